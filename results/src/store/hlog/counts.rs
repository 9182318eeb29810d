//! A histogram of durations, read back from logs.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use stalebed_oracle::percentile_rank;

/// The percentiles that tables show, each with the part of a metric's name that stands for it.
pub const PERCENTILES: [(&str, f64); 4] =
    [("p50", 50.0), ("p90", 90.0), ("p99", 99.0), ("p999", 99.9)];

/// A histogram of durations. It holds only the buckets that are in use, so histograms of different
/// precisions can be added without further rounding.
#[derive(Clone, Debug, PartialEq)]
pub struct Counts {
    /// Each bucket's count, keyed by its highest value, which is what HdrHistogram reports for a
    /// percentile.
    pub(super) buckets: BTreeMap<u64, u64>,
    count: u64,
    /// The sum of the values and the sum of their squares, with each value taken at the middle of
    /// its bucket.
    sums: [f64; 2],
    /// How many units of the recorded values make a second.
    pub(super) per_second: f64,
}

impl Counts {
    pub(crate) fn new(per_second: f64) -> Self {
        Self { buckets: BTreeMap::new(), count: 0, sums: [0.0; 2], per_second }
    }

    pub(crate) fn clear(&mut self) {
        *self = Self::new(self.per_second);
    }

    /// Adds `count` values to a bucket. Returns `None` if the total count overflows.
    pub(crate) fn record(&mut self, bucket: RangeInclusive<u64>, count: u64) -> Option<()> {
        self.count = self.count.checked_add(count)?;
        *self.buckets.entry(*bucket.end()).or_default() += count;
        let middle = (bucket.start() + (bucket.end() - bucket.start()).div_ceil(2)) as f64;
        self.sums[0] += middle * count as f64;
        self.sums[1] += middle * middle * count as f64;
        Some(())
    }

    /// Adds the values of `other`, which must have the same unit.
    pub(crate) fn add(&mut self, other: &Self) {
        for (&value, &count) in &other.buckets {
            let held = self.buckets.entry(value).or_default();
            *held = held.saturating_add(count);
        }
        self.count = self.count.saturating_add(other.count);
        self.sums = [0, 1].map(|power| self.sums[power] + other.sums[power]);
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The value at `percentile`, in seconds.
    pub fn percentile(&self, percentile: f64) -> Option<f64> {
        let wanted = percentile_rank(percentile, self.count);
        self.cumulative().find(|&(_, so_far)| so_far >= wanted).map(|(value, _)| value)
    }

    /// The mean, in seconds.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sums[0] / self.count as f64 / self.per_second)
    }

    /// The greatest value, in seconds.
    pub fn max(&self) -> Option<f64> {
        self.buckets.last_key_value().map(|(&value, _)| value as f64 / self.per_second)
    }

    pub(super) fn deviation(&self) -> Option<f64> {
        let square = self.sums[1] / self.count as f64 / self.per_second.powi(2);
        self.mean().map(|mean| (square - mean * mean).max(0.0).sqrt())
    }

    /// Each bucket's value in seconds with its count, in ascending order.
    pub(crate) fn values(&self) -> impl Iterator<Item = (f64, u64)> {
        self.buckets.iter().map(|(&value, &count)| (value as f64 / self.per_second, count))
    }

    /// Each bucket's value in seconds, with the count of values that are no greater.
    pub(crate) fn cumulative(&self) -> impl Iterator<Item = (f64, u64)> {
        self.values().scan(0u64, |so_far, (value, count)| {
            *so_far = so_far.saturating_add(count);
            Some((value, *so_far))
        })
    }

    /// The tail curve: values, each with the share of values above it. Points that would not
    /// visibly change a plot are left out.
    pub(crate) fn tail(&self) -> Vec<[f64; 2]> {
        let mut kept: Vec<[f64; 2]> = Vec::new();
        for (value, so_far) in self.cumulative() {
            let share = (self.count - so_far) as f64 / self.count as f64;
            if kept.last().is_none_or(|&[_, last]| last - share >= 0.005 || share <= 0.9 * last) {
                kept.push([value, share]);
            }
        }
        kept
    }
}
