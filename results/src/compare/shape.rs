//! Measures how two distributions differ.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::format::{Unit, percent};
use crate::store::hlog::Counts;

const MAX_BINS: usize = 10;
const BAR_WIDTH: usize = 20;
/// The choices of bin edges within each power of ten, from the finest to the coarsest.
const EDGES: [&[f64]; 4] =
    [&[1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0], &[1.0, 2.0, 5.0], &[1.0, 3.0], &[1.0]];

/// The base's and the new side's distribution of a duration, each over the reads of all its seeds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shapes {
    /// The Kolmogorov–Smirnov distance: the largest gap between the cumulative shares.
    pub ks_distance: f64,
    /// The Wasserstein distance: the mean difference between the two sides' values at equal
    /// quantiles.
    pub wasserstein_s: f64,
    /// A coarse histogram of both sides, without the bins that are empty in both.
    pub bins: Vec<Bin>,
    /// The tail curves of the base and the new side. Each point is a value and the share of reads
    /// above it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tails: Option<[Vec<[f64; 2]>; 2]>,
}

/// Each side's share of values over `from_s` and up to `to_s`. Zeros have a bin to themselves.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bin {
    pub from_s: f64,
    pub to_s: f64,
    pub base: f64,
    pub new: f64,
}

impl Shapes {
    /// Returns `None` if either side has no values.
    pub(super) fn new(sides: [&Counts; 2]) -> Option<Self> {
        let totals = sides.map(|counts| counts.count() as f64);
        if totals.contains(&0.0) {
            return None;
        }
        // The bit patterns of non-negative floats sort as the floats do.
        let mut merged = BTreeMap::<u64, [f64; 2]>::new();
        for (side, counts) in sides.iter().enumerate() {
            for (value, count) in counts.values() {
                merged.entry(value.to_bits()).or_default()[side] += count as f64;
            }
        }
        let merged: Vec<_> = merged.into_iter().map(|(v, n)| (f64::from_bits(v), n)).collect();

        let (mut ks_distance, mut wasserstein_s, mut so_far) = (0f64, 0.0, [0.0; 2]);
        for ((value, counts), (next, _)) in merged.iter().zip(&merged[1..]) {
            so_far = [so_far[0] + counts[0], so_far[1] + counts[1]];
            let gap = (so_far[0] / totals[0] - so_far[1] / totals[1]).abs();
            ks_distance = ks_distance.max(gap);
            wasserstein_s += gap * (next - value);
        }
        let mut bins = Vec::new();
        for edges in EDGES {
            bins = binned(&merged, totals, edges);
            if bins.len() <= MAX_BINS {
                break;
            }
        }
        Some(Self { ks_distance, wasserstein_s, bins, tails: Some(sides.map(Counts::tail)) })
    }

    pub(crate) fn distance_texts(&self) -> [String; 2] {
        [Unit::Plain.show(self.ks_distance), Unit::Seconds.show(self.wasserstein_s)]
    }

    /// Draws the bins as text, with a bar for each side.
    pub(super) fn bars(&self) -> String {
        let most = self.bins.iter().map(|bin| bin.base.max(bin.new)).fold(0.0, f64::max);
        let bar = |share: f64| {
            // Rounding up keeps even the rarest bin visible, since the tail matters most.
            let eighths = (share / most * (8 * BAR_WIDTH) as f64).ceil() as usize;
            let part = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8];
            format!("{:>9} {:BAR_WIDTH$}", percent(share), "█".repeat(eighths / 8) + part)
        };
        let line = |bin: &Bin| {
            let [from, to] = [bin.from_s, bin.to_s].map(|edge| Unit::Seconds.terse(edge));
            let range = if bin.to_s == 0.0 { to } else { format!("{from} – {to}") };
            format!("{range:>17} {} {}", bar(bin.base), bar(bin.new)).trim_end().to_owned()
        };
        let header = format!("{:17} {:>9} {:BAR_WIDTH$} {:>9}", "", "base", "", "new");
        [header].into_iter().chain(self.bins.iter().map(line)).collect::<Vec<_>>().join("\n")
    }
}

fn binned(merged: &[(f64, [f64; 2])], totals: [f64; 2], edges: &[f64]) -> Vec<Bin> {
    let mut bins: Vec<Bin> = Vec::new();
    for &(value, counts) in merged {
        if bins.last().is_none_or(|bin| value > bin.to_s) {
            let decade = value.max(1e-12).log10().floor() as i32;
            let near = (decade - 1..=decade + 1)
                .flat_map(|power| edges.iter().map(move |edge| edge * 10f64.powi(power)));
            let from_s = near.clone().filter(|&edge| edge < value).fold(0.0, f64::max);
            let to_s = near.filter(|&edge| edge >= value).fold(f64::MAX, f64::min);
            let to_s = if value == 0.0 { 0.0 } else { to_s };
            bins.push(Bin { from_s, to_s, base: 0.0, new: 0.0 });
        }
        let bin = bins.last_mut().expect("one was just made");
        bin.base += counts[0] / totals[0];
        bin.new += counts[1] / totals[1];
    }
    bins
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(values: impl IntoIterator<Item = u64>) -> Counts {
        let mut counts = Counts::new(1.0);
        values.into_iter().for_each(|value| counts.record(value..=value, 1).unwrap());
        counts
    }

    #[test]
    fn distances_have_their_closed_forms_and_bins_hold_everything() {
        let base = counts(0..100);
        let shifted = Shapes::new([&base, &counts(30..130)]).unwrap();
        assert!((shifted.ks_distance - 0.3).abs() < 1e-9);
        assert!((shifted.wasserstein_s - 30.0).abs() < 1e-9);
        assert_eq!(shifted.bins[0], Bin { from_s: 0.0, to_s: 0.0, base: 0.01, new: 0.0 });
        assert!((shifted.bins.iter().map(|bin| bin.new).sum::<f64>() - 1.0).abs() < 1e-9);

        let same = Shapes::new([&base, &counts((0..100).chain(0..100))]).unwrap();
        assert_eq!((same.ks_distance, same.wasserstein_s), (0.0, 0.0));
        assert_eq!(Shapes::new([&base, &counts([])]), None);
    }
}
