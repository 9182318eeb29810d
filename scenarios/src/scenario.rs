//! A scenario as the user wrote it, with any overrides.

use std::io;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use stalebed_text::read_text;
use stalebed_types::Span;

use crate::error::{Place, Problem, closest};
use crate::inputs::{Input, Inputs, Library};
use crate::plan::REPLACED;
use crate::replay::Shelf;
use crate::starter::file_list;
use crate::yaml::{self, Node, Value};
use crate::{
    Axis, BUNDLED, Grid, Plan, ScenarioError, Transport, bounds, hierarchy, paths, starter,
};

const MAX_FILE: u64 = 16 << 20;

/// Well-formed YAML that has not been checked yet.
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    /// What to call it in messages.
    file: String,
    text: String,
    root: Node,
    /// Where its file is.
    directory: PathBuf,
    logs: Shelf,
    files: Library,
}

/// The keys that a list of scenarios shows.
#[derive(Debug, Deserialize)]
pub struct Outline {
    #[serde(skip)]
    pub name: String,
    #[serde(default, deserialize_with = "yaml::text_or_nothing")]
    pub description: String,
    pub duration: Span,
    pub protocols: IndexMap<String, IgnoredAny>,
}

impl Scenario {
    /// Reads the file at `source` or, if there is none, the bundled scenario of that name.
    pub fn open(source: impl AsRef<Path>) -> Result<Self, ScenarioError> {
        let path = source.as_ref();
        let file = path.display().to_string();
        if !path.is_file()
            && let Ok(bundled) = Self::bundled(&file)
        {
            return Ok(bundled);
        }
        let text = read_text(path, MAX_FILE).map_err(|error| {
            let names = BUNDLED.iter().map(|(name, _)| *name);
            ScenarioError(match (error.kind(), closest(&file, names)) {
                (io::ErrorKind::NotFound, Some(name)) => {
                    format!("`{file}` is no file and no bundled scenario; did you mean `{name}`?")
                }
                (io::ErrorKind::NotFound, None) => {
                    format!(
                        "`{file}` is no file and no bundled scenario; `stalebed list` names those"
                    )
                }
                _ => format!("cannot read {file}: {error}"),
            })
        })?;
        let name =
            path.file_stem().map_or(file.clone(), |stem| stem.to_string_lossy().into_owned());
        let directory = path.parent().map(Path::to_owned).unwrap_or_default();
        let mut scenario = Self { name, directory, ..Self::parse(&file, &text)? };
        paths::anchor(&mut scenario.root, &scenario.directory);
        Ok(scenario)
    }

    /// The default CDN, replaying `logs`.
    pub fn default_cdn(logs: &[String]) -> Result<Self, ScenarioError> {
        let mut scenario = Self::parse("cdn", &starter(logs))?;
        // Nobody has seen its text, so a fault is blamed on the flag.
        scenario.root = yaml::parse(&scenario.text, Some(&Place::Flag("--log".into())))
            .map_err(|p| scenario.error(&p))?;
        paths::anchor(&mut scenario.root, Path::new(""));
        Ok(scenario)
    }

    /// The bundled scenario of this name, whatever files there are.
    pub fn bundled(name: &str) -> Result<Self, ScenarioError> {
        match BUNDLED.iter().find(|(bundled, _)| *bundled == name) {
            Some((_, text)) => Self::parse(name, text),
            None => Err(ScenarioError(format!("`{name}` is no bundled scenario"))),
        }
    }

    pub fn parse(name: &str, text: &str) -> Result<Self, ScenarioError> {
        let root = yaml::parse(text, None).map_err(|p| ScenarioError(p.describe(name, text)))?;
        let (file, directory, logs) = (name.to_owned(), PathBuf::new(), Shelf::default());
        Ok(Self {
            name: name.to_owned(),
            file,
            text: text.to_owned(),
            root,
            directory,
            logs,
            files: Library::default(),
        })
    }

    /// Applies `KEY.PATH=VALUE`, as `--set` does.
    pub fn set(&mut self, assignment: &str) -> Result<(), ScenarioError> {
        let flag = format!("--set {assignment}");
        match assignment.split_once('=') {
            Some((path, value)) => self.assign(&flag, path, value),
            None => Err(ScenarioError(format!("{flag}: write it as KEY.PATH=VALUE"))),
        }
    }

    /// Puts `value` at `path`. Errors about it, now or later, are blamed on `flag`.
    pub fn assign(&mut self, flag: &str, path: &str, value: &str) -> Result<(), ScenarioError> {
        yaml::set(&mut self.root, path, value, &Place::Flag(flag.into()))
            .map_err(|p| self.error(&p))?;
        paths::anchor(&mut self.root, Path::new(""));
        Ok(())
    }

    pub fn has_log(&self) -> bool {
        self.root.key("workload").key("reads").get("log").is_some()
    }

