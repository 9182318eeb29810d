//! A scenario as the user wrote it, with any overrides.

use std::io;
use std::path::Path;

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use stalebed_text::read_text;
use stalebed_types::Span;

use crate::error::{Place, Problem, closest};
use crate::yaml::{self, Node, Value};
use crate::{Axis, BUNDLED, Grid, Plan, ScenarioError};

const MAX_FILE: u64 = 64 << 20;

/// Well-formed YAML that has not been checked yet.
#[derive(Clone, Debug)]
pub struct Scenario {
    name: String,
    /// What to call it in messages.
    file: String,
    text: String,
    root: Node,
}

/// The keys that a list of scenarios shows.
#[derive(Debug, Deserialize)]
pub struct Outline {
    #[serde(skip)]
    pub name: String,
    #[serde(default)]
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
        Ok(Self { name, ..Self::parse(&file, &text)? })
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
        Ok(Self { name: name.to_owned(), file: name.to_owned(), text: text.to_owned(), root })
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
            .map_err(|p| self.error(&p))
    }

    /// Takes out the `sweep` block, which leaves the scenario that its points start from.
    pub fn take_grid(&mut self) -> Result<Option<Grid>, ScenarioError> {
        let Value::Map(members) = &mut self.root.value else { return Ok(None) };
        let block = members.extract_if(.., |member| member.key == "sweep").next();
        block.map(|block| Grid::read(&block.node).map_err(|p| self.error(&p))).transpose()
    }

    /// Gives an axis's key one of its values. Errors are blamed on where the axis was written.
    pub fn vary(&mut self, axis: &Axis, value: &str) -> Result<(), ScenarioError> {
        yaml::set(&mut self.root, &axis.key, value, &axis.place).map_err(|p| self.error(&p))
    }

    /// Checks everything, and works out what to run.
    pub fn plan(&self) -> Result<Plan, ScenarioError> {
        let mut warnings = Vec::new();
        let mut plan =
            Plan::new(&self.name, &self.root, &mut warnings).map_err(|p| self.error(&p))?;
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
