//! The stored form of a run: a scenario's protocols, run with one seed.

use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use stalebed_oracle::{Distribution, Outcome, ProtocolDetail, ProtocolSummary, Verdict};

/// The version of the run directory's format.
pub const FORMAT: u32 = 1;

/// Where the agents ran: in a process each, or all in the orchestrator's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EngineKind {
    Sockets,
    Memory,
}

/// Whether time jumped from event to event, or followed the wall clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Clock {
    Virtual,
    Real,
}

impl fmt::Display for EngineKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl fmt::Display for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A run's settings, and each protocol's metrics and verdict, as stored in `summary.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub scenario: String,
    pub description: String,
    pub seed: u64,
    pub engine: EngineKind,
    pub clock: Clock,
    /// Whether the run passed its own consistency checks. A run that violated a guarantee can still
    /// be valid.
    pub valid: bool,
    /// False if the run was interrupted before every protocol had finished.
    pub complete: bool,
    /// The version of Stalebed, and a hash of its source.
    pub build: String,
    pub duration_s: f64,
    pub warmup_s: f64,
    /// What was taken from the access log, if the reads came from one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay: Option<Replay>,
    pub protocols: IndexMap<String, ProtocolSummary>,
}

/// What was taken from an access log. The counts are of the whole log, however long the run was.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Replay {
    pub files: Vec<String>,
    /// A hash of the files' text.
    pub digest: String,
    pub requests: u64,
    pub skipped: u64,
    /// How many of the requests count as reads. `clients` and `objects` count those of these reads.
    pub reads: u64,
    pub clients: usize,
    pub objects: u32,
    /// Where the writes came from: `log`, `file`, `size-changes`, `model` or `nowhere`.
    pub writes_from: String,
    /// The lines that are printed above the table.
    pub text: Vec<String>,
}

impl Summary {
    /// Whether the run is valid and broke no guarantee.
    pub fn passes(&self) -> bool {
        self.valid && self.protocols.values().all(|protocol| protocol.verdict != Verdict::Violated)
    }

    /// Each reason why the run does not pass.
    pub fn complaints(&self) -> Vec<String> {
        let mut complaints = Vec::new();
        for (label, protocol) in &self.protocols {
            complaints
                .extend(protocol.problems.iter().map(|why| format!("{label} is invalid: {why}")));
            if protocol.verdict == Verdict::Violated {
                let reads = protocol.metrics.violations;
                complaints.push(format!("{label} broke its guarantee on {reads} reads"));
            }
        }
        complaints
    }
}

/// A run's network, faults and time series, as stored in `detail.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Detail {
    pub nodes: Vec<NodeInfo>,
    /// The names of each pair of neighbouring nodes.
    pub links: Vec<[String; 2]>,
    pub faults: Vec<FaultSpan>,
    pub protocols: IndexMap<String, ProtocolDetail>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeInfo {
    pub name: String,
    /// `server`, `cache`, `client`, `director`, `resolver` or `router`.
    pub role: String,
}

/// A fault and when it held. `until_s` is `None` if it never ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaultSpan {
    pub what: String,
    pub from_s: f64,
    pub until_s: Option<f64>,
}

/// Everything that a run directory holds, except event logs, packet captures and timelines.
#[derive(Clone, Debug)]
pub struct Run {
    pub summary: Summary,
    pub detail: Detail,
    /// The resolved scenario, as YAML.
    pub scenario: String,
    /// The text of each topology and link trace that the scenario names, keyed by the file name of
    /// its copy.
    pub inputs: IndexMap<String, Arc<str>>,
    /// Each protocol's histograms of response time and staleness, keyed by its label.
    pub distributions: IndexMap<String, [Distribution; 2]>,
}

impl Run {
    pub fn add(&mut self, label: &str, outcome: Outcome) {
        self.summary.valid &= outcome.summary.problems.is_empty();
        self.summary.protocols.insert(label.to_owned(), outcome.summary);
        self.detail.protocols.insert(label.to_owned(), outcome.detail);
        self.distributions.insert(label.to_owned(), [outcome.response, outcome.staleness]);
    }
}
