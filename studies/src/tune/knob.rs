//! The key of a protocol that `tune` varies, and the settings that each value of it stands for.

use stalebed_protocols::{Protocol, TuningKey};
use stalebed_results::format::number;
use stalebed_types::Span;

pub struct Knob {
    /// The scenario's own value, in seconds or as a plain number.
    pub start: f64,
    /// The least value worth trying.
    pub least: f64,
    key: TuningKey,
}

impl Knob {
    /// Returns `None` if the protocol has no tuning key, or has it at zero, which makes it another
    /// scheme. Such a protocol is tried as it stands.
    pub fn of(protocol: &Protocol) -> Option<Self> {
        let key = protocol.tuning_key().filter(|key| key.value > 0.0)?;
        Some(Self { start: key.value, least: key.least, key })
    }

    /// Whether `value` is a time longer than `duration`.
    pub fn outlasts(&self, value: f64, duration: Span) -> bool {
        self.key.unit == "s" && value > duration.secs()
    }

    /// The keys to set for `value`, rounded to three digits so that they can be typed.
    pub fn settings(&self, value: f64) -> Vec<(&'static str, String)> {
        let show = |value: f64| format!("{}{}", number(value), self.key.unit);
        let second =
            self.key.proportional.map(|(key, start)| (key, show(start * value / self.start)));
        [(self.key.name, show(value))].into_iter().chain(second).collect()
    }
}
