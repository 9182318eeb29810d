//! `stalebed run`.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use stalebed_results::format::seconds;
use stalebed_results::report::summary_text;
use stalebed_results::{Clock, Run, Staging, Summary, file_stem};
use stalebed_scenarios::Plan;
use stalebed_studies::replay::REAL_CLOCK;
use stalebed_studies::run::{Finished, Traces, run_protocols};
use stalebed_studies::{RealCache, choose_labels};
use stalebed_types::Span;

use super::explain;
use crate::exit::{Failure, Result};
use crate::options::{EngineOptions, Only, ScenarioOptions};
use crate::output::{note, print, print_json};
use crate::progress::context;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed run rd-basic
  stalebed run rd-basic --only binv,fttl --set network.defaults.loss=3%
  stalebed run partition --engine memory --only binv --explain
  stalebed run --log access.log access.log.1.gz --writes 6h
  stalebed run coop-leases --log access.log
  stalebed run my.yaml --out results/monday --json")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,

    #[command(flatten)]
    only: Only,

    #[command(flatten)]
    engine: EngineOptions,

    /// The directory to make for the results [default: a new one under runs/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// How many protocols run at once [default: one per core; all on the real clock]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Print summary.json instead of the table
    #[arg(long)]
    json: bool,

    /// Print the timeline of each protocol's stalest read. A violation's timeline is always printed
    #[arg(long)]
    explain: bool,

    /// Also write every event to LABEL.events.jsonl
    #[arg(long)]
    events: bool,

    /// Also write every packet to LABEL.pcapng
    #[arg(long)]
    pcap: bool,
}

pub fn run(args: &Args) -> Result {
    let (scenario, plan) = args.scenario.plan_for(&args.engine.engine()?)?;
    let labels = choose_labels(&args.only.labels, plan.protocols.keys())?;
    let real_caches = RealCache::among(&plan, &labels)?;
    if let Some(cache) = real_caches.first().filter(|_| args.pcap) {
        return Err(
            cache.refuse("--pcap cannot apply: the orchestrator sees streams, and not packets")
        );
    }
    let engine = args.engine.engine_for(&real_caches)?;
    engine.check(&plan)?;
    let is_real = engine.clock() == Clock::Real;
    if is_real && args.explain {
        return Err(Failure::Input(format!("--explain: {REAL_CLOCK}")));
    }
    let target = args.target(&plan)?;
    // Only traces need the directory before the end. Without them, even SIGKILL leaves nothing
    // behind.
    let early = (args.events || args.pcap).then(|| Staging::new(&target)).transpose()?;
    let context = context(args.jobs.or(NonZeroUsize::new(labels.len()).filter(|_| is_real)));
    if is_real {
        let rounds = labels.len().div_ceil(context.jobs) as u32;
        note(format!("On the real clock this takes {}.", plan.duration * rounds));
    }
    let directory = |is_wanted: bool| early.as_ref().filter(|_| is_wanted).map(Staging::path);
    let traces = Traces { events: directory(args.events), packets: directory(args.pcap) };
    let began = Instant::now();
    let Finished { run, mut stalest, mut failure } =
        run_protocols(context, (&scenario, &plan), &labels, &engine, traces);
    // A torn page breaks a guarantee too, but it has no single read whose timeline could be shown.
    stalest.retain(|(_, read)| {
        !is_real && (args.explain || read.is_some_and(|read| read.excess() > Span::ZERO))
    });

    if !run.summary.protocols.is_empty() {
        let timelines = stalest.into_iter().filter_map(|(label, read)| {
            let timeline = explain::explanation(&plan, label, read, &args.scenario);
            Some((label, timeline.map_err(|cause| _ = failure.get_or_insert(cause)).ok()?))
        });
        let timelines: Vec<(&str, String)> = timelines.collect();
        // The results are stored even if printing them fails.
        let shown = args.show(&run.summary, &timelines);
        let stored = store(early.map_or_else(|| Staging::new(&target), Ok)?, &run, &timelines)?;
        let took = seconds(began.elapsed().as_secs_f64());
        note(format!("\nTook {took}. Saved in {}", stored.display()));
        shown?;
    }
    failure.map_or_else(|| Failure::unless_empty(&run.summary.complaints()), Err)
}

impl Args {
    /// The directory that the results will be stored in, checked before any work is done.
    fn target(&self, plan: &Plan) -> Result<PathBuf> {
        let Some(out) = &self.out else {
            let stamp = jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S");
            let target = PathBuf::from(format!("runs/{}-{stamp}", file_stem(&plan.name)));
            Staging::new(&target)?;
            return Ok(target);
        };
        Staging::check(out)?;
        Ok(out.clone())
    }

    fn show(&self, summary: &Summary, timelines: &[(&str, String)]) -> Result {
        if self.json {
            timelines.iter().for_each(|(_, timeline)| note(format!("{timeline}\n")));
            return print_json(summary);
        }
        print(summary_text(summary))?;
        timelines.iter().try_for_each(|(_, timeline)| print(format!("\n{timeline}")))
    }
}

fn store(staging: Staging, run: &Run, timelines: &[(&str, String)]) -> Result<PathBuf> {
    staging.write_run(run)?;
    for (label, timeline) in timelines {
        staging.write(&format!("{}.timeline.txt", file_stem(label)), |file| {
            writeln!(file, "{timeline}")
        })?;
    }
    Ok(staging.publish()?)
}
