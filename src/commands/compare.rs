//! `stalebed compare`.

use std::path::PathBuf;

use stalebed_results::Staging;
use stalebed_results::compare::{CompareError, Comparison, Gate, Side};

use super::inspect::LogOptions;
use crate::exit::{Failure, Result};
use crate::output::{note, print, print_json};

#[derive(clap::Args)]
#[command(after_help = "\
Each side is a run directory, a sweep directory or an .hlog file. Add @N for one point of a sweep,
and :LABEL for one protocol or tag.

Examples:
  stalebed compare runs/before runs/after
  stalebed compare runs/monday:binv runs/monday:fttl
  stalebed compare my-sweep@1 my-sweep@3
  stalebed compare baseline my-sweep --fail-on 'response_p99_s>10%' --markdown
  stalebed compare old.hlog new.hlog --unit us")]
pub struct Args {
    /// The result to compare against, as PATH[@POINT][:LABEL]
    base: String,

    /// The result to compare with it, as PATH[@POINT][:LABEL]
    new: String,

    /// Exit 1 if a metric rises ('METRIC>10%') or falls ('METRIC<-10%') by more than the limit, or
    /// has no value
    #[arg(long, value_name = "METRIC>PERCENT%")]
    fail_on: Vec<Gate>,

    /// Compare only these protocols or tags
    #[arg(long, value_name = "LABEL,…")]
    only: Vec<String>,

    /// Show every pair in full, with every metric
    #[arg(long)]
    all: bool,

    /// Print Markdown, for a pull request
    #[arg(long, conflicts_with = "json")]
    markdown: bool,

    /// Print JSON
    #[arg(long)]
    json: bool,

    /// Also make this directory, with comparison.json for `report` and comparison.md
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    #[command(flatten)]
    log: LogOptions,
}

pub fn run(args: &Args) -> Result {
    let refused = |error: CompareError| Failure::Input(error.to_string());
    let open = |name| Side::open(name, &args.only, &args.log.reading()).map_err(refused);
    let (base, new) = (open(&args.base)?, open(&args.new)?);
    if args.log.is_given() && !base.is_log() && !new.is_log() {
        return Err(Failure::Input("--unit, --from and --until are for .hlog files".into()));
    }
    let comparison = Comparison::new(&base, &new, &args.fail_on).map_err(refused)?;
    if let Some(out) = &args.out {
        Staging::check(out)?;
        let staging = Staging::new(out)?;
        comparison.write(&staging, args.all)?;
        note(format!("Saved in {}", staging.publish()?.display()));
    }
    let failed = comparison.gates.iter().filter(|gate| !gate.passed);
    let failed: Vec<String> = failed.map(|gate| gate.gate.clone()).collect();
    if args.json {
        print_json(&comparison.without_curves())?;
    } else if args.markdown {
        print(comparison.markdown(args.all))?;
    } else {
        print(comparison.text(args.all))?;
    }
    match failed.as_slice() {
        [] => Ok(()),
        [gate] => Err(Failure::Failed(format!("the gate {gate} failed"))),
        gates => Err(Failure::Failed(format!("the gates {} failed", gates.join(", ")))),
    }
}
