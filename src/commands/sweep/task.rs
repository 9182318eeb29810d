//! `stalebed task`: what each task of a Slurm array runs.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use stalebed_engine::Engine;
use stalebed_results::EngineKind;
use stalebed_results::sweep::{PlannedRun, SweepDirectory};
use stalebed_scenarios::Scenario;

use super::design::{labels_of, log_digests, scenario_of};
use super::execute::{Pending, execute};
use super::shard::Shard;
use crate::BUILD;
use crate::exit::{Failure, Outcome};
use crate::options::this_program;
use crate::output::print;

#[derive(clap::Args)]
pub struct Args {
    directory: PathBuf,
    shard: Shard,
    jobs: NonZeroUsize,
}

/// One task of the array. It reads and writes only its own runs, however large the sweep.
pub fn run(args: &Args) -> Outcome {
    let directory = SweepDirectory::open(&args.directory)?;
    let plan = directory.plan();
    if plan.build != BUILD {
        return Err(Failure::Input(format!(
            "the sweep was submitted by build {}, and this is {BUILD}",
            plan.build
        )));
    }
    let base = Scenario::parse(&plan.scenario, &plan.base.to_string())?;
    let engine = match plan.engine {
        EngineKind::Memory => Engine::Memory,
        EngineKind::Sockets => Engine::Sockets { program: this_program()?, clock: plan.clock },
    };
    let runs = plan.runs().filter(|&run| args.shard.has(run) && !directory.has(run));
    let mut read = Vec::new();
    let pending = runs.map(|run| {
        let first = PlannedRun { seed: plan.seeds[0], ..run };
        let point = scenario_of(&base, plan, first)?.plan()?;
        read.extend(log_digests(plan, run.point, &point));
        Ok(Pending { run, labels: labels_of(plan, &point)? })
    });
    let pending = pending.collect::<Outcome<Vec<_>>>()?;
    read.extend(base.digests_of_files());
    if let Some((path, _)) = read.iter().find(|(path, now)| plan.inputs.get(path) != Some(now)) {
        return Err(Failure::Input(format!("{path} has changed since the sweep was submitted")));
    }
    execute(&directory, &base, &engine, &pending, args.jobs.get())?;
    match pending.iter().filter(|pending| !directory.has(pending.run)).count() {
        0 => print(format!("Shard {} is done.", args.shard)),
        failed => Err(Failure::Failed(format!("{failed} of {} runs failed", pending.len()))),
    }
}
