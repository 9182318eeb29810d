//! Tests whether a change is larger than the variation between seeds.
//!
//! Each seed is one sample, since the reads of one run are correlated. A t-test would not keep its
//! error rate here: maxima are skewed, and counts and percentiles often have the same value in most
//! seeds. So this is a permutation test, with Westfall and Young's step-down adjustment. It
//! reassigns whole runs to the two sides at random, and counts how often *any* metric of any pair
//! then differs as much as the observed one. That assumes no distribution, and allows for metrics
//! that move together.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The probability that a comparison of a scenario with itself marks any change as beyond noise.
pub(crate) const ERROR_RATE: f64 = 0.05;
const PERMUTATIONS: u64 = 1999;
/// The fewest seeds for a paired test. Fewer have too few permutations to single one metric out
/// from many.
const SEEDS_TO_PAIR: usize = 8;

/// How the permutation test reassigns runs to the two sides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NoiseTest {
    /// Both sides have the same seeds, and so the same reads and writes. Each seed's two runs
    /// either swap sides or stay, which cancels the differences between seeds.
    Paired,
    /// All runs are shuffled between the sides.
    Unpaired,
}

/// One metric of one pair: for each side, its value with each seed.
type Sample = [Vec<Option<f64>>; 2];

#[derive(Clone, Copy)]
pub(super) struct PValues {
    pub adjusted: f64,
    pub alone: f64,
}

impl NoiseTest {
    /// Chooses the test for these seeds. Returns `None` if they are too few for any result to be
    /// significant.
    pub(super) fn suited_to([base, new]: [&[u64]; 2]) -> Option<Self> {
        let (few, many) = (base.len().min(new.len()), base.len().max(new.len()));
        let permutations: f64 = (1..=few).map(|n| (many + n) as f64 / n as f64).product();
        let rarest = if few == many { 2.0 } else { 1.0 } / permutations;
        if base == new && few >= SEEDS_TO_PAIR {
            Some(Self::Paired)
        } else {
            (few >= 2 && rarest < ERROR_RATE).then_some(Self::Unpaired)
        }
    }

    /// The p-values of each sample, or `None` for a sample in which a side has no value.
    pub(super) fn p_values(self, samples: &[Sample]) -> Vec<Option<PValues>> {
        let Some([base, new]) = samples.first() else { return Vec::new() };
        let as_run: Vec<bool> = match self {
            Self::Paired => vec![false; base.len()],
            Self::Unpaired => (0..base.len() + new.len()).map(|at| at >= base.len()).collect(),
        };
        let has_values = |sample: &Sample| sample.iter().all(|s| s.iter().any(Option::is_some));
        let mut p_values: Vec<_> = samples
            .iter()
            .map(|s| has_values(s).then_some(PValues { adjusted: 1.0, alone: 1.0 }))
            .collect();
        let mut tests: Vec<(usize, Vec<Option<f64>>, f64)> = (samples.iter().enumerate())
            .filter(|(_, sample)| has_values(sample))
            .filter_map(|(index, sample)| {
                let scores = self.scores(sample)?;
                let observed = self.statistic(&scores, &as_run);
                Some((index, scores, observed))
            })
            .collect();
        tests.sort_by(|a, b| a.2.total_cmp(&b.2));

        // Step-down: going from the weakest observed change to the strongest, each is compared with
        // the largest permuted statistic among itself and the weaker ones.
        let mut as_extreme = vec![[1u64; 2]; tests.len()];
        for number in 0..PERMUTATIONS {
            let (sides, mut strongest) = (self.permute(&as_run, number), 0f64);
            for ((_, scores, observed), count) in tests.iter().zip(&mut as_extreme) {
                let own = self.statistic(scores, &sides);
                strongest = strongest.max(own);
                count[0] += u64::from(strongest >= observed - 1e-9);
                count[1] += u64::from(own >= observed - 1e-9);
            }
        }
        let mut least = 0;
        for ((index, ..), count) in tests.iter().zip(as_extreme).rev() {
            least = count[0].max(least);
            let [adjusted, alone] = [least, count[1]].map(|n| n as f64 / (PERMUTATIONS + 1) as f64);
            p_values[*index] = Some(PValues { adjusted, alone });
        }
        p_values
    }

    /// The values that are permuted: each seed's difference if paired, and otherwise each run's
    /// distance from the mean. They are scaled so that all metrics weigh alike. Returns `None` if
    /// nothing varies.
    fn scores(self, [base, new]: &Sample) -> Option<Vec<Option<f64>>> {
        let values = || base.iter().chain(new);
        let mean = values().flatten().sum::<f64>() / values().flatten().count() as f64;
        let raw: Vec<Option<f64>> = match self {
            Self::Paired => base.iter().zip(new).map(|(&a, &b)| Some(b? - a?)).collect(),
            Self::Unpaired => values().map(|value| value.map(|value| value - mean)).collect(),
        };
        let length = raw.iter().flatten().map(|score| score * score).sum::<f64>().sqrt();
        let scaled = raw.iter().map(|score| score.map(|score| score / length));
        (length > 1e-12 * mean.abs()).then(|| scaled.collect())
    }

