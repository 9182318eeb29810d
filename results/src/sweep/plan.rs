//! What a sweep runs, and how its runs are numbered.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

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
    pub seeds: Vec<u64>,
    /// The scenario with the overrides in it, before any key is varied.
    pub base: serde_json::Value,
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
}

impl PlannedRun {
    /// Its directory's name, which holds none of the user's text.
    pub fn name(self) -> String {
        format!("point{}-seed{}", self.point, self.seed)
    }
}
