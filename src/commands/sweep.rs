//! `stalebed sweep`.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::Instant;

use serde_json::json;

use stalebed_results::format::{plain_table, seconds};
use stalebed_results::store::sweep::{DEFAULT_METRICS, PlannedRun, Sweep, SweepPlan};
use stalebed_studies::metric_hint;
use stalebed_studies::sweep::slurm::{Paths, Scripts};
use stalebed_studies::sweep::{Design, Request, Shard, judge};

use crate::exit::{Failure, Result};
use crate::options::{EngineOptions, Only, ScenarioOptions, this_program};
use crate::output::{note, print, print_json};
use crate::progress::context;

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

    /// Try each of these values for a key. With several keys, every combination is run
    #[arg(long, value_name = "KEY.PATH=A,B,…")]
    vary: Vec<String>,

    /// Run each point with this many seeds, counting up from the scenario's [default: 1]
    #[arg(long, value_name = "N")]
    seeds: Option<NonZeroU32>,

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

    /// Make only the runs I, I+N, I+2N, … of the plan. I counts from 1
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
    let unknown = metric_hint(name).map(|hint| format!("there is no such metric; {hint}"));
    unknown.map_or_else(|| Ok(name.to_owned()), Err)
}

impl ShowOptions {
    pub fn show(&self, sweep: &Sweep) -> Result {
        let chosen: Vec<&str> = self.metrics.iter().map(String::as_str).collect();
        match (self.json, chosen.is_empty()) {
            (true, _) => print_json(&sweep.to_json()),
            (false, true) => print(sweep.table(&DEFAULT_METRICS)),
            (false, false) => print(sweep.table(&chosen)),
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Slurm")]
struct SlurmOptions {
    /// Submit the runs as a job array, and a merge that follows it. The nodes must see DIR and
    /// this program at the same paths
    #[arg(long, conflicts_with = "shard")]
    slurm: bool,

    /// How many tasks share the runs [default: one for each run, up to 1000]
    #[arg(long, value_name = "N", requires = "slurm")]
    tasks: Option<NonZeroUsize>,

    /// Pass an option to sbatch, like --sbatch=--time=30
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true, value_parser = sbatch_option)]
    sbatch: Vec<String>,

    /// Wait for the merge, and print the table
    #[arg(long, requires = "slurm", conflicts_with = "dry_run")]
    wait: bool,
}

fn sbatch_option(option: &str) -> Result<String, &'static str> {
    let ours = ["--array", "-a", "--wrap", "--wait", "-W", "--chdir", "-D"];
    let name = option.split('=').next().unwrap_or(option);
    let name = if name.starts_with("--") { name } else { name.get(..2).unwrap_or(name) };
    match name.starts_with('-') {
        true if ours.contains(&name) => Err("the sweep sets this itself; see --tasks and --wait"),
        true if ["--quiet", "-Q", "--test-only"].contains(&name) => {
            Err("with this, sbatch would not say which job the merge is to follow")
        }
        true => Ok(option.to_owned()),
        false => Err("write one whole option, like --sbatch=--partition=short"),
    }
}

pub fn run(args: &Args) -> Result {
    if args.slurm.slurm && !args.slurm.wait && !args.show.metrics.is_empty() {
        return Err(Failure::Input("--metrics: --slurm prints a table only with --wait".into()));
    }
    let (context, engine) = (context(args.jobs), args.engine.engine()?);
    let (set, only) = (&args.scenario.set, &args.only.labels);
    let request = Request { vary: &args.vary, seeds: args.seeds, set, only };
    let mut design = Design::new(context, args.scenario.load()?, &request, &engine)?;
    if design.is_piped && args.slurm.slurm {
        return Err(Failure::Input(
            "--slurm: the tasks cannot read a pipe; save the log in a file".into(),
        ));
    }
    if let Some(cache) = design.real_caches.first().filter(|_| args.slurm.slurm) {
        return Err(cache.refuse("--slurm does not start real caches; use --shard in your own job"));
    }
    let engine = args.engine.engine_for(&design.real_caches)?;
    design.plan.clock = engine.clock();
    let (plan, shard) = (&design.plan, args.shard.unwrap_or(Shard::WHOLE));

    let Some(out) = args.out.as_deref().filter(|_| !args.dry_run) else {
        return args.preview(plan, &Vec::from_iter(shard.runs(plan)));
    };
    let cluster = args.slurm.slurm.then(|| Paths::new(this_program()?, out)).transpose()?;
    let (directory, left) = design.open(out, shard)?;
    if let Some(paths) = cluster.filter(|_| !left.is_empty()) {
        let scripts = Scripts::new(plan, &left, paths, args.slurm.tasks, args.jobs);
        let mut jobs = scripts.submit(&directory, &args.slurm.sbatch, args.slurm.wait)?;
        if !args.slurm.wait {
            return if args.show.json { print_json(&jobs.to_json()) } else { print(jobs.text()) };
        }
        note(jobs.text());
        jobs.wait(context)?;
        // The tables are made again, since the merge itself may have been cancelled.
        let sweep = directory.collect()?;
        args.show.show(&sweep)?;
        return judge(&sweep, Shard::WHOLE, &jobs.root);
    }

    let began = Instant::now();
    let ran = design.execute(&directory, &engine, &left);
    let collected = directory.collect();
    let shown = collected.as_ref().map_or(Ok(()), |sweep| args.show.show(sweep));
    let sweep = ran.and(collected.map_err(Failure::from)).inspect_err(|_| {
        let out = out.display();
        note(format!("\nThe runs that ended are in {out}. The same command does the rest."));
    })?;
    note(format!("\nTook {}. Saved in {}", seconds(began.elapsed().as_secs_f64()), out.display()));
    shown.and(judge(&sweep, shard, out))
}

impl Args {
    fn preview(&self, plan: &SweepPlan, runs: &[PlannedRun]) -> Result {
        if let Some(out) = self.out.as_deref().filter(|_| self.slurm.slurm) {
            let paths = Paths::new(this_program()?, out)?;
            let scripts = Scripts::new(plan, runs, paths, self.slurm.tasks, self.jobs);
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
