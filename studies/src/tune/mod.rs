//! Finds each protocol's cheapest setting that is fresh enough, and ranks the protocols by cost.

mod knob;
mod ranking;
mod search;
mod target;

use std::ops::Range;

use knob::Knob;
use ranking::{Entry, Measured};
use search::{Trial, search};
use stalebed_oracle::Verdict;
use stalebed_results::stats::Estimate;
use stalebed_scenarios::{Plan, Scenario, suggestion};

use crate::{Context, Failure, Progress, Result, metric_hint, workers};

pub use ranking::Ranking;
pub use target::{Limit, Statistic, Target};

/// If the confirmation seeds miss the target with the value that was found, these fractions of it
/// are tried in turn.
const FALLBACKS: [f64; 4] = [0.95, 0.85, 0.7, 0.5];

/// What to tune for. All runs are made on the memory engine.
pub struct Tuning<'a> {
    pub context: Context<'a>,
    pub scenario: &'a Scenario,
    pub target: &'a Target,
    /// The name of the metric that counts as the cost.
    pub minimize: &'a str,
    /// The number of seeds to search on. The result is confirmed on as many other seeds.
    pub seeds: u64,
}

/// The scenario with these keys of one protocol changed.
fn with(scenario: &Scenario, label: &str, settings: &[(&str, String)]) -> Result<Scenario> {
    let mut scenario = scenario.clone();
    for (key, value) in settings {
        scenario.assign("tune", &format!("protocols.{label}.{key}"), value)?;
    }
    Ok(scenario)
}

impl Tuning<'_> {
    /// Tunes the protocols with these `labels`. `plan` is the scenario's plan.
    pub fn run(&self, plan: &Plan, labels: &[&str]) -> Result<Ranking> {
        if let Some(hint) = metric_hint(self.minimize) {
            let name = self.minimize;
            return Err(Failure::Input(format!("--minimize: there is no metric `{name}`; {hint}")));
        }
        let first = plan.seed.0.min(u64::MAX - 2 * self.seeds);
        let (searching, confirming) =
            (first..first + self.seeds, first + self.seeds..first + 2 * self.seeds);
        let limit = match &self.target.limit {
            Limit::Span(span) => span.secs(),
            Limit::Like(label) if plan.protocols.contains_key(label) => {
                self.staleness(&self.measure(self.scenario, label, first..confirming.end)?)
            }
            Limit::Like(label) => {
                let hint = suggestion(label, plan.protocols.keys().map(String::as_str));
                return Err(Failure::Input(format!(
                    "--target: `{label}` is neither a duration nor a protocol; {hint}"
                )));
            }
        };

        let _phase = self.context.begin("tune", labels.len() as u64);
        let mut entries = Vec::new();
        for &label in labels {
            (self.context.progress)(Progress::Tuning(label));
            let is_reference = self.target.limit == Limit::Like(label.to_owned());
            let confirm = |settings: Vec<(&'static str, String)>| -> Result<Entry> {
                let scenario = with(self.scenario, label, &settings)?;
                let measured = self.measure(&scenario, label, confirming.clone())?;
                let staleness = self.staleness(&measured);
                Ok(Entry::new(label, settings, staleness, &measured, limit, self.target.statistic))
            };
            entries.push(match Knob::of(&plan.protocols[label]).filter(|_| !is_reference) {
                None => confirm(Vec::new())?,
                Some(knob) => {
                    let found = self.search(label, &knob, limit, &searching)?;
                    let mut entry = confirm(knob.settings(found.value))?;
                    for settings in FALLBACKS.map(|share| knob.settings(found.value * share)) {
                        let may_help = !entry.qualifies() && found.staleness <= limit;
                        if may_help && with(self.scenario, label, &settings)?.plan().is_ok() {
                            entry = confirm(settings)?;
                        }
                    }
                    entry.outlasts_the_run = knob.outlasts(found.value, plan.duration);
                    entry
                }
            });
            (self.context.progress)(Progress::Advance(1));
        }
        Ok(Ranking::new(&plan.name, self, limit, [searching, confirming], entries))
    }

    fn search(&self, label: &str, knob: &Knob, limit: f64, seeds: &Range<u64>) -> Result<Trial> {
        let try_value = |value| {
            let scenario = with(self.scenario, label, &knob.settings(value))?;
            if scenario.plan().is_err() {
                return Ok(None);
            }
            let measured = self.measure(&scenario, label, seeds.clone())?;
            let cost = Estimate::of(&measured.cost).map_or(f64::INFINITY, |cost| cost.mean);
            Ok(Some(Trial { value, staleness: self.staleness(&measured), cost }))
        };
        let untried = Trial { value: knob.start, staleness: f64::INFINITY, cost: f64::INFINITY };
        try_value(knob.start)?
            .map_or(Ok(untried), |start| search(start, knob.least, limit, try_value))
    }

    /// The staleness that is compared with the limit: the worst seed's for a maximum, and otherwise
    /// the mean over seeds. A scheme that answers no read is infinitely stale.
    fn staleness(&self, measured: &Measured) -> f64 {
        let worst = measured.staleness.iter().copied().fold(0.0, f64::max);
        match Estimate::of(&measured.staleness) {
            Some(estimate) if self.target.statistic != Statistic::Max && worst.is_finite() => {
                estimate.mean
            }
            _ => worst,
        }
    }

    fn measure(&self, scenario: &Scenario, label: &str, seeds: Range<u64>) -> Result<Measured> {
        let run = |seed: &u64| -> Result<_> {
            let mut scenario = scenario.clone();
            scenario.assign("--seed", "seed", &seed.to_string())?;
            let outcome = workers::job(&scenario.plan()?, label).run()?;
            match outcome.summary.problems.first() {
                Some(problem) => {
                    Err(Failure::Failed(format!("{label}, seed {seed}, is invalid: {problem}")))
                }
                None => Ok((self.target.statistic.of(&outcome), outcome.summary)),
            }
        };
        let mut measured = Measured::default();
        for result in workers::for_each(&seeds.collect::<Vec<_>>(), self.context.jobs, run) {
            let (staleness, summary) = result?;
            measured.staleness.push(staleness.unwrap_or(f64::INFINITY));
            measured.cost.extend(summary.metrics.get(self.minimize));
            measured.failed_reads += summary.metrics.failed_reads;
            measured.reads += summary.metrics.reads + summary.metrics.failed_reads;
            measured.violates |= summary.verdict == Verdict::Violated;
        }
        Ok(measured)
    }
}
