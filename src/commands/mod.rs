//! The subcommands, a module each.

mod analyze;
mod check;
mod compare;
mod completions;
mod doctor;
mod explain;
mod init;
mod inspect;
mod list;
mod merge;
mod relay;
mod report;
mod reproduce;
mod run;
mod schema;
mod show;
mod sweep;
mod task;
mod tune;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Subcommand;
use stalebed_engine::logging;

use crate::exit::{Failure, Result};

#[derive(Subcommand)]
pub enum Command {
    /// Run a scenario's protocols side by side, and print a column for each
    Run(run::Args),
    /// Run a scenario over a grid of settings and seeds, and print means with intervals
    Sweep(sweep::Args),
    /// Join the shards of a sweep
    Merge(merge::Args),
    /// List the bundled scenarios
    List(list::Args),
    /// Print a scenario, to read it or to start your own
    Show(show::Args),
    /// Write a commented scenario to start from
    Init(init::Args),
    /// Check a scenario without running it
    Check(check::Args),
    /// Print the JSON Schema of scenario files, for an editor
    Schema(schema::Args),
    /// Print the timeline of a stored run's stalest read, or of its worst violation
    Explain(explain::Args),
    /// Compare two runs, sweeps, protocols or histogram logs, and optionally fail on a change
    Compare(compare::Args),
    /// Write one HTML page, with plots, for a run, a sweep, a comparison or a reproduction
    Report(report::Args),
    /// Summarize an access log, a topology, a link's trace or a histogram log
    Inspect(inspect::Args),
    /// Run a paper's experiments, and compare our figures with the paper's
    Reproduce(reproduce::Args),
    /// Run one task of the job array that `sweep --slurm` submits
    #[command(hide = true)]
    Task(task::Args),
    /// Find each scheme's cheapest setting that is fresh enough, and rank the schemes
    Tune(tune::Args),
    /// Measure a CDN's inconsistency and infer its TTL, from a run or from your own polls
    Analyze(analyze::Args),
    /// Put a shaped link between two unmodified programs, over UDP or TCP
    Relay(Box<relay::Args>),
    /// Measure this machine, and say what the real clock can be trusted for on it
    Doctor(doctor::Args),
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Args),
    /// Run one agent for an orchestrator. The agent's name and label are arguments so that `ps`
    /// shows them
    #[command(hide = true)]
    Agent { name: String, label: String, orchestrator: u32 },
    /// Run a real cache under the cache supervisor, which ensures that none of its processes
    /// outlives the run
    #[command(name = "warden", hide = true)]
    CacheSupervisor {
        #[arg(long)]
        user: Option<u32>,
        directory: PathBuf,
        #[arg(last = true)]
        command: Vec<OsString>,
    },
}

impl Command {
    pub fn run(self) -> Result {
        match self {
            Self::Run(args) => run::run(&args),
            Self::Sweep(args) => sweep::run(&args),
            Self::Merge(args) => merge::run(&args),
            Self::Task(args) => task::run(&args),
            Self::List(args) => list::run(&args),
            Self::Show(args) => show::run(&args),
            Self::Init(args) => init::run(&args),
            Self::Check(args) => check::run(&args),
            Self::Schema(_) => schema::run(),
            Self::Explain(args) => explain::run(&args),
            Self::Compare(args) => compare::run(&args),
            Self::Report(args) => report::run(&args),
            Self::Inspect(args) => inspect::run(&args),
            Self::Reproduce(args) => reproduce::run(&args),
            Self::Tune(args) => tune::run(&args),
            Self::Analyze(args) => analyze::run(&args),
            Self::Relay(args) => relay::run(&args),
            Self::Doctor(args) => doctor::run(&args),
            Self::CacheSupervisor { user, directory, command } => {
                stalebed_outside::supervise(&directory, user, &command)
                    .map_err(|error| Failure::Failed(error.to_string()))
            }
            Self::Completions(args) => completions::run(&args),
            Self::Agent { name, label, orchestrator } => {
                let _spans = (logging::enter_run(&label), logging::enter_agent(|| &name));
                stalebed_engine::serve_agent(orchestrator)
                    .map_err(|error| Failure::Failed(format!("{label}: agent `{name}`: {error}")))
            }
        }
    }
}
