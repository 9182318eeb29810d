//! Compares two results: what changed, whether the change is noise, and whether it passes a gate.
//!
//! Each [`Side`] is a run, a sweep or a histogram log, and has a *case* for each point and
//! protocol. The two sides' cases are matched into [`Pair`]s, and a pair has a [`Change`] for each
//! metric.

mod gate;
mod noise;
mod settings;
mod shape;
mod show;
pub(crate) mod side;

use std::io::Write;
use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use self::gate::{Breach, Gate, GateResult};
pub(crate) use self::noise::ERROR_RATE;
pub use self::noise::NoiseTest;
pub use self::settings::Difference;
pub use self::shape::{Bin, Shapes};
use self::side::Case;
pub use self::side::{Side, Source};
use crate::stats::Estimate;
use crate::store::DISTRIBUTIONS;
use crate::store::load::read_versioned;
use crate::{FORMAT, Staging, StoreError};

const FILE: &str = "comparison.json";

/// Why two results cannot be compared.
#[derive(Debug, thiserror::Error)]
pub enum CompareError {
    /// A result cannot be read.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The results lack the file, point, protocol or metric that was asked for.
    #[error("{0}")]
    Absent(String),
}

/// The differences between a base result and a new one, as stored in `comparison.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Comparison {
    pub format: u32,
    pub base: Source,
    pub new: Source,
    /// Whether every gate passed, or `None` if there were no gates.
    pub passed: Option<bool>,
    pub gates: Vec<GateResult>,
    /// What makes the comparison unreliable, such as an invalid or a missing run. Any problem fails
    /// every gate.
    pub problems: Vec<String>,
    /// The names of the cases that only the new side has.
    pub only_in_new: Vec<String>,
    /// The test that tells changes from noise, or `None` if there are too few seeds for one.
    pub noise_test: Option<NoiseTest>,
    /// The probability that, with no real difference, at least one change is marked as beyond
    /// noise.
    pub error_rate: f64,
    /// The settings that differ in every pair.
    pub settings: Vec<Difference>,
    pub pairs: Vec<Pair>,
}

/// One protocol at one point, as the base and the new side have it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pair {
    pub name: String,
    pub base_label: String,
    pub new_label: String,
    /// The varied keys with their values, if several points are compared.
    pub point: IndexMap<String, String>,
    /// Whether both sides have the same digests, and so the same packets and reads.
    pub identical: bool,
    /// The settings that differ in this pair, without those that differ in every pair.
    pub settings: Vec<Difference>,
    pub metrics: IndexMap<String, Change>,
    /// The distributions `response` and `staleness`, where both sides have their histograms.
    pub distributions: IndexMap<String, Shapes>,
}

/// How one metric differs between the two sides of a pair.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// The base's mean over the seeds that have a value.
    pub base: Option<Estimate>,
    pub new: Option<Estimate>,
    /// Whether every seed on both sides has a value.
    pub complete: bool,
    /// The change as a fraction of the base. It is `None` for a rise from zero, or if a side has no
    /// value.
    pub change: Option<f64>,
    /// The p-value, adjusted for the number of changes that the comparison tests.
    pub p_value: Option<f64>,
    /// The unadjusted p-value. It is valid only for a metric that was chosen in advance.
    pub p_value_alone: Option<f64>,
    pub beyond_noise: Option<bool>,
}

