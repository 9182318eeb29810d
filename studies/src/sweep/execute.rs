//! Makes a sweep's runs. Each protocol of each run is a separate job, so a few runs can fill many
//! cores.

use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use stalebed_engine::{Engine, describe};
use stalebed_oracle::Outcome;
use stalebed_results::store::sweep::{PlannedRun, SweepDirectory};
use stalebed_scenarios::{Plan, Scenario};

use super::design::{Design, scenario_of};
use crate::context::STEPS;
use crate::{Context, Failure, Progress, Result, workers};

/// A run that is still to be made, with the labels of its protocols.
pub(super) type Pending = (PlannedRun, Vec<String>);

/// The finished jobs of each run that still has unfinished ones, keyed by run number and label.
type Waiting<'a> = Mutex<HashMap<usize, HashMap<&'a str, Result<Outcome>>>>;

/// Makes the runs of one sweep, for a [`Design`] or for a Slurm task.
pub(super) struct Runner<'a> {
    pub context: Context<'a>,
    pub directory: &'a SweepDirectory,
    /// The scenario before any key is varied.
    pub base: &'a Scenario,
    pub engine: &'a Engine,
}

impl Design<'_> {
    /// Makes these runs, and stores each as it ends. A run that fails is recorded, and the others
    /// go on. Only an interruption, or a directory that cannot be written, is an error.
    pub fn execute(
        &self,
        directory: &SweepDirectory,
        engine: &Engine,
        runs: &[PlannedRun],
    ) -> Result {
        let pending = runs.iter().map(|&run| (run, self.labels[run.point - 1].clone()));
        let Self { context, ref base, .. } = *self;
        Runner { context, directory, base, engine }.execute(&Vec::from_iter(pending))
    }
}

impl Runner<'_> {
    pub fn execute(&self, pending: &[Pending]) -> Result {
        let (context, waiting) = (self.context, Waiting::default());
        let jobs =
            pending.iter().flat_map(|run| run.1.iter().map(move |label| (run, label.as_str())));
        let (jobs, ended, total) = (Vec::from_iter(jobs), AtomicUsize::new(0), pending.len());
        let _phase = context.begin(&self.directory.plan().scenario, STEPS * jobs.len() as u64);
        (context.progress)(Progress::Runs { ended: 0, total });

        let results = workers::for_each(&jobs, context.jobs, |&(pending, label)| {
            if self.work(pending, label, &waiting).map_err(workers::stop_others)? {
                let ended = ended.fetch_add(1, Ordering::Relaxed) + 1;
                (context.progress)(Progress::Runs { ended, total });
            }
            Ok(())
        });
        workers::gather(results).map(drop)
    }

    /// Runs one protocol. If it is the last of its run to finish, stores the run and returns true.
    fn work<'a>(&self, pending: &Pending, label: &'a str, waiting: &Waiting<'a>) -> Result<bool> {
        let (run, labels) = pending;
        let ended = catching_panics(|| {
            self.context.run_with_progress(&self.plan(*run)?.1, label, self.engine, Vec::new())
        });
        // Ctrl-C also kills the agents, which must not be recorded as a failure of this run.
        if ended.is_err() {
            workers::check_stop()?;
        }
        let mut waiting = waiting.lock().expect("nothing panics while it is held");
        let mut jobs = waiting.remove(&run.number).unwrap_or_default();
        jobs.insert(label, ended);
        if jobs.len() < labels.len() {
            waiting.insert(run.number, jobs);
            return Ok(false);
        }
        drop(waiting);
        self.store(*run, labels, jobs).map(|()| true)
    }

    fn plan(&self, run: PlannedRun) -> Result<(Scenario, Plan)> {
        let scenario = scenario_of(self.base, self.directory.plan(), run)?;
        let plan = scenario.plan()?;
        Ok((scenario, plan))
    }

    fn store(
        &self,
        planned: PlannedRun,
        labels: &[String],
        mut jobs: HashMap<&str, Result<Outcome>>,
    ) -> Result {
        let gathered = catching_panics(|| {
            let (scenario, plan) = self.plan(planned)?;
            let mut run = describe(&scenario, &plan, self.engine, self.context.build);
            for label in labels {
                let ended = jobs.remove(label.as_str()).expect("every job has ended");
                run.add(label, ended.map_err(|failure| failure.during(label))?);
            }
            Ok(run)
        });
        match gathered {
            Ok(run) => Ok(self.directory.add(planned, &run)?),
            Err(Failure::Failed(why) | Failure::Input(why)) => {
                self.context.note(&format!("{} failed: {why}", planned.name()));
                Ok(self.directory.add_failure(planned, &why)?)
            }
            Err(Failure::Interrupted) => Err(Failure::Interrupted),
        }
    }
}

/// Turns a panic into a failure. On the memory engine a bug in a protocol panics in this process,
/// and that must fail only one run.
fn catching_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no reason was given");
        Err(Failure::Failed(format!("Stalebed panicked: {text}")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_failure_with_its_reason() {
        let outcome = catching_panics(|| Ok("x".parse::<u8>().expect("a lease was lost")));
        assert!(matches!(outcome, Err(Failure::Failed(why)) if why.contains("a lease was lost")));
    }
}
