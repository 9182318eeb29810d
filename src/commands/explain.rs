//! `stalebed explain`.

use std::path::PathBuf;

use indexmap::IndexMap;
use stalebed_engine::timeline;
use stalebed_oracle::StaleRead;
use stalebed_scenarios::Plan;
use stalebed_studies::replay::StoredRun;
use stalebed_studies::{choose_labels, shell_line};

use crate::exit::Result;
use crate::options::{Only, ScenarioOptions};
use crate::output::{print, print_json};
use crate::progress::context;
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

    /// Print JSON, with each protocol's timeline under its label
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    let stored = StoredRun::open(context(None), &args.directory)?;
    let scenario = Some(args.directory.join("scenario.yaml"));
    let source = ScenarioOptions { scenario, ..ScenarioOptions::default() };
    let mut texts = IndexMap::new();
    for label in choose_labels(&args.only.labels, stored.summary.protocols.keys())? {
        let stalest = stored.replay(label, None)?.stalest;
        texts.insert(label, explanation(&stored.plan, label, stalest, &source)?);
    }
    if args.json {
        print_json(&texts)
    } else {
        print(Vec::from_iter(texts.into_values()).join("\n\n"))
    }
}

/// The timeline of a protocol's stalest read, and the command that prints it again.
pub fn explanation(
    plan: &Plan,
    label: &str,
    read: Option<StaleRead>,
    source: &ScenarioOptions,
) -> Result<String> {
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