impl Comparison {
    /// Matches the two sides' cases, tests each change against noise, and applies the gates.
    pub fn new(base: &Side, new: &Side, gates: &[Gate]) -> Result<Self, CompareError> {
        let matched = base.matched_with(new)?;
        let seeds = [&base.source.seeds[..], &new.source.seeds[..]];
        let (mut pairs, mut samples) = (Vec::new(), Vec::new());
        // A pair is named after its point on the side that has several. If each side has one point,
        // their differences are listed as settings.
        let varied = [base, new].iter().position(|side| !side.has_one_point());
        for &cases in &matched {
            let point = varied.map(|side| cases[side].point.clone()).unwrap_or_default();
            let pair = Pair::new(cases, point, seeds);
            samples.extend(pair.metrics.keys().map(|metric| values(cases, seeds, metric)));
            pairs.push(pair);
        }
        let noise_test = NoiseTest::suited_to(seeds);
        let p_values = noise_test.map(|test| test.p_values(&samples)).unwrap_or_default();
        let changes = pairs.iter_mut().flat_map(|pair| pair.metrics.values_mut());
        for (change, p) in changes.zip(p_values) {
            (change.p_value, change.p_value_alone) = p.map(|p| (p.adjusted, p.alone)).unzip();
            change.beyond_noise = change.p_value.map(|p_value| p_value <= ERROR_RATE);
        }

        let unmatched = |side: &Side, index: usize| -> Vec<String> {
            let is_matched = |case| matched.iter().any(|cases| std::ptr::eq(cases[index], case));
            side.cases.iter().filter(|case| !is_matched(*case)).map(Case::name).collect()
        };
        let mut problems = Vec::new();
        for (name, side) in [("base", base), ("new", new)] {
            problems.extend(side.problems.iter().map(|problem| format!("{name}: {problem}")));
        }
        problems.extend(unmatched(base, 0).iter().map(|name| format!("new: {name} is missing")));
        let broken = matched.iter().filter(|[base, new]| new.is_violated && !base.is_violated);
        problems.extend(broken.map(|[_, new]| format!("new: {} broke its guarantee", new.name())));

        let gates = gates.iter().map(|gate| gate.judge(&pairs, problems.is_empty()));
        let gates = gates.collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            format: FORMAT,
            base: base.source.clone(),
            new: new.source.clone(),
            passed: (!gates.is_empty()).then(|| gates.iter().all(|gate| gate.passed)),
            gates,
            problems,
            only_in_new: unmatched(new, 1),
            noise_test,
            error_rate: ERROR_RATE,
            settings: settings::take_common(&mut pairs),
            pairs,
        })
    }

    /// Whether `directory` has a `comparison.json`.
    pub(crate) fn is_at(directory: &Path) -> bool {
        directory.join(FILE).exists()
    }

    pub(crate) fn load(directory: &Path) -> Result<Self, StoreError> {
        read_versioned(&directory.join(FILE), "a comparison")
    }

    /// Writes `comparison.md` and `comparison.json`. `all` is as for [`Self::text`].
    pub fn write(&self, staging: &Staging, all: bool) -> Result<(), StoreError> {
        staging.write("comparison.md", |file| writeln!(file, "{}", self.markdown(all)))?;
        staging.write_json(FILE, self)
    }

    /// Drops the tail curves, which only a report's plots need.
    pub fn without_curves(mut self) -> Self {
        for shapes in self.pairs.iter_mut().flat_map(|pair| pair.distributions.values_mut()) {
            shapes.tails = None;
        }
        self
    }
}

/// For each side, the metric's value with each of that side's seeds.
fn values(cases: [&Case; 2], seeds: [&[u64]; 2], metric: &str) -> [Vec<Option<f64>>; 2] {
    [0, 1].map(|side| cases[side].values(seeds[side], metric))
}

impl Pair {
    fn new(
        cases @ [base, new]: [&Case; 2],
        point: IndexMap<String, String>,
        seeds: [&[u64]; 2],
    ) -> Self {
        let shared = base.metric_names().filter(|metric| new.has(metric));
        let change = |metric: &String| (metric.clone(), Change::new(&values(cases, seeds, metric)));
        let shapes = DISTRIBUTIONS.iter().enumerate().filter_map(|(index, &name)| {
            let counts = [base.pooled[index].as_ref()?, new.pooled[index].as_ref()?];
            Some((name.to_owned(), Shapes::new(counts)?))
        });
        let label = match base.label == new.label {
            true => base.label.clone(),
            false => format!("{} → {}", base.label, new.label),
        };
        Self {
            name: side::name(&label, &point),
            base_label: base.label.clone(),
            new_label: new.label.clone(),
            point,
            identical: base.digests().is_some() && base.digests() == new.digests(),
            settings: settings::differences(base, new),
            metrics: shared.map(change).collect(),
            distributions: shapes.collect(),
        }
    }
}

impl Change {
    fn new(values: &[Vec<Option<f64>>; 2]) -> Self {
        let [base, new] = values.each_ref().map(|values| Estimate::of_present(values));
        let complete = values.iter().flatten().all(Option::is_some);
        let means = Self { base, new, complete, ..Self::default() };
        Self { change: means.fraction().filter(|fraction| fraction.is_finite()), ..means }
    }

    /// The change as a fraction of the base. Unlike `change`, it is infinite for a rise from zero.
    fn fraction(&self) -> Option<f64> {
        let (base, new) = (self.base?.mean, self.new?.mean);
        // Means of equal values can differ in their last bit if the numbers of seeds differ.
        let is_same = (new - base).abs() <= 1e-12 * base.abs();
        Some(if is_same { 0.0 } else { (new - base) / base.abs() })
    }
}
