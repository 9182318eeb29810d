//! What a sweep runs, and how its runs are numbered.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Clock, EngineKind};

/// `sweep.json`. The same command gives the same plan on every machine.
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
    /// The labels that are run, or none for all that each point has.
    pub only: Vec<String>,
    /// Each varied key with its values. The points are all their combinations, and the last key
    /// changes fastest.
    pub vary: IndexMap<String, Vec<String>>,
    /// By key and value: those that name files, with the names made absolute.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub anchored: IndexMap<String, IndexMap<String, String>>,
    pub seeds: Vec<u64>,
    /// The scenario with the overrides in it, before any key is varied.
    pub base: Value,
    /// The digest of each topology and trace that any point reads, by its path. Where keys
    /// are varied, also that of each point's logs.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub inputs: IndexMap<String, String>,
}

/// One point with one seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct PlannedRun {
    /// From 1, through all seeds of the first point and then on to the next.
    #[serde(rename = "run")]
    pub number: usize,
    /// From 1.
    pub point: usize,
    pub seed: u64,
}

impl SweepPlan {
    /// More runs than a directory, or a table in memory, should hold.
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

    /// The first way in which `other` is not the same sweep. One that only has further seeds, or
    /// lacks the last ones, is the same.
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

    /// The same for plans that differ only in their seeds.
    pub(super) fn fingerprint(&self) -> String {
        let facts = json!([self.only, self.vary, without_directories(&self.base, false)]);
        format!("{:016x}", xxh3_64(facts.to_string().as_bytes()))
    }

    /// By each file's name. Files in several directories may share one.
    fn digests(&self) -> BTreeMap<&str, Vec<&String>> {
        let mut digests = BTreeMap::<_, Vec<_>>::new();
        for (path, digest) in &self.inputs {
            digests.entry(file_name(path)).or_default().push(digest);
        }
        digests
    }
}

/// Each machine may keep a scenario's files somewhere else. Their digests show that they are alike.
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

/// The path to it, and the two values there. The order of keys counts: it gives nodes their ids.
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

/// Keeps a user's text from driving the terminal or flooding it.
pub(super) fn one_line(text: &str) -> String {
    let shown = text.chars().take(300).map(|c| if c.is_control() { ' ' } else { c });
    shown.chain(text.chars().nth(300).map(|_| '…')).collect()
}

impl PlannedRun {
    /// Its directory's name, which holds none of the user's text.
    pub fn name(self) -> String {
        format!("point{}-seed{}", self.point, self.seed)
    }
}
