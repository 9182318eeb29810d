//! `stalebed run`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use indicatif::ProgressBar;
use stalebed_engine::{Capture, Engine, EventLog, Job, describe};
use stalebed_results::format::seconds;
use stalebed_results::{Clock, Run, Staging, Summary, Verdict, file_stem, summary_table};
use stalebed_scenarios::Plan;
use stalebed_types::Span;

use super::explain;
use crate::exit::{Failure, Outcome};
use crate::options::{EngineOptions, Only, ScenarioOptions};
use crate::output::{STEPS, follow, note, print, print_json, progress_bar};
use crate::outside::OutsideCache;
use crate::{BUILD, workers};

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

    /// Tell the story of each protocol's stalest read. A violation's is always told
    #[arg(long)]
    explain: bool,

    /// Also write every event to LABEL.events.jsonl
    #[arg(long)]
    events: bool,

    /// Also write every packet to LABEL.pcapng
    #[arg(long)]
    pcap: bool,
}

pub fn run(args: &Args) -> Outcome {
    let (scenario, plan) = args.scenario.plan_for(&args.engine.engine()?)?;
    let labels = args.only.choose(plan.protocols.keys())?;
    let outside = OutsideCache::among(&plan, &labels)?;
    if let Some(cache) = outside.first().filter(|_| args.pcap) {
        return Err(cache.refuse("--pcap cannot apply: the relay sees streams, and not packets"));
    }
    let engine = args.engine.engine_for(&outside)?;
    engine.check(&plan)?;
    let is_real = engine.clock() == Clock::Real;
    if is_real && args.explain {
        return Err(Failure::Input(format!("--explain: {}", crate::stored::REAL_CLOCK)));
    }
    let target = args.target(&plan)?;
    // Without traces nothing is on disk until the end, so even SIGKILL leaves nothing behind.
    let early = (args.events || args.pcap).then(|| Staging::new(&target)).transpose()?;
    let jobs =
        args.jobs.map_or(if is_real { labels.len() } else { workers::cores() }, NonZeroUsize::get);
    if is_real {
        note(format!(
            "On the real clock this takes {}.",
            plan.duration * labels.len().div_ceil(jobs) as u32
        ));
    }

    let (began, bar) = (Instant::now(), progress_bar(STEPS * labels.len() as u64, &plan.name));
    let results = workers::for_each(&labels, jobs, |label| {
        let outcome = args.run_one(&plan, label, &engine, early.as_ref(), &bar);
        outcome.map_err(|failure| workers::stop_others(failure.during(label)))
    });
    drop(bar);

    let mut run = describe(&scenario, &plan, &engine, BUILD);
    let (mut failure, mut to_tell) = (None, Vec::new());
    for (label, result) in labels.iter().zip(results) {
        match result.unwrap_or(Err(Failure::Interrupted)) {
            Ok(outcome) => {
                // A torn page breaks a guarantee too, but no one read tells its story.
                let is_too_stale = outcome.stalest.is_some_and(|read| read.excess() > Span::ZERO);
                if !is_real && (args.explain || is_too_stale) {
                    to_tell.push((*label, outcome.stalest));
                }
                run.add(label, outcome);
            }
            Err(Failure::Interrupted) => failure = failure.or(Some(Failure::Interrupted)),
            Err(cause) => (failure, run.summary.valid) = (Some(cause), false),
        }
    }
    run.summary.complete = failure.is_none();
    if !run.summary.protocols.is_empty() {
        let stories = to_tell.into_iter().filter_map(|(label, read)| {
            let story = explain::story(&plan, label, read, &args.scenario);
            Some((label, story.map_err(|cause| _ = failure.get_or_insert(cause)).ok()?))
        });
        let stories: Vec<(&str, String)> = stories.collect();
        // Each is tried whether or not the other works, so that the results end up somewhere.
        let shown = args.show(&run.summary, &stories);
        let stored = store(early.map_or_else(|| Staging::new(&target), Ok)?, &run, &stories)?;
        note(format!(
            "\nTook {}. Saved in {}",
            seconds(began.elapsed().as_secs_f64()),
            stored.display()
        ));
        shown?;
    }
    failure.map_or_else(|| judge(&run.summary), Err)
}

impl Args {
    fn target(&self, plan: &Plan) -> Outcome<PathBuf> {
        let Some(out) = &self.out else {
            let stamp = jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S");
            let target = PathBuf::from(format!("runs/{}-{stamp}", file_stem(&plan.name)));
            Staging::new(&target)?;
            return Ok(target);
        };
        Staging::check(out)?;
        Ok(out.clone())
    }

