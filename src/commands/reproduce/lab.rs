//! Runs a paper's experiments over seeds, on the memory engine.

use indexmap::IndexMap;
use stalebed_engine::{Job, Tap};
use stalebed_results::{Metrics, ProtocolSummary, Verdict};
use stalebed_scenarios::{Plan, Scenario};

use super::samples::Samples;
use crate::exit::{Failure, Outcome};
use crate::output::progress_bar;
use crate::workers;

/// The fewest seeds whose middle 95% means anything.
pub const SEEDS_FOR_CELLS: u64 = 40;
/// The most seeds that an experiment has under `--quick`.
pub const QUICK_SEEDS: u64 = 3;

pub struct Lab {
    /// The user's choice, which overrides each experiment's.
    seeds: Option<u64>,
    /// Whether experiments are to be scaled down from the paper's sizes.
    pub is_quick: bool,
    jobs: usize,
    /// Overrides that follow each experiment's own, by which a test breaks a scheme.
    #[cfg(test)]
    pub last_overrides: Vec<String>,
    problems: Vec<String>,
}

/// Watches a run, for what its metrics do not tell.
pub trait Probe: Tap + Default + Send + Sync {
    fn finish(&mut self, _metrics: Metrics) {}
}

impl Lab {
    pub fn new(seeds: Option<u64>, is_quick: bool, jobs: usize) -> Self {
        Self {
            seeds,
            is_quick,
            jobs,
            #[cfg(test)]
            last_overrides: Vec::new(),
            problems: Vec::new(),
        }
    }

    /// Runs every protocol of a bundled scenario, changed by `overrides` as by `--set`.
    pub fn run(
        &mut self,
        title: &str,
        name: &str,
        overrides: &[impl ToString],
        seeds: u64,
    ) -> Outcome<Samples> {
        self.sample(title, name, overrides, seeds, measure)
    }

    /// As [`Self::run`] for each set of overrides, with all their runs sharing the cores.
    pub fn run_each(
        &mut self,
        title: &str,
        name: &str,
        variants: &[Vec<String>],
        seeds: u64,
    ) -> Outcome<Vec<Samples>> {
        self.sample_each(title, name, variants, seeds, measure)
    }

    /// As [`Self::run`], with a probe on each run.
    pub fn run_tapped<P: Probe>(
        &mut self,
        title: &str,
        name: &str,
        overrides: &[impl ToString],
        seeds: u64,
    ) -> Outcome<Samples<P>> {
        self.sample(title, name, overrides, seeds, |plan, label| {
            let mut probe = P::default();
            let summary = tapped(plan, label, &mut probe)?;
            probe.finish(summary.metrics.clone());
            Ok((probe, summary))
        })
    }

    /// As [`Self::run`], where `run_one` makes each run and says what to keep of it.
    pub fn sample<T: Send + Sync>(
        &mut self,
        title: &str,
        name: &str,
        overrides: &[impl ToString],
        seeds: u64,
        run_one: impl Fn(&Plan, &str) -> Outcome<(T, ProtocolSummary)> + Sync,
    ) -> Outcome<Samples<T>> {
        let variant = overrides.iter().map(ToString::to_string).collect();
        Ok(self.sample_each(title, name, &[variant], seeds, run_one)?.remove(0))
    }

    /// As [`Self::sample`] for each set of overrides.
    pub fn sample_each<T: Send + Sync>(
        &mut self,
        title: &str,
        name: &str,
        variants: &[Vec<String>],
        seeds: u64,
        run_one: impl Fn(&Plan, &str) -> Outcome<(T, ProtocolSummary)> + Sync,
    ) -> Outcome<Vec<Samples<T>>> {
        let seeds =
            self.seeds.unwrap_or(if self.is_quick { seeds.min(QUICK_SEEDS) } else { seeds });
        let mut work = Vec::new();
        for (variant, overrides) in variants.iter().enumerate() {
            let mut scenario = Scenario::bundled(name)?;
            overrides.iter().try_for_each(|assignment| scenario.set(assignment))?;
            #[cfg(test)]
            self.last_overrides.iter().try_for_each(|assignment| scenario.set(assignment))?;
            for label in scenario.outline()?.protocols.into_keys() {
                work.extend(
                    (1..=seeds).map(|seed| (variant, scenario.clone(), label.clone(), seed)),
                );
            }
        }

        let bar = progress_bar(work.len() as u64, title);
        let results = workers::for_each(&work, self.jobs, |(_, scenario, label, seed)| {
            let run = || -> Outcome<_> {
                let mut scenario = scenario.clone();
                scenario.set(&format!("seed={seed}"))?;
                run_one(&scenario.plan()?, label)
            };
            let summary = run().map_err(|failure| {
                workers::stop_others(failure.during(&format!("{name}, {label}, seed {seed}")))
            });
            bar.inc(1);
            summary
        });

        let mut all: Vec<_> =
            variants.iter().map(|_| Samples { seeds, runs: IndexMap::new() }).collect();
        let mut is_interrupted = false;
        for ((variant, _, label, seed), result) in work.into_iter().zip(results) {
            match result {
                Some(Ok((sample, summary))) => {
                    let violation = (summary.verdict == Verdict::Violated)
                        .then(|| "it broke its guarantee".to_owned());
                    let problems = summary.problems.into_iter().chain(violation);
                    self.problems.extend(
                        problems
                            .map(|what| format!("{title}: {name}, {label}, seed {seed}: {what}")),
                    );
                    all[variant].runs.entry(label).or_default().push(sample);
                }
                None | Some(Err(Failure::Interrupted)) => is_interrupted = true,
                Some(Err(failure)) => return Err(failure),
            }
        }
        if is_interrupted { Err(Failure::Interrupted) } else { Ok(all) }
    }

    pub fn into_problems(self) -> Vec<String> {
        self.problems
    }
}

/// Makes one run, and shows its events to `tap`.
pub fn tapped(plan: &Plan, label: &str, tap: &mut dyn Tap) -> Outcome<ProtocolSummary> {
    Ok(Job::new(plan, label).stop(workers::stop_flag()).tap(tap).run()?.summary)
}

fn measure(plan: &Plan, label: &str) -> Outcome<(Metrics, ProtocolSummary)> {
    let summary = Job::new(plan, label).stop(workers::stop_flag()).run()?.summary;
    Ok((summary.metrics.clone(), summary))
}
