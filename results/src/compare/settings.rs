//! Finds the scenario settings that differ between two cases.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Pair;
use super::side::Case;
use crate::Summary;
use crate::format::ranges;

/// A key whose value differs between the sides. The value is `None` on a side that leaves the key
/// to its default.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Difference {
    pub key: String,
    pub base: Option<String>,
    pub new: Option<String>,
}

/// A scenario's values as they were typed, keyed by the paths that `--set` takes.
#[derive(Clone, Debug, Default)]
pub(super) struct Settings(IndexMap<String, String>);

/// Replaces the prefix `protocols.LABEL.`, so that the keys of protocols with different labels
/// match.
const PROTOCOL: &str = "protocol.";

impl Settings {
    pub fn new(scenario: &Value, point: &IndexMap<String, String>) -> Self {
        let mut settings = Self::default();
        for (key, value) in scenario.as_object().into_iter().flatten() {
            if !["description", "seed", "sweep"].contains(&key.as_str()) {
                settings.flatten(key.clone(), value);
            }
        }
        for (key, value) in point {
            let below = format!("{key}.");
            settings.0.retain(|old, _| old != key && !old.starts_with(&below));
            let Some((before, after)) = key.split_once("*.") else {
                settings.0.insert(key.clone(), value.clone());
                continue;
            };
            // A wildcard sets the key only in the entries that already have it.
            let after = format!(".{after}");
            let is_meant = |old: &str| old.starts_with(before) && old.ends_with(&after);
            let meant = settings.0.iter_mut().filter(|(old, _)| is_meant(old));
            meant.for_each(|(_, old)| old.clone_from(value));
        }
        settings
    }

    fn flatten(&mut self, path: String, value: &Value) {
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        match value {
            Value::Object(members) => {
                members
                    .iter()
                    .for_each(|(key, value)| self.flatten(format!("{path}.{key}"), value));
            }
            Value::Array(items) if items.iter().any(Value::is_object) => {
                for (index, item) in items.iter().enumerate() {
                    self.flatten(format!("{path}.{index}"), item);
                }
            }
            Value::Array(items) => {
                let items: Vec<_> = items.iter().map(text).collect();
                self.0.insert(path, format!("[{}]", items.join(", ")));
            }
            _ => _ = self.0.insert(path, text(value)),
        }
    }

    /// The settings of one protocol: these without the other protocols' keys, plus the seeds,
    /// engine, clock and build.
    pub fn of_protocol(&self, label: &str, summary: &Summary, seeds: &[u64]) -> Self {
        let mut settings = IndexMap::new();
        for (key, value) in &self.0 {
            let key = match key.strip_prefix("protocols.") {
                None => Some(key.clone()),
                Some(rest) => (rest.strip_prefix(label).and_then(|own| own.strip_prefix('.')))
                    .map(|own| format!("{PROTOCOL}{own}")),
            };
            settings.extend(key.map(|key| (key, value.clone())));
        }
        let facts = [
            ("seed", ranges(seeds, "..", ", ")),
            ("engine", summary.engine.to_string()),
            ("clock", summary.clock.to_string()),
            ("build", summary.build.clone()),
        ];
        settings.extend(facts.map(|(key, value)| (key.to_owned(), value)));
        Self(settings)
    }
}

/// The settings that differ between two cases. There are none if a case is a histogram log, which
/// has no settings.
pub(super) fn differences(base: &Case, new: &Case) -> Vec<Difference> {
    let (a, b) = (&base.settings.0, &new.settings.0);
    if a.is_empty() || b.is_empty() {
        return Vec::new();
    }
    let keys = a.keys().chain(b.keys().filter(|&key| !a.contains_key(key)));
    let difference = |key: &String| Difference {
        key: match key.strip_prefix(PROTOCOL) {
            Some(own) if base.label == new.label => format!("protocols.{}.{own}", base.label),
            _ => key.clone(),
        },
        base: a.get(key).cloned(),
        new: b.get(key).cloned(),
    };
    keys.filter(|&key| a.get(key) != b.get(key)).map(difference).collect()
}

/// Removes from the pairs the differences that all of them have, and returns those.
pub(super) fn take_common(pairs: &mut [Pair]) -> Vec<Difference> {
    let mut common = pairs.first().map(|pair| pair.settings.clone()).unwrap_or_default();
    common.retain(|difference| pairs.iter().all(|pair| pair.settings.contains(difference)));
    for pair in pairs {
        pair.settings.retain(|difference| !common.contains(difference));
    }
    common
}