    fn run_one(
        &self,
        plan: &Plan,
        label: &str,
        engine: &Engine,
        staging: Option<&Staging>,
        bar: &ProgressBar,
    ) -> Outcome<stalebed_results::Outcome> {
        let progress = follow(bar, plan.duration);
        let failed = |error: io::Error| Failure::Input(format!("cannot write its trace: {error}"));
        let path = |wanted: bool, kind| {
            Some(staging.filter(|_| wanted)?.path().join(format!("{}.{kind}", file_stem(label))))
        };
        let paths = [path(self.events, "events.jsonl"), path(self.pcap, "pcapng")];
        let create = |path: &Option<PathBuf>| {
            path.as_ref().map(|path| File::create_new(path).map(BufWriter::new)).transpose()
        };
        let mut log =
            create(&paths[0]).map_err(failed)?.map(|file| EventLog::new(&plan.graph, file));
        let mut capture =
            create(&paths[1]).map_err(failed)?.map(|file| Capture::new(&plan.graph, file));

        let mut job = Job::new(plan, label)
            .engine(engine.clone())
            .stop(workers::stop_flag())
            .progress(&progress);
        if let Some(log) = &mut log {
            job = job.tap(log);
        }
        if let Some(capture) = &mut capture {
            job = job.tap(capture);
        }
        let outcome = job.run().map_err(Failure::from).and_then(|outcome| {
            log.map_or(Ok(()), EventLog::finish)
                .and(capture.map_or(Ok(()), Capture::finish))
                .map_err(failed)?;
            Ok(outcome)
        });
        // An unfinished protocol is left out of the directory altogether.
        for path in paths.iter().flatten().filter(|_| outcome.is_err()) {
            std::fs::remove_file(path).map_err(failed)?;
        }
        progress(plan.duration.into());
        outcome
    }

    fn show(&self, summary: &Summary, stories: &[(&str, String)]) -> Outcome {
        if self.json {
            stories.iter().for_each(|(_, story)| note(format!("{story}\n")));
            return print_json(summary);
        }
        let Summary { scenario, description, seed, engine, clock, .. } = summary;
        let title = if description.is_empty() {
            scenario.clone()
        } else {
            format!("{scenario}: {description}")
        };
        let title: String = title.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        let processes = summary
            .protocols
            .values()
            .map(|protocol| protocol.processes)
            .max()
            .filter(|&count| count > 0);
        let processes =
            processes.map(|count| format!(", {count} processes per protocol")).unwrap_or_default();
        let on_virtual = summary.protocols.iter().filter(|(_, run)| run.lateness.is_none());
        let on_virtual: Vec<&str> = on_virtual.map(|(label, _)| label.as_str()).collect();
        let processes = match clock {
            Clock::Real if !on_virtual.is_empty() => {
                format!(" (virtual for {})", on_virtual.join(", "))
            }
            _ if summary.protocols.values().any(|run| run.program.is_some()) => String::new(),
            _ => processes,
        };
        let unfinished = if summary.complete {
            ""
        } else {
            "\nThe run did not finish: these are the protocols that did."
        };
        let replay = summary.replay.iter().map(|replay| replay.text.join("\n") + "\n\n");
        let table = replay.chain([summary_table(summary)]).collect::<String>();
        print(format!(
            "{title}\nSeed {seed}, {engine} engine, {clock} clock{processes}{unfinished}\n\n{table}"
        ))?;
        stories.iter().try_for_each(|(_, story)| print(format!("\n{story}")))
    }
}

fn store(staging: Staging, run: &Run, stories: &[(&str, String)]) -> Outcome<PathBuf> {
    staging.write_run(run)?;
    for (label, story) in stories {
        staging.write(&format!("{}.timeline.txt", file_stem(label)), |file| {
            writeln!(file, "{story}")
        })?;
    }
    Ok(staging.publish()?)
}

fn judge(summary: &Summary) -> Outcome {
    let complaints = complaints(summary);
    if complaints.is_empty() { Ok(()) } else { Err(Failure::Failed(complaints.join("\n       "))) }
}

/// Each reason why the run does not pass.
pub fn complaints(summary: &Summary) -> Vec<String> {
    let mut complaints = Vec::new();
    for (label, protocol) in &summary.protocols {
        complaints.extend(
            protocol.problems.iter().map(|problem| format!("{label} is invalid: {problem}")),
        );
        if protocol.verdict == Verdict::Violated {
            complaints.push(format!(
                "{label} broke its guarantee on {} reads",
                protocol.metrics.violations
            ));
        }
    }
    complaints
}
