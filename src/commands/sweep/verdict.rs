//! Showing a sweep that has ended, and saying what is wrong with it.

use std::path::Path;

use stalebed_results::Metrics;
use stalebed_results::sweep::{DEFAULT_METRICS, Point, RunState, Sweep, SweepPlan, SweepRun};
use stalebed_scenarios::suggestion;

use super::shard::Shard;
use crate::commands::run::complaints;
use crate::exit::{Failure, Outcome};
use crate::output::{print, print_json, shell_line};

/// A list of faults is cut after this many. `--json` has them all.
const LISTED: usize = 30;

#[derive(clap::Args)]
pub struct ShowOptions {
    /// The table's columns, like failed_reads,response_p99_s. The files have every metric
    #[arg(long, value_name = "METRIC,…", value_delimiter = ',', value_parser = metric, conflicts_with = "json")]
    pub metrics: Vec<String>,

    /// Print JSON instead of the table
    #[arg(long)]
    pub json: bool,
}

fn metric(name: &str) -> Result<String, String> {
    let known = Metrics::default().values();
    let known = known.iter().map(|(name, _)| name.as_str());
    match known.clone().any(|known| known == name) {
        true => Ok(name.to_owned()),
        false => Err(format!("there is no such metric; {}", suggestion(name, known))),
    }
}

impl ShowOptions {
    pub fn show(&self, sweep: &Sweep) -> Outcome {
        let chosen: Vec<&str> = self.metrics.iter().map(String::as_str).collect();
        match (self.json, chosen.is_empty()) {
            (true, _) => print_json(&sweep.to_json()),
            (false, true) => print(sweep.table(&DEFAULT_METRICS)),
            (false, false) => print(sweep.table(&chosen)),
        }
    }
}

/// Fails if a run of `shard` is missing, broke down, is invalid or broke a guarantee.
pub fn judge(sweep: &Sweep, shard: Shard, root: &Path) -> Outcome {
    let mut faults = Vec::new();
    for point in &sweep.points {
        faults.extend(faults_at(&sweep.plan, point, shard));
    }
    if faults.is_empty() {
        return Ok(());
    }
    if faults.len() > LISTED {
        let more = faults.drain(LISTED..).count();
        faults.push(format!("and {more} more"));
    }
    let ours = || sweep.runs().filter(|run| shard.has(run.planned));
    let root_word = shell_line([root.display().to_string()]);
    if ours().any(|run| run.summary().is_none()) {
        faults
            .push(format!("The same sweep with `--out {root_word}` does the runs that it lacks."));
    }
    let violated = |run: &&SweepRun| run.summary().is_some_and(|s| s.valid && !s.passes());
    if let Some(directory) = ours().filter(violated).find_map(SweepRun::directory) {
        let words = ["stalebed".into(), "explain".into(), directory.display().to_string()];
        faults.push(format!("To see how a guarantee was broken: {}", shell_line(words)));
    }
    Err(Failure::Failed(faults.join("\n       ")))
}

fn faults_at(plan: &SweepPlan, point: &Point, shard: Shard) -> Vec<String> {
    let name = plan.describe_point(point.number);
    let (mut faults, mut missing) = (Vec::new(), Vec::new());
    for run in point.runs.iter().filter(|run| shard.has(run.planned)) {
        let seed = run.planned.seed;
        match &run.state {
            RunState::Missing => missing.push(seed.to_string()),
            RunState::Failed(why) => faults.push(format!("{name}, seed {seed} failed: {why}")),
            RunState::Done { summary, .. } => faults.extend(
                complaints(summary).iter().map(|fault| format!("{name}, seed {seed}: {fault}")),
            ),
        }
    }
    faults.extend(match &missing[..] {
        [] => None,
        _ if missing.len() == point.runs.len() => Some(format!("{name} is missing")),
        [seed] => Some(format!("{name} is missing seed {seed}")),
        seeds => Some(format!("{name} is missing seeds {}", seeds.join(", "))),
    });
    faults
}
