//! The one key of each kind of protocol that trades staleness for cost.

use serde_json::Value;
use stalebed_protocols::Protocol;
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
    ("adaptive-lease", "max", 0.1),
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
    Some(serde_json::from_value::<Span>(value.clone()).ok()?.secs())
}

impl Knob {
    /// `None` if the protocol has no such key, or has it at zero, which makes it another scheme.
    /// Such a protocol is tried as it stands.
    pub fn of(protocol: &Protocol) -> Option<Self> {
        let protocol = serde_json::to_value(protocol).ok()?;
        let &(kind, key, least) = KNOBS.iter().find(|(kind, ..)| protocol.get(kind).is_some())?;
        let (settings, is_span) = (&protocol[kind], key != "threshold");
        let start = if is_span { seconds(&settings[key]) } else { settings[key].as_f64() };
        let lease = seconds(&settings["lease"]).filter(|_| kind == "heartbeat");
        Some(Self { key, start: start.filter(|&start| start > 0.0)?, least, is_span, lease })
    }

    /// The keys to set for `value`, rounded to three digits so that they can be typed.
    pub fn settings(&self, value: f64) -> Vec<(&'static str, String)> {
        let show = |value: f64| format!("{}{}", number(value), if self.is_span { "s" } else { "" });
        let lease = self.lease.map(|lease| ("lease", show(lease * value / self.start)));
        [(self.key, show(value))].into_iter().chain(lease).collect()
    }
}
