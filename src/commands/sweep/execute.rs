//! Doing a sweep's runs. Each protocol of each run is a job, so a few runs fill many cores.

use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Mutex;
use std::sync::atomic::Ordering;

use stalebed_engine::{Engine, Job, describe};
use stalebed_results::sweep::{PlannedRun, SweepDirectory};
use stalebed_scenarios::{Plan, Scenario};

use super::design::scenario_of;
use super::progress::Progress;
use crate::exit::{Failure, Outcome};
use crate::output::follow;
use crate::{BUILD, workers};

type Ended = Outcome<stalebed_results::Outcome>;

/// A run that is still to be done.
pub struct Pending {
    pub run: PlannedRun,
    pub labels: Vec<String>,
}

struct Runner<'a> {
    directory: &'a SweepDirectory,
    base: &'a Scenario,
    engine: &'a Engine,
    progress: Progress,
    /// The jobs that have ended, by label, of each run that has others still going.
    waiting: Mutex<HashMap<usize, HashMap<&'a str, Ended>>>,
}

/// Stores each run as it ends. A run that breaks down is recorded, and the others go on: only an
/// interruption, or a directory that cannot be written, is an error.
pub fn execute(
    directory: &SweepDirectory,
    base: &Scenario,
    engine: &Engine,
    pending: &[Pending],
    threads: usize,
) -> Outcome {
    let jobs: Vec<(&Pending, &str)> = pending
        .iter()
        .flat_map(|pending| pending.labels.iter().map(move |label| (pending, label.as_str())))
        .collect();
    let progress = Progress::new(&directory.plan().scenario, pending.len(), jobs.len());
    let runner = Runner { directory, base, engine, progress, waiting: Mutex::default() };
    let results = workers::for_each(&jobs, threads, |&(pending, label)| {
        runner.work(pending, label).map_err(workers::stop_others)
    });
    let mut failures: Vec<Failure> = results
        .into_iter()
        .filter_map(|done| done.map_or(Some(Failure::Interrupted), Result::err))
        .collect();
    // A full disk interrupts the other jobs, and is the one to tell of.
    failures.sort_by_key(|failure| matches!(failure, Failure::Interrupted));
    failures.into_iter().next().map_or(Ok(()), Err)
}

impl<'a> Runner<'a> {
    fn work(&self, pending: &Pending, label: &'a str) -> Outcome {
        let ended = surviving(|| self.run(pending.run, label));
        // Ctrl-C also reaches the agents, whose deaths are then no fault of the point's.
        if ended.is_err() && workers::stop_flag().load(Ordering::Relaxed) {
            return Err(Failure::Interrupted);
        }
        let mut waiting = self.waiting.lock().expect("nothing panics while it is held");
        let mut jobs = waiting.remove(&pending.run.number).unwrap_or_default();
        jobs.insert(label, ended);
        if jobs.len() < pending.labels.len() {
            waiting.insert(pending.run.number, jobs);
            return Ok(());
        }
        drop(waiting);
        self.store(pending, jobs)?;
        self.progress.end_run();
        Ok(())
    }

    fn plan(&self, run: PlannedRun) -> Outcome<(Scenario, Plan)> {
        let sweep = self.directory.plan();
        let scenario = scenario_of(self.base, sweep, run)?;
        let plan = scenario.plan()?;
        Ok((scenario, plan))
    }

    fn run(&self, run: PlannedRun, label: &str) -> Ended {
        let (_, plan) = self.plan(run)?;
        let progress = follow(&self.progress.bar, plan.duration);
        let job = Job::new(&plan, label).engine(self.engine.clone());
        let outcome = job.stop(workers::stop_flag()).progress(&progress).run();
        progress(plan.duration.into());
        Ok(outcome?)
    }

    fn store(&self, pending: &Pending, mut jobs: HashMap<&str, Ended>) -> Outcome {
        let gathered = surviving(|| {
            let (scenario, plan) = self.plan(pending.run)?;
            let mut run = describe(&scenario, &plan, self.engine, BUILD);
            for label in &pending.labels {
                let ended = jobs.remove(label.as_str()).expect("every job has ended");
                run.add(label, ended.map_err(|failure| failure.during(label))?);
            }
            Ok(run)
        });
        match gathered {
            Ok(run) => Ok(self.directory.add(pending.run, &run)?),
            Err(Failure::Failed(why) | Failure::Input(why)) => {
                self.progress.note(&format!("{} failed: {why}", pending.run.name()));
                Ok(self.directory.add_failure(pending.run, &why)?)
            }
            Err(Failure::Interrupted) => Err(Failure::Interrupted),
        }
    }
}

/// On the memory engine a fault in a protocol is a panic in this process, and must cost one run.
fn surviving<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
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
        let outcome = surviving(|| Ok("x".parse::<u8>().expect("a lease was lost")));
        assert!(matches!(outcome, Err(Failure::Failed(why)) if why.contains("a lease was lost")));
    }
}
