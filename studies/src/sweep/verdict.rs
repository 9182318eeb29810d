//! Says what is wrong with a sweep that has ended.

use std::path::Path;

use stalebed_results::store::sweep::{Point, RunState, Sweep, SweepPlan, SweepRun};

use super::shard::Shard;
use crate::{Failure, Result, shell_line};

/// The most problems that an error lists. `--json` has them all.
const LISTED: usize = 30;

/// Fails if a run of `shard` is missing, failed, is invalid or broke a guarantee.
pub fn judge(sweep: &Sweep, shard: Shard, root: &Path) -> Result {
    let problems = sweep.points.iter().flat_map(|point| problems_at(&sweep.plan, point, shard));
    let mut problems = Vec::from_iter(problems);
    if problems.len() > LISTED {
        let more = problems.drain(LISTED..).count();
        problems.push(format!("and {more} more"));
    }
    let ours = || sweep.runs().filter(|run| shard.has(run.planned));
    let root_word = shell_line([root.display().to_string()]);
    if ours().any(|run| run.summary().is_none()) {
        problems
            .push(format!("The same sweep with `--out {root_word}` does the runs that it lacks."));
    }
    let violated = |run: &&SweepRun| run.summary().is_some_and(|s| s.valid && !s.passes());
    if let Some(directory) = ours().filter(violated).find_map(SweepRun::directory) {
        let words = ["stalebed".into(), "explain".into(), directory.display().to_string()];
        problems.push(format!("To see how a guarantee was broken: {}", shell_line(words)));
    }
    Failure::unless_empty(&problems)
}

fn problems_at(plan: &SweepPlan, point: &Point, shard: Shard) -> Vec<String> {
    let name = plan.describe_point(point.number);
    let (mut problems, mut missing) = (Vec::new(), Vec::new());
    for run in point.runs.iter().filter(|run| shard.has(run.planned)) {
        let seed = run.planned.seed;
        match &run.state {
            RunState::Missing => missing.push(seed.to_string()),
            RunState::Failed(why) => problems.push(format!("{name}, seed {seed} failed: {why}")),
            RunState::Done { summary, .. } => {
                let complaints = summary.complaints().into_iter();
                problems.extend(complaints.map(|why| format!("{name}, seed {seed}: {why}")));
            }
        }
    }
    problems.extend(match &missing[..] {
        [] => None,
        _ if missing.len() == point.runs.len() => Some(format!("{name} is missing")),
        [seed] => Some(format!("{name} is missing seed {seed}")),
        seeds => Some(format!("{name} is missing seeds {}", seeds.join(", "))),
    });
    problems
}
