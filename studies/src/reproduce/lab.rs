//! Runs a paper's experiments over seeds, on the memory engine.

use indexmap::IndexMap;
use stalebed_engine::Tap;
use stalebed_oracle::{Metrics, ProtocolSummary, Verdict};
use stalebed_scenarios::{Plan, Scenario};

use super::samples::Samples;
use crate::{Context, Progress, Result, workers};

/// The fewest seeds from which the middle 95% of runs can be estimated.
pub const SEEDS_FOR_CELLS: u64 = 40;
/// The most seeds that an experiment has under `--quick`.
pub const QUICK_SEEDS: u64 = 3;

/// Runs the experiments of one paper, and collects the problems of their runs.
pub struct Lab<'a> {
    context: Context<'a>,
    /// The number of seeds that the user chose, which overrides each experiment's own.
    seeds: Option<u64>,
    /// Whether experiments are to be scaled down from the paper's sizes.
    pub is_quick: bool,
    /// Overrides that are applied after each experiment's own. Tests use them to break a scheme.
    #[cfg(test)]
    pub last_overrides: Vec<String>,
    problems: Vec<String>,
}

/// Collects data from a run's events that its metrics do not give.
pub trait Probe: Tap + Default + Send + Sync {
    fn finish(&mut self, _metrics: Metrics) {}
}

impl<'a> Lab<'a> {
    pub fn new(context: Context<'a>, seeds: Option<u64>, is_quick: bool) -> Self {
        Self {
            context,
            seeds,
            is_quick,
            #[cfg(test)]
            last_overrides: Vec::new(),
            problems: Vec::new(),
        }
    }

    /// Runs every protocol of the bundled scenario `name` with each seed, and keeps the metrics.
    /// `overrides` change the scenario as `--set` does, and `title` names the experiment in
    /// progress reports and problems.
    pub fn run(
        &mut self,
        title: &str,
        name: &str,
        overrides: &[impl ToString],
        seeds: u64,
    ) -> Result<Samples> {
        self.sample(title, name, overrides, seeds, measure)
    }

    /// Like [`Self::run`] for each set of overrides in `variants`. All their runs share the
    /// workers.
    pub fn run_each(
        &mut self,
        title: &str,
        name: &str,
        variants: &[Vec<String>],
        seeds: u64,
    ) -> Result<Vec<Samples>> {
        self.sample_each(title, name, variants, seeds, measure)
    }

    /// Like [`Self::run`], but attaches a probe to each run and keeps the probes.
    pub fn run_tapped<P: Probe>(
        &mut self,
        title: &str,
        name: &str,
        overrides: &[impl ToString],
        seeds: u64,
    ) -> Result<Samples<P>> {
        self.sample(title, name, overrides, seeds, |plan, label| {
            let mut probe = P::default();
            let summary = tapped(plan, label, &mut probe)?;
            probe.finish(summary.metrics.clone());
            Ok((probe, summary))
        })
    }

    /// Like [`Self::run`], but `run_one` makes each run and returns the data to keep.
    pub fn sample<T: Send + Sync>(
        &mut self,
        title: &str,
        name: &str,
        overrides: &[impl ToString],
        seeds: u64,
        run_one: impl Fn(&Plan, &str) -> Result<(T, ProtocolSummary)> + Sync,
    ) -> Result<Samples<T>> {
        let variant = overrides.iter().map(ToString::to_string).collect();
        Ok(self.sample_each(title, name, &[variant], seeds, run_one)?.remove(0))
    }

    /// Like [`Self::sample`] for each set of overrides in `variants`.
    pub fn sample_each<T: Send + Sync>(
        &mut self,
        title: &str,
        name: &str,
        variants: &[Vec<String>],
        seeds: u64,
        run_one: impl Fn(&Plan, &str) -> Result<(T, ProtocolSummary)> + Sync,
    ) -> Result<Vec<Samples<T>>> {
        let seeds =
            self.seeds.unwrap_or(if self.is_quick { seeds.min(QUICK_SEEDS) } else { seeds });
        let mut work = Vec::new();
        for (variant, overrides) in variants.iter().enumerate() {
            let mut scenario = Scenario::bundled(name)?;
            overrides.iter().try_for_each(|assignment| scenario.set(assignment))?;
            #[cfg(test)]
            self.last_overrides.iter().try_for_each(|assignment| scenario.set(assignment))?;
            for label in scenario.outline()?.protocols.into_keys() {
                let job = |seed| (variant, scenario.clone(), label.clone(), seed);
                work.extend((1..=seeds).map(job));
            }
        }

        let _phase = self.context.begin(title, work.len() as u64);
        let results = workers::for_each(&work, self.context.jobs, |(_, scenario, label, seed)| {
            let run = || -> Result<_> {
                let mut scenario = scenario.clone();
                scenario.set(&format!("seed={seed}"))?;
                run_one(&scenario.plan()?, label)
            };
            let summary = run().map_err(|failure| {
                workers::stop_others(failure.during(&format!("{name}, {label}, seed {seed}")))
            });
            (self.context.progress)(Progress::Advance(1));
            summary
        });

        let mut all: Vec<_> =
            variants.iter().map(|_| Samples { seeds, runs: IndexMap::new() }).collect();
        let results = workers::gather(results)?;
        for ((variant, _, label, seed), (sample, summary)) in work.into_iter().zip(results) {
            let violation =
                (summary.verdict == Verdict::Violated).then(|| "it broke its guarantee".into());
            for problem in summary.problems.into_iter().chain(violation) {
                self.problems.push(format!("{title}: {name}, {label}, seed {seed}: {problem}"));
            }
            all[variant].runs.entry(label).or_default().push(sample);
        }
        Ok(all)
    }

    pub fn into_problems(self) -> Vec<String> {
        self.problems
    }
}

/// Makes one run, and shows its events to `tap`.
pub fn tapped(plan: &Plan, label: &str, tap: &mut dyn Tap) -> Result<ProtocolSummary> {
    Ok(workers::job(plan, label).tap(tap).run()?.summary)
}

fn measure(plan: &Plan, label: &str) -> Result<(Metrics, ProtocolSummary)> {
    let summary = workers::job(plan, label).run()?.summary;
    Ok((summary.metrics.clone(), summary))
}
