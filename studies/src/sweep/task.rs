//! The work of one task of a Slurm array.

use std::path::{Path, PathBuf};

use stalebed_engine::Engine;
use stalebed_results::EngineKind;
use stalebed_results::store::sweep::{PlannedRun, SweepDirectory};
use stalebed_scenarios::Scenario;

use super::design::{labels_of, log_digests, scenario_of};
use super::execute::Runner;
use super::shard::Shard;
use crate::{Context, Failure, Result};

/// Runs one task of a Slurm array. It reads and writes only its own runs, however large the sweep.
/// `program` is the `stalebed` binary that runs the agents on the sockets engine.
pub fn run_task(context: Context<'_>, root: &Path, shard: Shard, program: PathBuf) -> Result {
    let directory = SweepDirectory::open(root)?;
    let plan = directory.plan();
    if plan.build != context.build {
        let (theirs, ours) = (&plan.build, context.build);
        let why = format!("the sweep was submitted by build {theirs}, and this is {ours}");
        return Err(Failure::Input(why));
    }
    let base = Scenario::parse(&plan.scenario, &plan.base.to_string())?;
    let engine = match plan.engine {
        EngineKind::Memory => Engine::Memory,
        EngineKind::Sockets => Engine::Sockets { program, clock: plan.clock },
    };
    let runs = shard.runs(plan).filter(|&run| !directory.has(run));
    let mut read = Vec::new();
    let pending = runs.map(|run| {
        let first = PlannedRun { seed: plan.seeds[0], ..run };
        let point = scenario_of(&base, plan, first)?.plan()?;
        read.extend(log_digests(plan, run.point, &point));
        Ok((run, labels_of(&plan.only, &point)?))
    });
    let pending = pending.collect::<Result<Vec<_>>>()?;
    read.extend(base.digests_of_files());
    if let Some((path, _)) = read.iter().find(|(path, now)| plan.inputs.get(path) != Some(now)) {
        return Err(Failure::Input(format!("{path} has changed since the sweep was submitted")));
    }
    Runner { context, directory: &directory, base: &base, engine: &engine }.execute(&pending)?;
    match pending.iter().filter(|(run, _)| !directory.has(*run)).count() {
        0 => Ok(()),
        failed => Err(Failure::Failed(format!("{failed} of {} runs failed", pending.len()))),
    }
}
