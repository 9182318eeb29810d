//! `stalebed doctor`.

use stalebed_doctor::Diagnosis;
use stalebed_types::Span;

use crate::exit::{Failure, Result};
use crate::output::{print, print_json};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed doctor
  stalebed doctor --for 1min --json

It sends only on loopback. It exits 0 whatever it finds, and 1 if it cannot measure.")]
pub struct Args {
    /// The total time to measure for, from 100ms to 10min
    #[arg(long = "for", value_name = "D", default_value = "4s")]
    length: Span,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    if !(Span::from_millis(100)..=Span::from_secs(600)).contains(&args.length) {
        return Err(Failure::Input("--for must be from 100ms to 10min".into()));
    }
    let diagnosis = Diagnosis::measure(args.length.into());
    let diagnosis = diagnosis.map_err(|error| Failure::Failed(error.to_string()))?;
    if args.json { print_json(&diagnosis) } else { print(diagnosis.text()) }
}
