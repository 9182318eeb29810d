//! `stalebed analyze`.

use std::path::PathBuf;

use indexmap::IndexMap;
use stalebed_engine::Poller;
use stalebed_results::polls::Polls;
use stalebed_studies::choose_labels;
use stalebed_studies::replay::StoredRun;
use stalebed_text::Lines;
use stalebed_types::ObjectId;

use crate::exit::{Failure, Result};
use crate::options::Only;
use crate::output::{print, print_json};
use crate::progress::context;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed analyze polls.csv
  stalebed analyze runs/live-cdn-20260101-120000 --only ttl")]
pub struct Args {
    /// A run directory, or a CSV file with the columns time, server and version, and optionally
    /// cluster and user
    source: PathBuf,

    #[command(flatten)]
    only: Only,

    /// Which object of a run to analyze [default: 0, the most popular]
    #[arg(long, value_name = "N")]
    object: Option<u32>,

    /// Print JSON, with every server and user. For a run it has an entry for each label
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    if args.source.is_dir() {
        return analyze_run(args);
    }
    if !args.only.labels.is_empty() || args.object.is_some() {
        return Err(Failure::Input(
            "--only and --object apply to a run directory, not to a file".into(),
        ));
    }
    let analysis = Lines::open(&args.source)
        .and_then(Polls::from_csv)
        .map_err(|why| Failure::Input(format!("{}: {why}", args.source.display())))?
        .analyze();
    if args.json { print_json(&analysis) } else { print(analysis.text()) }
}

fn analyze_run(args: &Args) -> Result {
    let (stored, object) =
        (StoredRun::open(context(None), &args.source)?, ObjectId(args.object.unwrap_or(0)));
    let objects = stored.plan.deployment.objects.len();
    if object.index() >= objects {
        let last = objects - 1;
        return Err(Failure::Input(format!("--object: the run's objects are 0 to {last}")));
    }
    let mut analyses = IndexMap::new();
    for label in choose_labels(&args.only.labels, stored.summary.protocols.keys())? {
        let mut poller = Poller::new(&stored.plan, object);
        stored.replay(label, Some(&mut poller))?;
        analyses.insert(label, poller.finish().analyze());
    }
    if args.json {
        return print_json(&analyses);
    }
    let texts = analyses.iter().map(|(label, analysis)| format!("{label}: {}", analysis.text()));
    print(Vec::from_iter(texts).join("\n\n"))
}
