//! What running one protocol produces.

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, ReadId, Span, Time, Version};

use crate::{Distribution, Metrics};

/// The metrics, histograms and verdict of one protocol in one run.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub summary: ProtocolSummary,
    pub detail: ProtocolDetail,
    pub response: Distribution,
    pub staleness: Distribution,
    /// The read that `summary.stalest_read` describes, with the ids needed to trace it.
    pub stalest: Option<StaleRead>,
}

/// A protocol's entry in `summary.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProtocolSummary {
    /// A hash of every observation, and of every packet's time, path and size.
    pub digest: String,
    pub guarantee: GuaranteeSummary,
    pub verdict: Verdict,
    pub metrics: Metrics,
    /// The worst violation or, without any, the stalest read after the warm-up.
    pub stalest_read: Option<StaleReadSummary>,
    /// How many agent processes were started, restarts included. It is 0 on the memory engine.
    pub processes: u64,
    /// The name and version of the caches' program, if that is not Stalebed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub program: Option<String>,
    pub packets: PacketCounts,
    /// How far the run fell behind the real clock. It is `None` on the virtual clock.
    pub lateness: Option<Lateness>,
    /// Why the run is invalid. It is empty for a valid run.
    pub problems: Vec<String>,
}

/// What a protocol guaranteed: the weakest guarantee among the reads that had one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GuaranteeSummary {
    pub kind: GuaranteeKind,
    /// The largest bound on staleness that any read had. Each read is checked against its own
    /// bound.
    pub bound_s: Option<f64>,
    /// How many answered reads were checked against a guarantee, including those of the warm-up.
    pub checked_reads: u64,
}

/// The kind of a guarantee, without its bound.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum GuaranteeKind {
    #[default]
    None,
    Mutual,
    Strong,
    Bounded,
}

/// Whether a protocol kept its guarantee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// The protocol gave no guarantee, or no read that had one was answered.
    #[default]
    Unchecked,
    Held,
    Violated,
}

/// An answered read, with what is needed to work out its staleness.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StaleRead {
    pub read: ReadId,
    pub client: NodeId,
    pub object: ObjectId,
    pub version: Version,
    /// When the next version was committed, or [`Time::NEVER`].
    pub superseded: Time,
    pub issued: Time,
    pub answered: Time,
    /// The most staleness that the read's guarantee allows, if it sets a bound.
    pub limit: Option<Span>,
}

impl StaleRead {
    /// The time from the commit that superseded its version to its issue. It is zero for a fresh
    /// read.
    #[inline]
    pub fn staleness(&self) -> Span {
        self.issued.since(self.superseded)
    }

    /// By how much the staleness exceeds the limit, or zero.
    #[inline]
    pub fn excess(&self) -> Span {
        self.limit.map_or(Span::ZERO, |limit| self.staleness() - limit)
    }
}

/// A stale read as `summary.json` stores it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StaleReadSummary {
    pub client: String,
    pub object: u32,
    pub version: u32,
    pub issued_s: f64,
    pub staleness_s: f64,
    pub bound_s: Option<f64>,
}

/// Packets over the whole run: `sent + copied = delivered + dropped + in_flight`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PacketCounts {
    pub sent: u64,
    /// The extra packets that multicast and duplication made in the network.
    pub copied: u64,
    /// The packets that agents received, by their own count.
    pub delivered: u64,
    /// The packets dropped by a link, or at an agent that was down or whose buffer was full.
    pub dropped: u64,
    pub in_flight: u64,
    /// Frames between the orchestrator and an agent that the kernel lost. They were sent again, so
    /// they do not count as losses of the emulated network.
    pub kernel_lost_frames: u64,
}

impl PacketCounts {
    pub fn balance(&self) -> bool {
        self.sent + self.copied == self.delivered + self.dropped + self.in_flight
    }
}

/// How far a real-clock run fell behind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lateness {
    /// The mean time from when an event was due until the orchestrator acted on it.
    pub relay_mean_s: f64,
    pub relay_p99_s: f64,
    pub relay_max_s: f64,
    /// The mean time from handing an agent its input until its reply arrived.
    pub agent_mean_s: f64,
    pub agent_max_s: f64,
}

/// A protocol's entry in `detail.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProtocolDetail {
    pub series: Vec<Interval>,
    /// The load of each link that was offered any packet after the warm-up.
    pub links: Vec<LinkLoad>,
}

/// Totals for the reads that were issued in one interval of the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    pub start_s: f64,
    pub length_s: f64,
    pub reads: u64,
    pub failed_reads: u64,
    pub stale_reads: u64,
    pub staleness_sum_s: f64,
    pub staleness_max_s: f64,
    pub response_sum_s: f64,
    pub response_max_s: f64,
}

/// What one link carried and dropped after the warm-up.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkLoad {
    pub from: String,
    pub to: String,
    pub packets: u64,
    pub wire_bytes: u64,
    pub nominal_bytes: u64,
    pub lost: u64,
    pub queue_drops: u64,
    pub policer_drops: u64,
    pub cut_drops: u64,
}
