//! One statement of a paper, such as "A is 2.5 times as fast as B", judged by our runs.

use serde::{Deserialize, Serialize};

use super::{Reason, Source};
use crate::stats::Estimate;

/// Our size may be this many times greater or smaller than the expected one.
const SIZE_FACTOR: f64 = 2.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claim {
    pub text: String,
    /// The quantity that shows it, and on which side of what it must lie.
    pub measure: String,
    /// The expected size. Of a range, this is the end that is nearer to ours.
    pub paper: Option<f64>,
    /// Both ends, where the expected size is a range.
    pub paper_range: Option<[f64; 2]>,
    /// Missing only from files that were stored without sources.
    pub source: Option<Source>,
    pub ours: Estimate,
    /// Whether both the direction and the size agree.
    pub holds: bool,
    /// Missing only from files that were stored without sources.
    pub verdict: Option<ClaimVerdict>,
    /// Why it does not hold.
    pub reason: Option<String>,
    /// The least and the greatest mean of ours that the reason explains.
    pub reason_range: Option<[f64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ClaimVerdict {
    Holds,
    /// The direction is the paper's, but the size is not within a factor of two.
    OtherSize,
    /// The direction is not the paper's, or our runs are too scattered to show it.
    Fails,
}

/// Where a claim puts its quantity.
#[derive(Clone, Copy, Debug)]
pub enum Side {
    Below(f64),
    Above(f64),
    /// For a bound that may be reached.
    AtMost(f64),
}

/// The size that a claim expects, which is above zero, and where it comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expected {
    Printed(f64),
    /// The paper prints a range, from the first value to the second.
    PrintedRange(f64, f64),
    Derived(f64),
    Direction,
}

impl Claim {
    /// A claim holds if the whole 95% interval over seeds lies on its side, and our mean is within
    /// a factor of two of the expected size, where there is one.
    pub fn new(text: &str, measure: &str, side: Side, expected: Expected, samples: &[f64]) -> Self {
        let ours = Estimate::of(samples).expect("there is at least one seed");
        let margin = ours.margin.unwrap_or(f64::INFINITY);
        let (has_direction, measure) = match side {
            Side::Below(limit) => (ours.mean + margin < limit, format!("{measure} < {limit}")),
            Side::Above(limit) => (ours.mean - margin > limit, format!("{measure} > {limit}")),
            Side::AtMost(limit) => (ours.mean + margin <= limit, format!("{measure} ≤ {limit}")),
        };
        let (source, size) = match expected {
            Expected::Printed(size) => (Source::Printed, Some([size; 2])),
            Expected::PrintedRange(low, high) => (Source::Printed, Some([low, high])),
            Expected::Derived(size) => (Source::Derived, Some([size; 2])),
            Expected::Direction => (Source::Direction, None),
        };
        let has_size = size.is_none_or(|[low, high]| {
            (low / SIZE_FACTOR..=high * SIZE_FACTOR).contains(&ours.mean)
        });
        let verdict = match (has_direction, has_size) {
            (true, true) => ClaimVerdict::Holds,
            (true, false) => ClaimVerdict::OtherSize,
            (false, _) => ClaimVerdict::Fails,
        };
        let nearer =
            |[low, high]: [f64; 2]| if ours.mean < (low * high).sqrt() { low } else { high };
        Self {
            text: text.to_owned(),
            measure,
            paper: size.map(nearer),
            paper_range: size.filter(|[low, high]| low < high),
            source: Some(source),
            ours,
            holds: verdict == ClaimVerdict::Holds,
            verdict: Some(verdict),
            reason: None,
            reason_range: None,
        }
    }

    /// A claim for which the paper gives no size.
    pub fn direction(text: &str, measure: &str, side: Side, samples: &[f64]) -> Self {
        Self::new(text, measure, side, Expected::Direction, samples)
    }

    #[deprecated = "say where the size comes from, with `Claim::new` or `Claim::direction`"]
    pub fn judge(
        text: &str,
        measure: &str,
        side: Side,
        paper: Option<f64>,
        samples: &[f64],
    ) -> Self {
        let expected = paper.map_or(Expected::Direction, Expected::Derived);
        Self { source: None, ..Self::new(text, measure, side, expected, samples) }
    }

    /// Takes the reason, if the claim does not hold and our mean is one that the reason explains.
    pub fn explained(self, reason: impl Into<Option<Reason>>) -> Self {
        let Some(reason) = reason.into().filter(|_| !self.holds) else { return self };
        let (reason, reason_range) = reason.covering(self.ours.mean);
        Self { reason, reason_range, ..self }
    }
}