    /// Takes the reads from `logs`, as `--log` does. What was made for generated reads goes: the
    /// description, the duration, the warm-up, the objects and the agents' own gaps.
    pub fn replay(&mut self, logs: &[String]) -> Result<(), ScenarioError> {
        if !self.has_log() {
            self.root.take(&["description", "duration", "warmup"]);
            self.root.get_mut("workload").map(|it| (it.take(&REPLACED), it.take(&["reads"])));
            let agents = self.root.get_mut("agents").into_iter().flat_map(Node::members_mut);
            let own = agents.filter_map(|agent| agent.node.get_mut("reads"));
            for reads in own.filter(|reads| reads.text() != Some("never")) {
                reads.value = Value::Scalar("logged".into());
            }
        }
        self.root
            .get_mut("workload")
            .and_then(|it| it.get_mut("reads"))
            .map(|it| it.take(&["digest"]));
        self.assign("--log", "workload.reads.log", &file_list(logs))
    }

    /// With the digests of the logs that `plan` read, so that it refuses a log that has changed.
    /// `varied` has the keys that are still to be set, which may name other logs.
    pub fn pinned(&self, plan: &Plan, varied: &[&str]) -> Self {
        let mut pinned = self.clone();
        for (key, digest) in plan.replay.iter().flat_map(|account| account.digests()) {
            let [log, path] = ["log", "digest"].map(|last| format!("workload.{key}.{last}"));
            let replaces = |key: &&str| {
                log.starts_with(key)
                    || key.starts_with(&log)
                    || key.contains('*') && key.ends_with("log")
            };
            if !varied.iter().any(replaces) {
                pinned.assign("the log's digest", &path, digest).expect("it stands beside `log`");
            }
        }
        pinned
    }

    /// With the names that a run's directory keeps the plan's files under.
    pub fn beside_its_files(mut self, plan: &Plan) -> Self {
        let input = |path: &str| plan.inputs.iter().find(|input| input.path == path);
        paths::rename(&mut self.root, &|path| input(path).and_then(Input::kept_as));
        self
    }

    /// Of the topologies and traces that its plans and its copies' have read, by path.
    pub fn digests_of_files(&self) -> IndexMap<String, String> {
        self.files.digests()
    }

    /// How many agents it has, and what they speak. A plan for millions takes seconds and
    /// gigabytes, and this lets an engine refuse them first.
    pub fn headcount(&self) -> Result<(usize, Transport), ScenarioError> {
        let expanded = hierarchy::expand(&self.root).map_err(|p| self.error(&p))?;
        let root = expanded.as_ref().unwrap_or(&self.root);
        let transport = root.get("transport").map_or(Ok(Transport::Quic), Transport::deserialize);
        // A slip in the key is the plan's to report.
        Ok((
            bounds::check(root).map_err(|p| self.error(&p))?,
            transport.unwrap_or(Transport::Model),
        ))
    }

    /// Takes out the `sweep` block, which leaves the scenario that its points start from.
    pub fn take_grid(&mut self) -> Result<Option<Grid>, ScenarioError> {
        let Value::Map(members) = &mut self.root.value else { return Ok(None) };
        let block = members.extract_if(.., |member| member.key == "sweep").next();
        block
            .map(|block| Grid::read(&block.node, &self.directory).map_err(|p| self.error(&p)))
            .transpose()
    }

    /// Gives an axis's key one of its values. Errors are blamed on where the axis was written.
    pub fn vary(&mut self, axis: &Axis, value: &str) -> Result<(), ScenarioError> {
        let value = axis.anchored.get(value).map_or(value, String::as_str);
        yaml::set(&mut self.root, &axis.key, value, &axis.place).map_err(|p| self.error(&p))
    }

    /// Checks everything, and works out what to run.
    pub fn plan(&self) -> Result<Plan, ScenarioError> {
        let mut warnings = Vec::new();
        let mut plan = Plan::new(
            &self.name,
            &self.root,
            &self.logs,
            Inputs::new(self.files.clone()),
            &mut warnings,
        )
        .map_err(|p| self.error(&p))?;
        plan.warnings = warnings.iter().map(|warning| self.error(warning).0).collect();
        Ok(plan)
    }

    /// What it says of itself. A plan for a million nodes takes a second, and this takes no time.
    pub fn outline(&self) -> Result<Outline, ScenarioError> {
        let outline = Outline::deserialize(&self.root).map_err(|p| self.error(&p))?;
        Ok(Outline { name: self.name.clone(), ..outline })
    }

    /// The text as it was read, with its comments and without overrides.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// YAML that has the overrides in it, and gives the same plan.
    pub fn resolved(&self) -> String {
        serde_yaml::to_string(&self.root).expect("a tree of text is always YAML")
    }

    /// The same as [`Self::resolved`], as JSON.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::to_value(&self.root).expect("a tree with text keys is always JSON")
    }

    fn error(&self, problem: &Problem) -> ScenarioError {
        ScenarioError(problem.describe(&self.file, &self.text))
    }
}
