//! The one key of each kind of protocol that trades staleness for cost.

use serde_json::Value;
use stalebed_results::format::number;
use stalebed_types::Span;

/// Each kind, its key, and the least value worth trying. Shorter periods take too long to run.
const KNOBS: &[(&str, &str, f64)] = &[
    ("ttl", "ttl", 1e-3),
    ("adaptive-ttl", "threshold", 1e-6),
    ("heartbeat", "interval", 0.1),
    ("replicate", "period", 0.1),
    ("self-adapting", "bound", 1e-3),
    ("mutual", "ttl", 1e-3),
    ("two-phase", "lease", 0.1),
    ("object-lease", "lease", 0.1),
    ("volume-lease", "volume", 0.1),
    ("cooperative-lease", "delta", 0.1),
];

pub struct Knob {
    pub key: &'static str,
    /// The scenario's own value, in seconds or as a plain number.
    pub start: f64,
    pub least: f64,
    is_span: bool,
    /// A heartbeat's lease, which keeps its proportion to the interval.
    lease: Option<f64>,
}

fn seconds(value: &Value) -> Option<f64> {
    Some(value.as_str()?.parse::<Span>().ok()?.secs())
}

impl Knob {
    /// `None` if the protocol has no such key, leaves it out, or sets it to zero, which makes it
    /// another scheme. Such a protocol is tried as it stands.
    pub fn of(protocol: &Value) -> Option<Self> {
        let &(kind, key, least) = KNOBS.iter().find(|(kind, ..)| protocol["kind"] == *kind)?;
        let (span, value) = (seconds(&protocol[key]), &protocol[key]);
        let start = span
            .or(value.as_f64())
            .or_else(|| value.as_str()?.parse().ok())
            .filter(|&start| start > 0.0)?;
        let lease = seconds(&protocol["lease"]).filter(|_| kind == "heartbeat");
        Some(Self { key, start, least, is_span: span.is_some(), lease })
    }

    /// The keys to set for `value`, rounded to three digits so that they can be typed.
    pub fn settings(&self, value: f64) -> Vec<(&'static str, String)> {
        let show = |value: f64| format!("{}{}", number(value), if self.is_span { "s" } else { "" });
        let lease = self.lease.map(|lease| ("lease", show(lease * value / self.start)));
        [(self.key, show(value))].into_iter().chain(lease).collect()
    }
}
