//! One statement of a paper, such as "A is 2.5 times as fast as B", judged by our runs.

use serde::{Deserialize, Serialize};

use super::{Reason, Source};
use crate::stats::Estimate;

/// Our size may be this many times greater or smaller than the expected one.
const SIZE_FACTOR: f64 = 2.0;

/// One statement of a paper, with our measurement and a verdict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claim {
    pub text: String,
    /// The quantity that tests the claim and its threshold, such as `A / B > 1`.
    pub measure: String,
    /// The expected size. If that is a range, this is the end nearer to our value.
    pub paper: Option<f64>,
    /// Both ends of the expected size, if it is a range.
    pub paper_range: Option<[f64; 2]>,
    /// Where the expected size comes from. It is `None` only in files that were stored without
    /// sources.
    pub source: Option<Source>,
    pub ours: Estimate,
    /// Whether both the direction and the size agree.
    pub holds: bool,
    /// How far the claim agrees. It is `None` only in files that were stored without sources.
    pub verdict: Option<ClaimVerdict>,
    /// Why the claim does not hold, if it does not and a reason is known.
    pub reason: Option<String>,
    /// The range of our mean that the reason explains.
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

/// The side of a threshold on which a claim says that its quantity lies.
#[derive(Clone, Copy, Debug)]
pub enum Side {
    Below(f64),
    Above(f64),
    /// Below the threshold, or equal to it.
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
    /// Judges a claim. It holds if the whole 95% interval over seeds lies on `side`, and our mean
    /// is within a factor of two of the expected size, where there is one.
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

    /// Judges a claim for which the paper gives no size.
    pub fn direction(text: &str, measure: &str, side: Side, samples: &[f64]) -> Self {
        Self::new(text, measure, side, Expected::Direction, samples)
    }

    /// Attaches the reason, if the claim does not hold and our mean is in the range that the reason
    /// explains.
    pub fn explained(self, reason: impl Into<Option<Reason>>) -> Self {
        let Some(reason) = reason.into().filter(|_| !self.holds) else { return self };
        let (reason, reason_range) = reason.covering(self.ours.mean);
        Self { reason, reason_range, ..self }
    }
}
