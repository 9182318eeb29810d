//! Sweep directories: a scenario run at every *point* of a grid of settings, with several seeds.
//!
//! ```text
//! sweep.json                 the plan, written before the first run
//! scenario.yaml              the plan's `base`, for people and for `stalebed run`
//! runs/point2-seed1/         an ordinary run directory, which appears whole or not at all
//!   point.json               which sweep and point it belongs to, and its files' sizes
//! failed/point3-seed1.txt    why that run has no result
//! summaries.jsonl            `{"point": 2, "summary": …}` for each finished run
//! results.csv, results.json  a row for each run and protocol
//! means.csv, means.json      a row for each point, protocol and metric
//! table.txt                  the table that was printed
//! ```
//!
//! The last six are made from the others whenever a sweep or a merge ends. `sweep.json` and
//! `summaries.jsonl` alone are enough to compare metrics, which keeps a baseline small.

mod directory;
mod load;
mod plan;
mod records;
mod table;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use self::directory::SweepDirectory;
pub use self::plan::{PlannedRun, SweepPlan};
pub use self::table::DEFAULT_METRICS;
use crate::Summary;
use crate::stats::Estimate;

const PLAN: &str = "sweep.json";
const SUMMARIES: &str = "summaries.jsonl";
const RUNS: &str = "runs";
const MANIFEST: &str = "point.json";
const FAILED: &str = "failed";

/// What a sweep directory holds.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub plan: SweepPlan,
    /// Every point of the plan, in its order.
    pub points: Vec<Point>,
}

/// One combination of the varied keys' values.
#[derive(Clone, Debug)]
pub struct Point {
    /// The point's number, counted from 1.
    pub number: usize,
    /// Each varied key with its value here, as it was typed.
    pub settings: IndexMap<String, String>,
    /// The point's runs, one for each of the plan's seeds and in their order.
    pub runs: Vec<SweepRun>,
}

#[derive(Clone, Debug)]
pub struct SweepRun {
    pub planned: PlannedRun,
    pub state: RunState,
}

#[derive(Clone, Debug)]
pub enum RunState {
    /// The run reached its end, though it may be invalid. `directory` has its `.hlog` files and its
    /// resolved scenario, and is `None` if only the summary was kept.
    Done { summary: Box<Summary>, directory: Option<PathBuf> },
    /// The run failed without a result, for this reason.
    Failed(String),
    /// The run has not been made, or belongs to another shard.
    Missing,
}

/// The mean of one metric of one protocol at one point, and how many seeds gave a value.
struct Mean {
    seeds: usize,
    estimate: Option<Estimate>,
}

/// A line of `summaries.jsonl`.
#[derive(Serialize, Deserialize)]
struct SummaryLine {
    point: usize,
    summary: Summary,
}

/// The contents of `point.json`, which reveal a run directory that is truncated or misplaced.
#[derive(Serialize, Deserialize)]
struct Manifest {
    /// The plan's fingerprint.
    sweep: String,
    settings: IndexMap<String, String>,
    /// The size of each of the run's other files.
    bytes: BTreeMap<String, u64>,
}

impl Sweep {
    /// Every planned run, in the plan's order.
    pub fn runs(&self) -> impl Iterator<Item = &SweepRun> {
        self.points.iter().flat_map(|point| &point.runs)
    }

    /// The runs that failed without a result, each with the reason.
    pub fn failed(&self) -> impl Iterator<Item = (PlannedRun, &str)> {
        self.runs().filter_map(|run| match &run.state {
            RunState::Failed(why) => Some((run.planned, why.as_str())),
            _ => None,
        })
    }

    pub fn missing(&self) -> impl Iterator<Item = PlannedRun> {
        self.runs().filter(|run| matches!(run.state, RunState::Missing)).map(|run| run.planned)
    }
}

impl Point {
    /// The summaries of the runs that ended, in the order of their seeds.
    pub(crate) fn summaries(&self) -> impl Iterator<Item = &Summary> {
        self.runs.iter().filter_map(SweepRun::summary)
    }

    /// The mean of each metric of each protocol, over the seeds that gave it a valid result.
    fn means(&self) -> IndexMap<&str, IndexMap<String, Mean>> {
        let mut samples: IndexMap<&str, IndexMap<String, Vec<f64>>> = IndexMap::new();
        for (label, protocol) in self.summaries().flat_map(|summary| &summary.protocols) {
            let metrics = samples.entry(label).or_default();
            for (name, value) in protocol.metrics.values() {
                let valid = value.filter(|_| protocol.problems.is_empty());
                metrics.entry(name).or_default().extend(valid);
            }
        }
        let mean = |(name, samples): (String, Vec<f64>)| {
            (name, Mean { seeds: samples.len(), estimate: Estimate::of(&samples) })
        };
        let means = samples.into_iter();
        means.map(|(label, metrics)| (label, metrics.into_iter().map(mean).collect())).collect()
    }
}

impl SweepRun {
    pub fn summary(&self) -> Option<&Summary> {
        match &self.state {
            RunState::Done { summary, .. } => Some(summary),
            _ => None,
        }
    }

    /// The run's directory, if the run ended and the directory was kept.
    pub fn directory(&self) -> Option<&Path> {
        match &self.state {
            RunState::Done { directory, .. } => directory.as_deref(),
            _ => None,
        }
    }
}
