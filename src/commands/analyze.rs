//! `stalebed analyze`.

use std::path::PathBuf;

use indexmap::IndexMap;
use stalebed_engine::Poller;
use stalebed_results::polls::Polls;
use stalebed_text::Lines;
use stalebed_types::ObjectId;

use crate::exit::{Failure, Outcome};
use crate::options::Only;
use crate::output::{print, print_json};
use crate::stored::Stored;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed analyze polls.csv
  stalebed analyze runs/live-cdn-20260101-120000 --only ttl")]
pub struct Args {
    /// A run directory, or a CSV file with the columns time, server and version, and if you have
    /// them cluster and user
    source: PathBuf,

    #[command(flatten)]
    only: Only,

    /// The object of a run to look at [default: 0, the most popular]
    #[arg(long, value_name = "N")]
    object: Option<u32>,

    /// Print JSON, with every server and user. For a run it has an entry for each label
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    if args.source.is_dir() {
        return analyze_run(args);
    }
    if !args.only.only.is_empty() || args.object.is_some() {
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

fn analyze_run(args: &Args) -> Outcome {
    let (stored, object) = (Stored::open(&args.source)?, ObjectId(args.object.unwrap_or(0)));
    let objects = stored.plan.deployment.objects.len();
    if object.index() >= objects {
        return Err(Failure::Input(format!(
            "--object: the run's objects are 0 to {}",
            objects - 1
        )));
    }
    let mut analyses = IndexMap::new();
    for label in args.only.choose(stored.summary.protocols.keys())? {
        let mut poller = Poller::new(&stored.plan, object);
        stored.replay(label, Some(&mut poller))?;
        analyses.insert(label, poller.finish().analyze());
    }
    if args.json {
        return print_json(&analyses);
    }
    print(
        analyses
            .iter()
            .map(|(label, analysis)| format!("{label}: {}", analysis.text()))
            .collect::<Vec<_>>()
            .join("\n\n"),
    )
}
