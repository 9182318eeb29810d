//! The unit of a metric, which decides how its values are written.

use crate::format::{MISSING, bytes, number, percent, seconds};
use crate::stats::Estimate;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Plain,
    Seconds,
    Bytes,
    Share,
}

impl Unit {
    /// The unit that a metric's name states.
    pub fn of(metric: &str) -> Self {
        match metric {
            _ if metric.ends_with("_s") => Self::Seconds,
            _ if metric.ends_with("_ratio") => Self::Share,
            _ if metric.contains("_byte") => Self::Bytes,
            _ => Self::Plain,
        }
    }

    pub fn show(self, value: f64) -> String {
        match self {
            Self::Plain if value.fract() == 0.0 => format!("{value:.0}"),
            Self::Plain => number(value),
            Self::Seconds => seconds(value),
            Self::Bytes => bytes(value),
            Self::Share => percent(value),
        }
    }

    /// Formats a value without trailing zeros, for round numbers such as those on an axis.
    pub(crate) fn terse(self, value: f64) -> String {
        let text = self.show(value);
        let (digits, unit) = text.split_at(text.find([' ', '%', 'e']).unwrap_or(text.len()));
        match digits.contains('.') {
            true => format!("{}{unit}", digits.trim_end_matches('0').trim_end_matches('.')),
            false => text,
        }
    }

    /// Formats a mean with its margin, such as `5.98 ms ±2.7 ms`.
    pub fn estimate(self, estimate: Option<Estimate>) -> String {
        match estimate {
            None => MISSING.into(),
            // Equal samples can leave a margin of rounding errors.
            Some(Estimate { mean, margin: Some(margin) }) if margin > 1e-9 * mean.abs() => {
                let two_digits = format!("{margin:.1e}").parse().unwrap_or(margin);
                format!("{} ±{}", self.show(mean), self.terse(two_digits))
            }
            Some(Estimate { mean, .. }) => self.show(mean),
        }
    }
}
