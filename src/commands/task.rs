//! `stalebed task`, which each task of a Slurm array runs.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use stalebed_studies::sweep::{Shard, run_task};

use crate::exit::Result;
use crate::options::this_program;
use crate::output::print;
use crate::progress::context;

#[derive(clap::Args)]
pub struct Args {
    directory: PathBuf,
    shard: Shard,
    jobs: NonZeroUsize,
}

pub fn run(args: &Args) -> Result {
    run_task(context(Some(args.jobs)), &args.directory, args.shard, this_program()?)?;
    print(format!("Shard {} is done.", args.shard))
}
