//! What running one protocol produces.

use std::collections::BTreeMap;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use crate::{Metrics, StaleRead, hlog};

/// Histograms keep three significant digits.
pub(crate) const DIGITS: u8 = 3;

#[derive(Clone, Debug)]
pub struct Outcome {
    pub summary: ProtocolSummary,
    pub detail: ProtocolDetail,
    pub response: Distribution,
    pub staleness: Distribution,
    /// The read behind `summary.stalest_read`, by id.
    pub stalest: Option<StaleRead>,
}

/// A protocol's entry in `summary.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProtocolSummary {
    /// Covers every observation, and every packet's time, path and size.
    pub digest: String,
    pub guarantee: Promise,
    pub verdict: Verdict,
    pub metrics: Metrics,
    /// The worst violation or, without any, the stalest read after the warm-up.
    pub stalest_read: Option<Witness>,
    /// How many agent processes were started, restarts included. 0 on the memory engine.
    pub processes: u64,
    /// The name and version of the caches' program, if that is not Stalebed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub program: Option<String>,
    pub packets: PacketCounts,
    /// Only on the real clock.
    pub lateness: Option<Lateness>,
    /// Why these numbers cannot be trusted. Empty in a valid run.
    pub problems: Vec<String>,
}

/// The weakest guarantee among the reads that had one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Promise {
    pub kind: PromiseKind,
    /// Each read is held to its own bound. This is the largest.
    pub bound_s: Option<f64>,
    /// The answered reads that were held to a guarantee, in the warm-up too.
    pub checked_reads: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum PromiseKind {
    #[default]
    None,
    Mutual,
    Strong,
    Bounded,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    /// Nothing was promised, or no read that was promised anything was answered.
    #[default]
    Unchecked,
    Held,
    Violated,
}

/// One stale read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Witness {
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
    /// Made on the way, by multicast and duplication.
    pub copied: u64,
    /// By the agents' own count.
    pub delivered: u64,
    /// By a link, or at an agent that was down or whose buffer was full.
    pub dropped: u64,
    pub in_flight: u64,
    /// Frames between the relay and an agent that the kernel lost. They were sent again, and are
    /// no part of the model.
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
    /// From when an event was due to when the relay acted on it.
    pub relay_mean_s: f64,
    pub relay_p99_s: f64,
    pub relay_max_s: f64,
    /// From handing an agent its input to having its answer.
    pub agent_mean_s: f64,
    pub agent_max_s: f64,
}

/// A protocol's entry in `detail.json`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProtocolDetail {
    pub series: Vec<Interval>,
    /// The link directions that were offered anything after the warm-up.
    pub links: Vec<LinkLoad>,
}

/// The reads that were issued in one part of the run.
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

/// Durations in nanoseconds, as a whole and for each [`Interval`].
#[derive(Clone, Debug)]
pub struct Distribution {
    pub whole: Histogram<u64>,
    /// Counts by value. A full histogram for each interval would be nearly all zeros.
    pub(crate) parts: Vec<BTreeMap<u64, u64>>,
}

impl Distribution {
    pub(crate) fn new(intervals: usize) -> Self {
        let whole = Histogram::new(DIGITS).expect("three digits are allowed");
        Self { whole, parts: vec![BTreeMap::new(); intervals] }
    }

    pub(crate) fn record(&mut self, interval: usize, nanos: u64) {
        self.whole.record(nanos).expect("the histogram grows to fit any span");
        *self.parts[interval].entry(self.whole.lowest_equivalent(nanos)).or_default() += 1;
    }

    /// In seconds.
    pub fn quantile(&self, quantile: f64) -> Option<f64> {
        let (wanted, mut so_far) = (hlog::rank(quantile * 100.0, self.whole.len()), 0);
        let mut buckets = self.whole.iter_recorded();
        let found = buckets.find(|bucket| {
            so_far += bucket.count_at_value();
            so_far >= wanted
        });
        found.map(|bucket| bucket.value_iterated_to() as f64 / 1e9)
    }
}
