//! A scenario as the user wrote it, with any overrides.

use std::io;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use stalebed_text::read_text;
use stalebed_types::Span;

use crate::error::{Place, Problem, ScenarioError, closest};
use crate::library::{BUNDLED, file_list, starter};
use crate::plan::inputs::{Input, InputCache, Inputs};
use crate::plan::{Plan, REPLACED, bounds};
use crate::schema::sweep::{Axis, Grid};
use crate::schema::{Transport, hierarchy, paths};
use crate::workload::replay::LogCache;
use crate::yaml::{self, Node, Value};

const MAX_FILE: u64 = 16 << 20;

/// A scenario that is well-formed YAML, but has not been checked yet.
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    /// The name of the file in messages.
    file: String,
    text: String,
    root: Node,
    /// The directory of the scenario's file, from which relative paths start.
    directory: PathBuf,
    logs: LogCache,
    files: InputCache,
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
            if error.kind() != io::ErrorKind::NotFound {
                return ScenarioError(format!("cannot read {file}: {error}"));
            }
            let advice = closest(&file, BUNDLED.iter().map(|(name, _)| *name))
                .map_or("`stalebed list` names those".into(), |it| format!("did you mean `{it}`?"));
            ScenarioError(format!("`{file}` is neither a file nor a bundled scenario; {advice}"))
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
        // The user has not seen this text, so errors are reported at the flag and not at a line.
        scenario.root = yaml::parse(&scenario.text, Some(&Place::Flag("--log".into())))
            .map_err(|p| scenario.error(&p))?;
        paths::anchor(&mut scenario.root, Path::new(""));
        Ok(scenario)
    }

    /// Loads the bundled scenario of this name, even if a file has the same name.
    pub fn bundled(name: &str) -> Result<Self, ScenarioError> {
        match BUNDLED.iter().find(|(bundled, _)| *bundled == name) {
            Some((_, text)) => Self::parse(name, text),
            None => Err(ScenarioError(format!("`{name}` is not a bundled scenario"))),
        }
    }

    /// Parses YAML text. `name` names the scenario, and stands for its file in messages.
    pub fn parse(name: &str, text: &str) -> Result<Self, ScenarioError> {
        let root = yaml::parse(text, None).map_err(|p| ScenarioError(p.describe(name, text)))?;
        let (directory, logs, files) = Default::default();
        Ok(Self {
            name: name.into(),
            file: name.into(),
            text: text.into(),
            root,
            directory,
            logs,
            files,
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

    /// Puts `value` at `path`. Errors about the value, now or later, are reported at `flag`.
    pub fn assign(&mut self, flag: &str, path: &str, value: &str) -> Result<(), ScenarioError> {
        yaml::set(&mut self.root, path, value, &Place::Flag(flag.into()))
            .map_err(|p| self.error(&p))?;
        paths::anchor(&mut self.root, Path::new(""));
        Ok(())
    }

    /// Whether the reads come from an access log.
    pub fn has_log(&self) -> bool {
        self.root.key("workload").key("reads").get("log").is_some()
    }

    /// Takes the reads from `logs`, as `--log` does. It removes the keys that were meant for
    /// generated reads: the description, the duration, the warm-up, the objects and the agents' own
    /// `reads`.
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
        let reads = self.root.get_mut("workload").and_then(|it| it.get_mut("reads"));
        reads.map(|reads| reads.take(&["digest"]));
        self.assign("--log", "workload.reads.log", &file_list(logs))
    }

    /// Returns a copy with the digests of the logs that `plan` read, so that it refuses a log that
    /// has changed. A log is not pinned if one of the keys in `varied` may replace it.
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

    /// Replaces the paths of the plan's topology and traces by the names of their copies in a run's
    /// directory.
    pub fn beside_its_files(mut self, plan: &Plan) -> Self {
        let input = |path: &str| plan.inputs.iter().find(|input| input.path == path);
        paths::rename(&mut self.root, &|path| input(path).and_then(Input::kept_as));
        self
    }

    /// The digest of each topology and trace that this scenario or a clone of it has read, by path.
    pub fn digests_of_files(&self) -> IndexMap<String, String> {
        self.files.digests()
    }

    /// Returns the number of agents and their transport, without making a plan. A plan for millions
    /// of agents takes seconds and gigabytes, so an engine checks this first.
    pub fn headcount(&self) -> Result<(usize, Transport), ScenarioError> {
        let expanded = hierarchy::expand(&self.root).map_err(|p| self.error(&p))?;
        let root = expanded.as_ref().unwrap_or(&self.root);
        let transport = root.get("transport").map_or(Ok(Transport::Quic), Transport::deserialize);
        // A bad `transport` is reported by the plan. Until then, assume the one with the highest
        // limit.
        let transport = transport.unwrap_or(Transport::Model);
        Ok((bounds::check(root).map_err(|p| self.error(&p))?, transport))
    }

    /// Removes and returns the `sweep` block, which leaves the scenario that the sweep's points
    /// start from.
    pub fn take_grid(&mut self) -> Result<Option<Grid>, ScenarioError> {
        let taken = self.root.take(&["sweep"]);
        let grid = taken.get("sweep").map(|block| Grid::read(block, &self.directory));
        grid.transpose().map_err(|p| self.error(&p))
    }

    /// Sets an axis's key to one of its values. Errors are reported where the axis was written.
    pub fn vary(&mut self, axis: &Axis, value: &str) -> Result<(), ScenarioError> {
        let value = axis.anchored.get(value).map_or(value, String::as_str);
        yaml::set(&mut self.root, &axis.key, value, &axis.place).map_err(|p| self.error(&p))
    }

    /// Checks the whole scenario, and resolves it into a plan.
    pub fn plan(&self) -> Result<Plan, ScenarioError> {
        let (inputs, mut warnings) = (Inputs::new(self.files.clone()), Vec::new());
        let plan = Plan::new(&self.name, &self.root, &self.logs, inputs, &mut warnings);
        let mut plan = plan.map_err(|p| self.error(&p))?;
        plan.warnings = warnings.iter().map(|warning| self.error(warning).0).collect();
        Ok(plan)
    }

    /// Reads the description, the duration and the labels, without the cost of making a plan.
    pub fn outline(&self) -> Result<Outline, ScenarioError> {
        let outline = Outline::deserialize(&self.root).map_err(|p| self.error(&p))?;
        Ok(Outline { name: self.name.clone(), ..outline })
    }

    /// The text as it was read, with its comments and without overrides.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The scenario as YAML with the overrides applied. It gives the same plan.
    pub fn resolved(&self) -> String {
        serde_yaml::to_string(&self.root).expect("a tree of text is always YAML")
    }

    /// The scenario as JSON, with the overrides applied.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::to_value(&self.root).expect("a tree with text keys is always JSON")
    }

    fn error(&self, problem: &Problem) -> ScenarioError {
        ScenarioError(problem.describe(&self.file, &self.text))
    }
}
