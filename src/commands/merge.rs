//! `stalebed merge`.

use std::path::PathBuf;

use stalebed_studies::sweep::{Shard, judge, merge};

use super::sweep::ShowOptions;
use crate::exit::Result;
use crate::output::note;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  stalebed merge part1 part2 part3 --out whole

If runs are missing it names them, keeps the others, and exits 1. They can be merged in later.")]
pub struct Args {
    /// The directories that `stalebed sweep --shard` made. They are not changed
    #[arg(value_name = "DIR", required = true)]
    parts: Vec<PathBuf>,

    /// The directory for the merged sweep. It may hold part of the same sweep already
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    #[command(flatten)]
    show: ShowOptions,
}

pub fn run(args: &Args) -> Result {
    let sweep = merge(&args.parts, &args.out)?;
    args.show.show(&sweep)?;
    note(format!("\nSaved in {}", args.out.display()));
    judge(&sweep, Shard::WHOLE, &args.out)
}
