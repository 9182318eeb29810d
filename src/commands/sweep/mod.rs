//! `stalebed sweep`, and `stalebed merge`, which joins the shards of one.

mod design;
mod execute;
pub mod merge;
mod progress;
mod shard;
mod slurm;
pub mod task;
mod verdict;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::json;
use stalebed_engine::Engine;
use stalebed_results::format::seconds;
use stalebed_results::plain_table;
use stalebed_results::sweep::{PlannedRun, SweepDirectory, SweepPlan};
use stalebed_scenarios::Scenario;

use self::design::{Design, GridOptions};
use self::execute::{Pending, execute};
use self::shard::Shard;
use self::slurm::{Paths, SlurmOptions};
use self::verdict::{ShowOptions, judge};
use crate::exit::{Failure, Outcome};
use crate::options::{EngineOptions, Only, ScenarioOptions};
use crate::output::{note, print, print_json};
use crate::workers;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed sweep rd-basic --engine memory --vary network.defaults.loss=0%,1%,3% --seeds 5 --out loss
  stalebed sweep my.yaml --out mine                  what the file's `sweep` block says
  stalebed sweep my.yaml --shard 2/3 --out part2     a third of it; see `stalebed merge`
  stalebed sweep my.yaml --slurm --sbatch=--time=30 --out mine

After an interruption, the same command does the runs that are left.")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,

    #[command(flatten)]
    grid: GridOptions,

    #[command(flatten)]
    only: Only,

    #[command(flatten)]
    engine: EngineOptions,

    /// The directory for the results. If it holds part of this sweep, the rest is added
    #[arg(
        long,
        value_name = "DIR",
        required_unless_present = "dry_run",
        required_if_eq("slurm", "true")
    )]
    out: Option<PathBuf>,

    /// How many protocols run at once [default: one per core; under Slurm, one per task]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Do only runs I, I+N, I+2N, … of the plan. I counts from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,

    /// Check and print the numbered plan, or the Slurm scripts, and run nothing
    #[arg(long, conflicts_with = "metrics")]
    dry_run: bool,

    #[command(flatten)]
    show: ShowOptions,

    #[command(flatten)]
    slurm: SlurmOptions,
}

pub fn run(args: &Args) -> Outcome {
    if args.slurm.slurm && !args.slurm.wait && !args.show.metrics.is_empty() {
        return Err(Failure::Input("--metrics: --slurm prints a table only with --wait".into()));
    }
    let engine = args.engine.engine()?;
    let mut design =
        Design::new(args.scenario.load()?, &args.scenario, &args.grid, &args.only, &engine)?;
    if design.is_piped && args.slurm.slurm {
        return Err(Failure::Input(
            "--slurm: the tasks cannot read a pipe; save the log in a file".into(),
        ));
    }
    if let Some(cache) = design.outside.first().filter(|_| args.slurm.slurm) {
        return Err(
            cache.refuse("--slurm does not start outside caches; use --shard in your own job")
        );
    }
    let engine = args.engine.engine_for(&design.outside)?;
    design.plan.clock = engine.clock();
    let (plan, shard) = (&design.plan, args.shard.unwrap_or(Shard::WHOLE));
    let ours: Vec<PlannedRun> = plan.runs().filter(|&run| shard.has(run)).collect();
    let Some(out) = args.out.as_deref().filter(|_| !args.dry_run) else {
        return args.preview(plan, &ours);
    };
    let cluster = args.slurm.slurm.then(|| Paths::new(out)).transpose()?;
    let directory = SweepDirectory::create(out, plan, &design.base.resolved())?;
    if directory.plan().seeds != plan.seeds {
        return Err(Failure::Input(format!(
            "the sweep in {} has {} seeds; ask for as many or more, or choose another directory",
            out.display(),
            directory.plan().seeds.len()
        )));
    }
    let left: Vec<PlannedRun> = ours.iter().copied().filter(|&run| !directory.has(run)).collect();
    if left.len() < ours.len() {
        note(format!("Resuming: {} of {} runs are done.", ours.len() - left.len(), ours.len()));
    }
    if let Some(paths) = cluster.filter(|_| !left.is_empty()) {
        let scripts = args.slurm.scripts(plan, &left, paths, args.jobs);
        return args.slurm.submit(&directory, &scripts, &args.show);
    }

    let began = Instant::now();
    let pending =
        left.into_iter().map(|run| Pending { run, labels: design.labels(run.point).into() });
    let threads = args.jobs.map_or(workers::cores(), NonZeroUsize::get);
    let ran = execute(&directory, &design.base, &engine, &Vec::from_iter(pending), threads);
    let collected = directory.collect();
    let shown = collected.as_ref().map_or(Ok(()), |sweep| args.show.show(sweep));
    let sweep = ran.and(collected.map_err(Failure::from)).inspect_err(|_| note(resumable(out)))?;
    note(format!("\nTook {}. Saved in {}", seconds(began.elapsed().as_secs_f64()), out.display()));
    shown.and(judge(&sweep, shard, out))
}

fn resumable(out: &Path) -> String {
    format!("\nThe runs that ended are in {}. The same command does the rest.", out.display())
}

/// Checks every point of a scenario's `sweep` block, if it has one, and returns the plan.
pub fn check(scenario: &Scenario, source: &ScenarioOptions) -> Outcome<Option<SweepPlan>> {
    let (flags, only) = (GridOptions::default(), Only { only: Vec::new() });
    let design = scenario
        .clone()
        .take_grid()?
        .map(|_| Design::new(scenario.clone(), source, &flags, &only, &Engine::Memory));
    Ok(design.transpose()?.map(|design| design.plan))
}

impl Args {
    fn preview(&self, plan: &SweepPlan, runs: &[PlannedRun]) -> Outcome {
        if let Some(out) = self.out.as_deref().filter(|_| self.slurm.slurm) {
            let scripts = self.slurm.scripts(plan, runs, Paths::new(out)?, self.jobs);
            return match self.show.json {
                true => print_json(&json!({"array": scripts.array, "merge": scripts.merge})),
                false => print(format!("{}\n{}", scripts.array, scripts.merge.trim_end())),
            };
        }
        if self.show.json {
            let record = |run: &PlannedRun| {
                let settings = plan.settings(run.point);
                json!({"run": run.number, "point": run.point, "seed": run.seed, "settings": settings})
            };
            return print_json(&Vec::from_iter(runs.iter().map(record)));
        }
        let header = ["run", "point", "seed"].map(String::from).into_iter();
        let rows = runs.iter().map(|run| {
            let numbers = [run.number.to_string(), run.point.to_string(), run.seed.to_string()];
            numbers.into_iter().chain(plan.settings(run.point).into_values()).collect()
        });
        print(plain_table(header.chain(plan.vary.keys().cloned()).collect(), rows, usize::MAX))
    }
}