    /// The test statistic. It rises with Student's t, but stays finite if a side does not vary.
    fn statistic(self, scores: &[Option<f64>], sides: &[bool]) -> f64 {
        let (mut sums, mut counts) = ([0.0f64; 2], [0.0f64; 2]);
        for (score, &side) in scores.iter().zip(sides) {
            if let Some(score) = score {
                sums[usize::from(side)] += score;
                counts[usize::from(side)] += 1.0;
            }
        }
        match (self, counts) {
            (Self::Paired, _) => (sums[0] - sums[1]).abs(),
            (Self::Unpaired, [0.0, _] | [_, 0.0]) => 0.0,
            (Self::Unpaired, [a, b]) => sums[0].abs() * (a + b) / (a * b).sqrt(),
        }
    }

    /// A random assignment of runs to sides. It depends only on `number`, so a comparison is
    /// repeatable.
    fn permute(self, as_run: &[bool], number: u64) -> Vec<bool> {
        let random = |at: usize| xxh3_64_with_seed(&(at as u64).to_le_bytes(), number);
        let mut sides = as_run.to_vec();
        for at in 0..sides.len() {
            match self {
                Self::Paired => sides[at] = random(at) >> 63 == 1,
                Self::Unpaired => sides.swap(at, (random(at) % (at as u64 + 1)) as usize),
            }
        }
        sides
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Makes twenty metrics that are pure noise: uniform, heavy-tailed, two-valued, mostly zero,
    /// and sometimes missing. If `paired`, the two runs of a seed share half of their noise.
    fn trial(number: u64, seeds: [usize; 2], paired: bool) -> Vec<Sample> {
        let uniform = |key: [usize; 3]| {
            xxh3_64_with_seed(format!("{key:?}").as_bytes(), number) as f64 / u64::MAX as f64
        };
        let value = |metric: usize, side: usize, seed: usize| {
            let own = uniform([metric, side, seed]);
            let noise = if paired { (own + uniform([metric, 2, seed])) / 2.0 } else { own };
            match metric % 5 {
                0 => Some(noise),
                1 => Some(noise.powi(-2)),
                2 => Some(noise.round()),
                3 => Some((noise - 0.8).max(0.0)),
                _ => (noise > 0.2).then_some(noise),
            }
        };
        let sample = |metric| {
            [0, 1].map(|side| (0..seeds[side]).map(|seed| value(metric, side, seed)).collect())
        };
        (0..20).map(sample).collect()
    }

    fn flagged(test: NoiseTest, samples: &[Sample]) -> Vec<usize> {
        let p_values = test.p_values(samples);
        (0..samples.len())
            .filter(|&at| p_values[at].is_some_and(|p| p.adjusted <= ERROR_RATE))
            .collect()
    }

    #[test]
    fn noise_alone_is_flagged_at_the_stated_rate_whatever_the_distributions() {
        const TRIALS: u64 = 600;
        let expected = TRIALS as f64 * ERROR_RATE;
        let slack = 3.0 * (expected * (1.0 - ERROR_RATE)).sqrt();
        for (test, seeds, paired) in [
            (NoiseTest::Unpaired, [5, 5], false),
            (NoiseTest::Unpaired, [3, 9], false),
            (NoiseTest::Unpaired, [5, 5], true),
            (NoiseTest::Paired, [10, 10], true),
        ] {
            let is_alarm = |&n: &u64| !flagged(test, &trial(n, seeds, paired)).is_empty();
            let alarms = (0..TRIALS).filter(is_alarm).count() as f64;
            assert!(alarms <= expected + slack, "{test:?} {seeds:?}: {alarms}");
            assert!(paired || alarms >= expected - slack, "{test:?} {seeds:?}: {alarms}");
        }
    }

    #[test]
    fn a_real_change_is_found_among_metrics_that_did_not_change() {
        let found = |&number: &u64| {
            let mut samples = trial(number, [5, 5], false);
            samples[0][1].iter_mut().flatten().for_each(|value| *value += 1.5);
            flagged(NoiseTest::Unpaired, &samples).contains(&0)
        };
        assert!((0..50).filter(found).count() >= 47);
    }

    #[test]
    fn pairing_finds_a_steady_change_that_is_smaller_than_the_seeds_differ() {
        let base = (0..8).map(|seed| Some(100.0 + 10.0 * f64::from(seed)));
        let samples = [[base.clone().collect(), base.map(|v| v.map(|v| v * 1.02)).collect()]];
        assert_eq!(flagged(NoiseTest::Paired, &samples), [0]);
        assert_eq!(flagged(NoiseTest::Unpaired, &samples), [0usize; 0]);
    }

    #[test]
    fn too_few_seeds_are_not_tested() {
        let seeds: Vec<u64> = (0..20).collect();
        let test = |a, b| NoiseTest::suited_to([&seeds[..a], &seeds[..b]]);
        assert_eq!([test(0, 0), test(1, 20), test(3, 3)], [None; 3]);
        assert_eq!([test(4, 4), test(3, 4), test(8, 9)], [Some(NoiseTest::Unpaired); 3]);
        assert_eq!(test(8, 8), Some(NoiseTest::Paired));
    }
}
