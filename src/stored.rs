//! A stored run, run again to see more than its directory holds.

use std::path::Path;

use stalebed_engine::{Job, Tap};
use stalebed_results::{Clock, Summary};
use stalebed_scenarios::Plan;

use crate::BUILD;
use crate::exit::{Failure, Outcome};
use crate::options::ScenarioOptions;
use crate::output::note;
use crate::workers::stop_flag;

pub const REAL_CLOCK: &str = "this comes from replaying the run, which the real clock does not \
    allow; use --events to log a run as it happens";

pub struct Stored {
    pub summary: Summary,
    pub plan: Plan,
    /// What to give `run` to repeat it.
    pub source: ScenarioOptions,
}

impl Stored {
    pub fn open(directory: &Path) -> Outcome<Self> {
        let summary = Summary::load(directory)?;
        if summary.clock == Clock::Real {
            return Err(Failure::Input(REAL_CLOCK.into()));
        }
        let scenario = Some(directory.join("scenario.yaml"));
        let source = ScenarioOptions { scenario, ..ScenarioOptions::default() };
        if summary.replay.iter().any(|replay| replay.files.iter().any(|file| file == "-")) {
            note("This run took its log from standard input, and needs the same there again.");
        }
        Ok(Self { summary, plan: source.load()?.plan()?, source })
    }

    /// Runs one of the summary's protocols again, and fails unless that is the same run.
    pub fn replay<'a>(
        &'a self,
        label: &'a str,
        tap: Option<&'a mut dyn Tap>,
    ) -> Outcome<stalebed_results::Outcome> {
        let job = tap.into_iter().fold(Job::new(&self.plan, label).stop(stop_flag()), Job::tap);
        let replay = self.plan.protocols.contains_key(label).then(|| job.run()).transpose()?;
        replay.filter(|replay| replay.summary.digest == self.summary.protocols[label].digest).ok_or_else(|| {
            Failure::Input(format!(
                "running `{label}` again does not give the stored digest; the run was made by build {}, and this is {BUILD}",
                self.summary.build
            ))
        })
    }
}
