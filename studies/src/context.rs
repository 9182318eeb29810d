//! What a study needs from its caller, and what it reports back while it works.

use std::cell::Cell;

use stalebed_engine::{Engine, Tap};
use stalebed_oracle::Outcome;
use stalebed_scenarios::Plan;
use stalebed_types::Time;

use crate::{Result, workers};

/// How many steps of progress [`Context::run_with_progress`] reports for one protocol's run.
pub(crate) const STEPS: u64 = 1000;

/// What every study needs from its caller.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The name of this build of Stalebed, which is stored with each result.
    pub build: &'a str,
    /// How many protocols run at once.
    pub jobs: usize,
    /// Receives the reports of progress, from any of the worker threads.
    pub progress: &'a (dyn Fn(Progress<'_>) + Sync),
}

/// A report on the work in hand.
#[derive(Clone, Copy, Debug)]
pub enum Progress<'a> {
    /// A phase of this many steps begins. Phases do not overlap.
    Begin { title: &'a str, steps: u64 },
    /// This many more steps of the phase are done.
    Advance(u64),
    /// The protocol with this label is now being tuned.
    Tuning(&'a str),
    /// This many of a sweep's runs have ended.
    Runs { ended: usize, total: usize },
    /// The phase is over, whether or not all its steps were done.
    End,
    /// A warning or a remark for the user.
    Note(&'a str),
}

/// Reports the end of a phase when it is dropped.
pub(crate) struct Phase<'a>(Context<'a>);

impl Drop for Phase<'_> {
    fn drop(&mut self) {
        (self.0.progress)(Progress::End);
    }
}

impl<'a> Context<'a> {
    pub(crate) fn begin(self, title: &str, steps: u64) -> Phase<'a> {
        (self.progress)(Progress::Begin { title, steps });
        Phase(self)
    }

    pub(crate) fn note(self, text: &str) {
        (self.progress)(Progress::Note(text));
    }

    /// Runs one protocol, and reports [`STEPS`] steps as the run's time passes.
    pub(crate) fn run_with_progress(
        self,
        plan: &Plan,
        label: &str,
        engine: &Engine,
        taps: Vec<&mut dyn Tap>,
    ) -> Result<Outcome> {
        let reported = Cell::new(0);
        let follow = |now: Time| {
            let done = STEPS.min((now.secs() / plan.duration.secs() * STEPS as f64) as u64);
            if done > reported.get() {
                (self.progress)(Progress::Advance(done - reported.replace(done)));
            }
        };
        let job = workers::job(plan, label).engine(engine.clone()).progress(&follow);
        let outcome = taps.into_iter().fold(job, |job, tap| job.tap(tap)).run();
        follow(plan.duration.into());
        Ok(outcome?)
    }
}
