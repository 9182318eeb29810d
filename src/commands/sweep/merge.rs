//! `stalebed merge`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use stalebed_results::sweep::{RunState, Sweep, SweepDirectory};
use stalebed_results::{Clock, Summary};
use stalebed_scenarios::Scenario;

use super::shard::Shard;
use super::verdict::{ShowOptions, judge};
use crate::exit::{Failure, Outcome};
use crate::output::note;
use crate::workers::stop_flag;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  stalebed merge part1 part2 part3 --out whole

If runs are missing it names them, keeps the others, and exits 1. They can be merged in later.")]
pub struct Args {
    /// Directories made by `stalebed sweep --shard`. They are only read
    #[arg(value_name = "DIR", required = true)]
    parts: Vec<PathBuf>,

    /// The directory for the whole. It may hold part of the same sweep already
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    #[command(flatten)]
    show: ShowOptions,
}

pub fn run(args: &Args) -> Outcome {
    let earlier = Sweep::is_at(&args.out).then_some(&args.out);
    let parts =
        args.parts.iter().chain(earlier).map(|path| Ok((path.as_path(), Sweep::load(path)?)));
    let parts: Vec<(&Path, Sweep)> = parts.collect::<Outcome<_>>()?;
    let (widest, Sweep { plan, .. }) =
        parts.iter().rev().max_by_key(|(_, part)| part.plan.seeds.len()).expect("one is required");
    for (path, part) in &parts {
        if let Some(difference) = plan.difference(&part.plan) {
            return Err(mixed(widest, path, &difference));
        }
    }
    check_runs(&parts)?;

    let base = Scenario::parse(&plan.scenario, &plan.base.to_string())?;
    let (directory, stop) =
        (SweepDirectory::create(&args.out, plan, &base.resolved())?, stop_flag());
    let runs = parts.iter().flat_map(|(_, part)| part.runs());
    for run in runs.filter(|run| !directory.has(run.planned)) {
        match (&run.state, run.directory()) {
            _ if stop.load(Ordering::Relaxed) => return Err(Failure::Interrupted),
            (_, Some(source)) => directory.copy(run.planned, source)?,
            (RunState::Failed(why), _) => directory.add_failure(run.planned, why)?,
            _ => {}
        }
    }
    let sweep = directory.collect()?;
    args.show.show(&sweep)?;
    note(format!("\nSaved in {}", args.out.display()));
    judge(&sweep, Shard::WHOLE, &args.out)
}

/// Each run must be there in full, and one that is in two parts must be the same in both.
fn check_runs(parts: &[(&Path, Sweep)]) -> Outcome {
    let mut seen = HashMap::new();
    for (path, run) in parts.iter().flat_map(|(path, part)| part.runs().map(move |run| (path, run)))
    {
        let Some(summary) = run.summary() else { continue };
        if run.directory().is_none() {
            let path = path.display();
            return Err(Failure::Input(format!("{path} has only the summaries of its runs")));
        }
        let (other, twin) = *seen.entry(run.planned.name()).or_insert((path, summary));
        if summary.clock == Clock::Virtual && !digests(summary).eq(digests(twin)) {
            let difference = format!("{} has other digests in each", run.planned.name());
            return Err(mixed(other, path, &difference));
        }
    }
    Ok(())
}

fn digests(summary: &Summary) -> impl Iterator<Item = &String> {
    summary.protocols.values().map(|protocol| &protocol.digest)
}

fn mixed(a: &Path, b: &Path, difference: &str) -> Failure {
    let (a, b) = (a.display(), b.display());
    Failure::Input(format!("{a} and {b} are not parts of one sweep: {difference}"))
}
