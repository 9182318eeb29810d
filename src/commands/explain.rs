//! `stalebed explain`.

use std::path::PathBuf;

use indexmap::IndexMap;
use stalebed_engine::timeline;
use stalebed_results::StaleRead;
use stalebed_scenarios::Plan;

use crate::exit::Outcome;
use crate::options::{Only, ScenarioOptions};
use crate::output::{print, print_json, shell_line};
use crate::stored::Stored;
use crate::workers::stop_flag;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed explain runs/monday
  stalebed explain runs/monday --only binv")]
pub struct Args {
    /// A run directory
    directory: PathBuf,

    #[command(flatten)]
    only: Only,

    /// Print JSON: each label's story
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let stored = Stored::open(&args.directory)?;
    let mut stories = IndexMap::new();
    for label in args.only.choose(stored.summary.protocols.keys())? {
        let stalest = stored.replay(label, None)?.stalest;
        stories.insert(label, story(&stored.plan, label, stalest, &stored.source)?);
    }
    if args.json {
        print_json(&stories)
    } else {
        print(stories.into_values().collect::<Vec<_>>().join("\n\n"))
    }
}

/// The timeline of a protocol's stalest read, and the command that gives it again.
pub fn story(
    plan: &Plan,
    label: &str,
    read: Option<StaleRead>,
    source: &ScenarioOptions,
) -> Outcome<String> {
    let Some(read) = read else { return Ok(format!("{label}: no read was stale.")) };
    let timeline = timeline(plan, label, read, stop_flag())?;
    let mut words = vec!["stalebed".into(), "run".into()];
    words.extend(source.words());
    words.extend(["--seed".into(), plan.seed.0.to_string(), "--explain".into()]);
    words.extend(match label.starts_with('-') {
        true => vec![format!("--only={label}")],
        false => vec!["--only".into(), label.into()],
    });
    Ok(format!("{label}: {timeline}\n\nTo repeat it: {}", shell_line(words)))
}
