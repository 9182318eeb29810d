//! The `stalebed` command.

mod commands;
mod drawing;
mod exit;
mod log_options;
mod logging;
mod options;
mod output;
mod progress;

use std::process::ExitCode;

use clap::Parser;
use stalebed_studies::workers;

use crate::commands::Command;

/// mimalloc is faster than the C library's allocator. It also asks for huge pages, which halve the
/// wait for memory in a run with a million agents.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The version, and a hash of the source that was built.
const BUILD: &str = env!("STALEBED_BUILD");

/// A testbed for web and CDN cache consistency: how stale will readers' data be, and what will
/// it cost, under this scheme on this network?
#[derive(Parser)]
#[command(name = "stalebed", version = BUILD, after_help = "\
Examples:
  stalebed list                    the bundled scenarios
  stalebed run rd-basic            seven schemes, a simulated day each
  stalebed run --log access.log    your own traffic through a default CDN
  stalebed init                    a scenario to start from

Exit codes: 0 success; 1 a guarantee was violated, a gate failed or the run is invalid;
2 bad usage or input; 130 interrupted.")]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Log to standard error: -v for runs, processes and faults, -vv for what each agent does too
    #[arg(short, long, global = true, action = clap::ArgAction::Count, display_order = 1000)]
    verbose: u8,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let _log = logging::start(cli.verbose);
    exit::report(cli.command.run())
}
