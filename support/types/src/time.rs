//! Moments and durations, in whole nanoseconds.

use std::fmt;
use std::ops::{Add, Mul, Sub};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::QuantityError;
use crate::quantity::{Scale, quantity, serde_as_text};

const SECOND: u64 = 1_000_000_000;
const DAY: u64 = 86_400 * SECOND;

quantity! {
    /// A length of time.
    Span,
    Scale {
        noun: "duration",
        units: &[
            ("d", DAY),
            ("h", 3600 * SECOND),
            ("min", 60 * SECOND),
            ("s", SECOND),
            ("ms", 1_000_000),
            ("us", 1_000),
            ("ns", 1),
        ],
        aliases: &[("µs", 1_000), ("μs", 1_000), ("sec", SECOND)],
        usual: "s",
        max: Span::MAX.0,
    }
}

impl Span {
    /// Ten years: long enough to mean "for ever", short enough that sums cannot overflow.
    pub const MAX: Self = Self(3650 * DAY);

    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    pub const fn from_millis(millis: u64) -> Self {
        Self(millis * 1_000_000)
    }

    pub const fn from_secs(secs: u64) -> Self {
        Self(secs * SECOND)
    }

    /// The nearest span, held within zero and [`Span::MAX`].
    pub fn from_secs_f64(secs: f64) -> Self {
        Self((secs * 1e9).round() as u64).min(Self::MAX)
    }

    pub const fn nanos(self) -> u64 {
        self.0
    }

    pub fn secs(self) -> f64 {
        self.0 as f64 / 1e9
    }

    /// This span times `factor`, held within zero and [`Span::MAX`].
    pub fn scaled(self, factor: f64) -> Self {
        Self::from_secs_f64(self.secs() * factor)
    }
}

impl Add for Span {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

/// Saturates at zero.
impl Sub for Span {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<u32> for Span {
    type Output = Self;

    fn mul(self, times: u32) -> Self {
        Self(self.0.saturating_mul(times.into()))
    }
}

impl From<Span> for Duration {
    fn from(span: Span) -> Self {
        Self::from_nanos(span.0)
    }
}

impl From<Duration> for Span {
    fn from(duration: Duration) -> Self {
        Self(u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX))
    }
}

/// A moment, counted from the start of the run. A slow clock can read before the start.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(i64);

impl Time {
    pub const START: Self = Self(0);
    /// Earlier than any clock reads.
    pub const MIN: Self = Self(i64::MIN);
    /// Later than any run lasts.
    pub const NEVER: Self = Self(i64::MAX);

    pub const fn nanos(self) -> i64 {
        self.0
    }

    pub fn secs(self) -> f64 {
        self.0 as f64 / 1e9
    }

    /// How long after `earlier` this is; zero if it is not after.
    pub fn since(self, earlier: Self) -> Span {
        Span(self.0.saturating_sub(earlier.0).max(0) as u64)
    }
}

impl From<Span> for Time {
    fn from(since_start: Span) -> Self {
        Self::START + since_start
    }
}

impl Add<Span> for Time {
    type Output = Self;

    fn add(self, span: Span) -> Self {
        Self(self.0.saturating_add_unsigned(span.0))
    }
}

impl Sub<Span> for Time {
    type Output = Self;

    fn sub(self, span: Span) -> Self {
        Self(self.0.saturating_sub_unsigned(span.0))
    }
}

impl Add<Skew> for Time {
    type Output = Self;

    fn add(self, skew: Skew) -> Self {
        Self(self.0.saturating_add(skew.0))
    }
}

impl Sub<Skew> for Time {
    type Output = Self;

    fn sub(self, skew: Skew) -> Self {
        Self(self.0.saturating_sub(skew.0))
    }
}

/// The sooner of two optional deadlines.
pub fn earliest(a: Option<Time>, b: Option<Time>) -> Option<Time> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}

/// How far a node's clock is ahead of true time; negative if it is behind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Skew(i64);

impl Skew {
    pub const ZERO: Self = Self(0);

    /// How far apart two clocks with these skews read.
    pub fn distance(self, other: Self) -> Span {
        Span(self.0.abs_diff(other.0))
    }
}

impl Add for Skew {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Skew {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl FromStr for Skew {
    type Err = QuantityError;

    fn from_str(text: &str) -> Result<Self, QuantityError> {
        match text.trim().strip_prefix('-') {
            Some(size) => size.parse().map(|size: Span| Self(-(size.0 as i64))),
            None => text.parse().map(|size: Span| Self(size.0 as i64)),
        }
    }
}

impl fmt::Display for Skew {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.0 < 0 { "-" } else { "" }, self.distance(Self::ZERO))
    }
}

serde_as_text!(Skew, Span::SCALE.schema("[-+]"));
