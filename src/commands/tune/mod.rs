//! `stalebed tune`: the cheapest scheme that is fresh enough.

mod knob;
mod ranking;
mod search;
mod target;

use std::num::NonZeroUsize;
use std::ops::Range;

use knob::Knob;
use ranking::{Entry, Measured, Ranking};
use search::{Trial, search};
use stalebed_engine::{Engine, Job};
use stalebed_results::stats::Estimate;
use stalebed_results::{Metrics, Verdict};
use stalebed_scenarios::{Scenario, suggestion};
use target::{Limit, Statistic, Target};

use crate::exit::{Failure, Outcome};
use crate::options::{Only, ScenarioOptions};
use crate::output::{note, print, print_json, progress_bar};
use crate::workers;

/// If the fresh seeds refute the value that was found, these shares of it are tried in turn.
const RETREATS: [f64; 4] = [0.95, 0.85, 0.7, 0.5];

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed tune rd-basic --target mean=binv --only fttl,attl
  stalebed tune my.yaml --target p99=5s --minimize server_hits")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,

    #[command(flatten)]
    only: Only,

    /// The most staleness: mean=10ms, p99.9=1s or max=30s. mean=LABEL takes that protocol's
    #[arg(long, value_name = "STATISTIC=LIMIT")]
    target: Target,

    /// The cost: any metric of a run
    #[arg(long, alias = "minimise", value_name = "METRIC", default_value = "nominal_byte_hops")]
    minimize: String,

    /// Seeds to search on. As many fresh ones confirm the result
    #[arg(long, value_name = "N", default_value = "10", value_parser = clap::value_parser!(u64).range(2..=10_000))]
    seeds: u64,

    /// How many runs go on at once [default: one per core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let (scenario, plan) = args.scenario.plan_for(&Engine::Memory)?;
    plan.replay.iter().for_each(|replay| note(replay.text.join("\n") + "\n"));
    let labels = args.only.choose(plan.protocols.keys())?;
    let metrics: Vec<String> =
        Metrics::default().values().into_iter().map(|(name, _)| name).collect();
    if !metrics.contains(&args.minimize) {
        let mend = suggestion(&args.minimize, metrics.iter().map(String::as_str));
        return Err(Failure::Input(format!(
            "--minimize: there is no metric `{}`; {mend}",
            args.minimize
        )));
    }
    let first = plan.seed.0.min(u64::MAX - 2 * args.seeds);
    let (searching, confirming) =
        (first..first + args.seeds, first + args.seeds..first + 2 * args.seeds);
    let limit = match &args.target.limit {
        Limit::Span(span) => span.secs(),
        Limit::Like(label) if plan.protocols.contains_key(label) => {
            args.level(&args.measure(&scenario, label, first..confirming.end)?)
        }
        Limit::Like(label) => {
            let mend = suggestion(label, plan.protocols.keys().map(String::as_str));
            return Err(Failure::Input(format!(
                "--target: `{label}` is no duration and no protocol; {mend}"
            )));
        }
    };

    let (bar, mut entries) = (progress_bar(labels.len() as u64, "tune"), Vec::new());
    for label in labels {
        bar.set_message(label.to_owned());
        let is_reference = args.target.limit == Limit::Like(label.to_owned());
        let confirm = |settings: Vec<(&'static str, String)>| -> Outcome<Entry> {
            let scenario = with(&scenario, label, &settings)?;
            let measured = args.measure(&scenario, label, confirming.clone())?;
            let level = args.level(&measured);
            Ok(Entry::new(label, settings, level, &measured, limit, args.target.statistic))
        };
        entries.push(match Knob::of(&plan.protocols[label]).filter(|_| !is_reference) {
            None => confirm(Vec::new())?,
            Some(knob) => {
                let found = args.tune(&scenario, label, &knob, limit, &searching)?;
                let mut entry = confirm(knob.settings(found.value))?;
                for settings in RETREATS.map(|share| knob.settings(found.value * share)) {
                    let may_help = !entry.qualifies() && found.staleness <= limit;
                    if may_help && with(&scenario, label, &settings)?.plan().is_ok() {
                        entry = confirm(settings)?;
                    }
                }
                entry
            }
        });
        bar.inc(1);
    }
    drop(bar);

    let ranking = Ranking::new(&plan.name, args, limit, [searching, confirming], entries);
    if args.json { print_json(&ranking) } else { print(ranking.text()) }?;
    if ranking.has_a_winner() {
        Ok(())
    } else {
        Err(Failure::Failed("no scheme meets the target".into()))
    }
}

fn with(scenario: &Scenario, label: &str, settings: &[(&str, String)]) -> Outcome<Scenario> {
    let mut scenario = scenario.clone();
    for (key, value) in settings {
        scenario.assign("tune", &format!("protocols.{label}.{key}"), value)?;
    }
    Ok(scenario)
}

impl Args {
    fn tune(
        &self,
        scenario: &Scenario,
        label: &str,
        knob: &Knob,
        limit: f64,
        seeds: &Range<u64>,
    ) -> Outcome<Trial> {
        let try_value = |value| {
            let scenario = with(scenario, label, &knob.settings(value))?;
            if scenario.plan().is_err() {
                return Ok(None);
            }
            let measured = self.measure(&scenario, label, seeds.clone())?;
            let cost = Estimate::of(&measured.cost).map_or(f64::INFINITY, |cost| cost.mean);
            Ok(Some(Trial { value, staleness: self.level(&measured), cost }))
        };
        let untried = Trial { value: knob.start, staleness: f64::INFINITY, cost: f64::INFINITY };
        try_value(knob.start)?
            .map_or(Ok(untried), |start| search(start, knob.least, limit, try_value))
    }

    /// The one figure that is held against the limit: for a maximum the worst seed, and otherwise
    /// the mean over seeds. A scheme that answers nothing is infinitely stale.
    fn level(&self, measured: &Measured) -> f64 {
        let worst = measured.staleness.iter().copied().fold(0.0, f64::max);
        match Estimate::of(&measured.staleness) {
            Some(estimate) if self.target.statistic != Statistic::Max && worst.is_finite() => {
                estimate.mean
            }
            _ => worst,
        }
    }

    fn measure(&self, scenario: &Scenario, label: &str, seeds: Range<u64>) -> Outcome<Measured> {
        let jobs = self.jobs.map_or_else(workers::cores, NonZeroUsize::get);
        let run = |seed: &u64| -> Outcome<_> {
            let mut scenario = scenario.clone();
            scenario.assign("--seed", "seed", &seed.to_string())?;
            let outcome = Job::new(&scenario.plan()?, label).stop(workers::stop_flag()).run()?;
            match outcome.summary.problems.first() {
                Some(problem) => {
                    Err(Failure::Failed(format!("{label}, seed {seed}, is invalid: {problem}")))
                }
                None => Ok((self.target.statistic.of(&outcome), outcome.summary)),
            }
        };
        let mut measured = Measured::default();
        for result in workers::for_each(&seeds.collect::<Vec<_>>(), jobs, run) {
            let (staleness, summary) = result.unwrap_or(Err(Failure::Interrupted))?;
            let cost =
                summary.metrics.values().into_iter().find(|(name, _)| *name == self.minimize);
            measured.staleness.push(staleness.unwrap_or(f64::INFINITY));
            measured.cost.extend(cost.and_then(|(_, value)| value));
            measured.failed_reads += summary.metrics.failed_reads;
            measured.reads += summary.metrics.reads + summary.metrics.failed_reads;
            measured.violates |= summary.verdict == Verdict::Violated;
        }
        Ok(measured)
    }
}
