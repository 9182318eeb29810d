//! What a sweep runs, and how its runs are numbered.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Clock, EngineKind};

/// What a sweep runs, as stored in `sweep.json`. The same command gives the same plan on every
/// machine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SweepPlan {
    pub format: u32,
    /// The scenario's name.
    pub scenario: String,
    pub description: String,
    /// The version of Stalebed, and a hash of its source.
    pub build: String,
    pub engine: EngineKind,
    pub clock: Clock,
    /// The labels of the protocols to run. If it is empty, all are run.
    pub only: Vec<String>,
    /// Each varied key with its values. The points are all their combinations, and the last key
    /// changes fastest.
    pub vary: IndexMap<String, Vec<String>>,
    /// For each varied key, the values that name files, each mapped to the same value with absolute
    /// paths.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub anchored: IndexMap<String, IndexMap<String, String>>,
    pub seeds: Vec<u64>,
    /// The scenario with the overrides in it, before any key is varied.
    pub base: Value,
    /// The digest of each topology and link trace that any point reads, keyed by its path. If keys
    /// are varied, it also has the digests of each point's access logs.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub inputs: IndexMap<String, String>,
}

/// One point with one seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct PlannedRun {
    /// The run's number, counted from 1 through all the seeds of one point before the next point.
    #[serde(rename = "run")]
    pub number: usize,
    /// The point's number, counted from 1.
    pub point: usize,
    pub seed: u64,
}

impl SweepPlan {
    /// The most runs that a sweep can have, which keeps its directory and its tables manageable.
    pub const MAX_RUNS: usize = 1_000_000;

    pub fn point_count(&self) -> usize {
        self.vary.values().fold(1, |count, values| count.saturating_mul(values.len()))
    }

    pub fn run_count(&self) -> usize {
        self.point_count().saturating_mul(self.seeds.len())
    }

    /// Each varied key with its value at `point`.
    pub fn settings(&self, point: usize) -> IndexMap<String, String> {
        let mut stride = self.point_count();
        let setting = |(key, values): (&String, &Vec<String>)| {
            stride /= values.len();
            (key.clone(), values[(point - 1) / stride % values.len()].clone())
        };
        self.vary.iter().map(setting).collect()
    }

    pub fn runs(&self) -> impl Iterator<Item = PlannedRun> {
        (0..self.run_count()).map(|index| PlannedRun {
            number: index + 1,
            point: index / self.seeds.len() + 1,
            seed: self.seeds[index % self.seeds.len()],
        })
    }

    /// A point's number and settings, for messages.
    pub fn describe_point(&self, point: usize) -> String {
        let settings = self.settings(point);
        let settings: Vec<_> =
            settings.iter().map(|(key, value)| format!("{key}={value}")).collect();
        match settings.is_empty() {
            true => format!("point {point}"),
            false => one_line(&format!("point {point} ({})", settings.join(", "))),
        }
    }

    /// Describes the first difference that makes `other` another sweep. Plans that differ only in
    /// their number of seeds are the same sweep.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let [ours, theirs] = [self, other].map(|plan| {
            json!({
                "build": plan.build,
                "scenario": plan.scenario,
                "engine": plan.engine,
                "clock": plan.clock,
                "list for --only": plan.only,
                "list for --vary": Vec::from_iter(plan.vary.iter().map(|(k, v)| format!("{k}={}", v.join(",")))),
                "first seed": plan.seeds.first(),
                "scenario's": without_directories(&plan.base, false),
                "digest of": plan.digests(),
            })
        });
        let (path, ours, theirs) = first_difference(&ours, &theirs)?;
        let path =
            path.replacen("scenario's.", "scenario's ", 1).replacen("digest of.", "digest of ", 1);
        let [ours, theirs] = [ours, theirs].map(|value| match value {
            Value::Null => "not set".into(),
            value => one_line(&value.to_string()),
        });
        Some(format!("the {} is {ours} in one and {theirs} in the other", one_line(&path)))
    }

    /// A hash that identifies the sweep. Plans that differ only in their seeds have the same one.
    pub(super) fn fingerprint(&self) -> String {
        let facts = json!([self.only, self.vary, without_directories(&self.base, false)]);
        format!("{:016x}", xxh3_64(facts.to_string().as_bytes()))
    }

    /// The digests of the input files, keyed by file name. Files in different directories may share
    /// a name.
    fn digests(&self) -> BTreeMap<&str, Vec<&String>> {
        let mut digests = BTreeMap::<_, Vec<_>>::new();
        for (path, digest) in &self.inputs {
            digests.entry(file_name(path)).or_default().push(digest);
        }
        digests
    }
}

/// Cuts each path in a scenario to its file name, since each machine may keep the files elsewhere.
/// Their digests show whether they are the same.
fn without_directories(value: &Value, is_path: bool) -> Value {
    match value {
        Value::String(path) if is_path => file_name(path).into(),
        Value::Array(items) => {
            items.iter().map(|item| without_directories(item, is_path)).collect()
        }
        Value::Object(members) => (members.iter())
            .map(|(key, member)| {
                let is_path = ["log", "file", "trace"].contains(&key.as_str());
                (key.clone(), without_directories(member, is_path))
            })
            .collect(),
        other => other.clone(),
    }
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The path to the first difference, and the two values there. The order of keys counts, because it
/// gives nodes their ids.
fn first_difference<'a>(a: &'a Value, b: &'a Value) -> Option<(String, &'a Value, &'a Value)> {
    let mut keys = [a, b].into_iter().filter_map(Value::as_object).flat_map(|map| map.keys());
    let inner = keys.find_map(|key| {
        let (path, a, b) = first_difference(&a[key], &b[key])?;
        Some((if path.is_empty() { key.clone() } else { format!("{key}.{path}") }, a, b))
    });
    let [a_text, b_text] = [a, b].map(Value::to_string);
    let inner = inner.filter(|_| a.is_object() && b.is_object());
    inner.or_else(|| (a_text != b_text).then(|| (String::new(), a, b)))
}

/// Cuts a user's text to 300 characters and removes control characters, so that it is safe to
/// print.
pub(super) fn one_line(text: &str) -> String {
    let shown = text.chars().take(300).map(|c| if c.is_control() { ' ' } else { c });
    shown.chain(text.chars().nth(300).map(|_| '…')).collect()
}

impl PlannedRun {
    /// The name of the run's directory. It contains none of the user's text.
    pub fn name(self) -> String {
        format!("point{}-seed{}", self.point, self.seed)
    }
}
