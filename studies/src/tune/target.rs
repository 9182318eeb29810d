//! The limit on staleness that a tuning must meet.

use std::str::FromStr;

use stalebed_oracle::Outcome;
use stalebed_types::Span;

/// Which statistic of the reads' staleness is limited.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Statistic {
    Mean,
    Percentile(f64),
    Max,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Limit {
    Span(Span),
    /// The limit is the staleness of the protocol with this label.
    Like(String),
}

/// A limit on staleness, parsed from text such as `p99=1s` or `mean=LABEL`.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    /// The statistic's name, as the user wrote it.
    pub name: String,
    pub statistic: Statistic,
    pub limit: Limit,
}

impl FromStr for Target {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, limit) =
            text.split_once('=').ok_or("write it like mean=10ms, p99=1s, max=30s or mean=LABEL")?;
        let (name, limit) = (name.trim_end_matches('<').trim(), limit.trim());
        let percentile = name.strip_prefix('p').and_then(|digits| digits.parse().ok());
        let statistic = match (name, percentile) {
            ("mean", _) => Statistic::Mean,
            ("max", _) => Statistic::Max,
            (_, Some(percent)) if percent > 0.0 && percent < 100.0 => {
                Statistic::Percentile(percent)
            }
            _ => return Err(format!("`{name}` is not mean, max, or a percentile like p99.9")),
        };
        let limit = match limit.parse() {
            Ok(span) => Limit::Span(span),
            Err(error) if limit.starts_with(|c: char| c.is_ascii_digit() || c == '-') => {
                return Err(error.to_string());
            }
            Err(_) => Limit::Like(limit.to_owned()),
        };
        Ok(Self { name: name.to_owned(), statistic, limit })
    }
}

impl Statistic {
    /// The statistic's value in seconds, or `None` if no read was answered.
    pub fn of(self, outcome: &Outcome) -> Option<f64> {
        match self {
            Self::Mean => outcome.summary.metrics.staleness_mean_s,
            Self::Percentile(percent) => outcome.staleness.quantile(percent / 100.0),
            Self::Max => outcome.summary.metrics.staleness_max_s,
        }
    }
}
