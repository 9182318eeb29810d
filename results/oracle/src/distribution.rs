//! Histograms of response times and staleness.

use std::collections::BTreeMap;

use hdrhistogram::Histogram;

/// Histograms keep three significant digits.
const DIGITS: u8 = 3;

/// The position of a percentile among `count` sorted values, counted from 1.
///
/// HdrHistogram's libraries for C and Python round to the nearest rank, and those for Java and
/// Rust round up. Results are mostly read from Python, so this agrees with that.
pub fn percentile_rank(percentile: f64, count: u64) -> u64 {
    ((percentile * count as f64 / 100.0 + 0.5) as u64).min(count).max(1)
}

/// A histogram of durations in nanoseconds, for the whole run and for each of its intervals.
#[derive(Clone, Debug)]
pub struct Distribution {
    pub whole: Histogram<u64>,
    /// For each interval, the count of each value. A full histogram for each would be nearly all
    /// zeros.
    pub parts: Vec<BTreeMap<u64, u64>>,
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

    /// The value at `quantile`, in seconds, or `None` if nothing was recorded.
    pub fn quantile(&self, quantile: f64) -> Option<f64> {
        let (wanted, mut so_far) = (percentile_rank(quantile * 100.0, self.whole.len()), 0);
        let mut buckets = self.whole.iter_recorded();
        let found = buckets.find(|bucket| {
            so_far += bucket.count_at_value();
            so_far >= wanted
        });
        found.map(|bucket| bucket.value_iterated_to() as f64 / 1e9)
    }
}
