//! Repeats a stored run, to see more of it than its directory holds.

use std::path::Path;

use stalebed_engine::Tap;
use stalebed_oracle::Outcome;
use stalebed_results::{Clock, Summary};
use stalebed_scenarios::{Plan, Scenario};

use crate::{Context, Failure, Result, workers};

/// Why a run on the real clock cannot be explained or analyzed.
pub const REAL_CLOCK: &str = "this comes from replaying the run, which the real clock does not \
    allow; use --events to log a run as it happens";

/// A stored run that can be repeated.
pub struct StoredRun<'a> {
    pub summary: Summary,
    pub plan: Plan,
    /// The build that repeats the run.
    build: &'a str,
}

impl<'a> StoredRun<'a> {
    pub fn open(context: Context<'a>, directory: &Path) -> Result<Self> {
        let summary = Summary::load(directory)?;
        if summary.clock == Clock::Real {
            return Err(Failure::Input(REAL_CLOCK.into()));
        }
        if summary.replay.iter().any(|replay| replay.files.iter().any(|file| file == "-")) {
            context
                .note("This run took its log from standard input, and needs the same there again.");
        }
        let plan = Scenario::open(directory.join("scenario.yaml"))?.plan()?;
        Ok(Self { summary, plan, build: context.build })
    }

    /// Runs one of the summary's protocols again, and fails unless that gives the stored digest.
    pub fn replay(&self, label: &str, tap: Option<&mut dyn Tap>) -> Result<Outcome> {
        let job = tap.into_iter().fold(workers::job(&self.plan, label), |job, tap| job.tap(tap));
        let replay = self.plan.protocols.contains_key(label).then(|| job.run()).transpose()?;
        let digest = &self.summary.protocols[label].digest;
        replay.filter(|replay| replay.summary.digest == *digest).ok_or_else(|| {
            Failure::Input(format!(
                "running `{label}` again does not give the stored digest; the run was made by \
                 build {}, and this is {}",
                self.summary.build, self.build
            ))
        })
    }
}
