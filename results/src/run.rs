//! A scenario's protocols, run with one seed. These types are the stored format.

use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::{Distribution, Outcome, ProtocolDetail, ProtocolSummary, Verdict};

/// The version of the run directory's format.
pub const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EngineKind {
    Sockets,
    Memory,
}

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

/// `summary.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub scenario: String,
    pub description: String,
    pub seed: u64,
    pub engine: EngineKind,
    pub clock: Clock,
    /// Whether the run passed its checks of itself. A violated guarantee is a valid result.
    pub valid: bool,
    /// False if the run was interrupted before every protocol had finished.
    pub complete: bool,
    /// The version of Stalebed, and a hash of its source.
    pub build: String,
    pub duration_s: f64,
    pub warmup_s: f64,
    /// If the reads came from an access log.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub replay: Option<Replay>,
    pub protocols: IndexMap<String, ProtocolSummary>,
}

/// What was taken from an access log. The counts are of the whole log, however long the run was.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Replay {
    pub files: Vec<String>,
    /// Of their text.
    pub digest: String,
    pub requests: u64,
    pub skipped: u64,
    /// The requests that count as reads, with their clients and objects.
    pub reads: u64,
    pub clients: usize,
    pub objects: u32,
    /// `log`, `file`, `size-changes`, `model` or `nowhere`.
    pub writes_from: String,
    /// The lines that are printed above the table.
    pub text: Vec<String>,
}

impl Summary {
    /// Whether the run is valid and broke no guarantee.
    pub fn passes(&self) -> bool {
        self.valid && self.protocols.values().all(|protocol| protocol.verdict != Verdict::Violated)
    }
}

/// `detail.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Detail {
    pub nodes: Vec<NodeInfo>,
    /// The ends of each link.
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FaultSpan {
    pub what: String,
    pub from_s: f64,
    pub until_s: Option<f64>,
}

/// All that a run directory holds, but for any traces.
#[derive(Clone, Debug)]
pub struct Run {
    pub summary: Summary,
    pub detail: Detail,
    /// The resolved scenario, as YAML.
    pub scenario: String,
    /// The topology and the traces that it names, by the names of their copies.
    pub inputs: IndexMap<String, Arc<str>>,
    /// Response time and staleness, by label.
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
