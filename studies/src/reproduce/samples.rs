//! An experiment's results over seeds, and arithmetic on them.
//!
//! A seed gives every protocol the same workload, so results are combined seed by seed, which
//! cancels most of the noise.

use indexmap::IndexMap;
use stalebed_oracle::Metrics;
use stalebed_results::store::reproduction::{Axis, Curves, Series, Side};

pub const LESS: Side = Side::Below(1.0);
pub const MORE: Side = Side::Above(1.0);
pub const POSITIVE: Side = Side::Above(0.0);

/// For each label, what was kept of the runs with seed 1, 2 and so on.
pub struct Samples<T = Metrics> {
    pub seeds: u64,
    pub(super) runs: IndexMap<String, Vec<T>>,
}

impl<T> Samples<T> {
    pub fn of(&self, label: &str, value: impl Fn(&T) -> f64) -> Vec<f64> {
        self.runs[label].iter().map(value).collect()
    }

    /// One label's value over another's.
    pub fn ratio(&self, value: impl Fn(&T) -> f64, above: &str, below: &str) -> Vec<f64> {
        ratios(&self.of(above, &value), &self.of(below, &value))
    }

    /// By how many percent the value is greater under `label` than under `base`.
    pub fn rise(&self, value: impl Fn(&T) -> f64, label: &str, base: &str) -> Vec<f64> {
        self.ratio(value, label, base).iter().map(|ratio| 100.0 * (ratio - 1.0)).collect()
    }

    /// By how many percent the value is smaller under `label` than under `base`.
    pub fn saving(&self, value: impl Fn(&T) -> f64, label: &str, base: &str) -> Vec<f64> {
        self.rise(value, label, base).iter().map(|rise| -rise).collect()
    }
}

pub fn pairwise(a: &[f64], b: &[f64], combine: fn(f64, f64) -> f64) -> Vec<f64> {
    a.iter().zip(b).map(|(&a, &b)| combine(a, b)).collect()
}

pub fn ratios(above: &[f64], below: &[f64]) -> Vec<f64> {
    pairwise(above, below, |above, below| above / below)
}

pub fn differences(a: &[f64], b: &[f64]) -> Vec<f64> {
    pairwise(a, b, |a, b| a - b)
}

/// For each seed, the greatest of several measures. One that could not be measured is not passed
/// over, but makes the result NaN, with which no claim holds.
pub fn greatest(measures: impl IntoIterator<Item = Vec<f64>>) -> Vec<f64> {
    let greater = |a: f64, b: f64| if a > b || a.is_nan() { a } else { b };
    measures.into_iter().reduce(|a, b| pairwise(&a, &b, greater)).unwrap_or_default()
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, n), value| (sum + value, n + 1.0));
    sum / count
}

/// A measure of each of several variants, which stand at `xs`.
pub fn along<T>(name: &str, xs: &[f64], variants: &[T], value: impl Fn(&T) -> Vec<f64>) -> Series {
    Series::of(name, xs.iter().copied().zip(variants.iter().map(value)))
}

pub fn figure(title: &str, x: Axis, y: &str, series: impl Into<Vec<Series>>) -> Curves {
    Curves { title: title.into(), x, y: Axis::linear(y), series: series.into() }
}

/// Whether a curve has points on both sides of the paper's value.
///
/// A reason that blames a setting which the paper does not give is accepted only if varying that
/// setting takes our result past the paper's.
pub fn passes(series: &Series, paper: f64) -> bool {
    let means = || series.points.iter().map(|point| point.y.mean);
    means().any(|mean| mean <= paper) && means().any(|mean| mean >= paper)
}
