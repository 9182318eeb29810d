//! The pool of worker threads, and the flag that stops them.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use stalebed_engine::Job;
use stalebed_scenarios::Plan;

use crate::{Failure, Result};

/// The process-wide flag that stops every run. A job that fails sets it. So do SIGINT and SIGTERM,
/// whose handlers the first call installs.
pub fn stop_flag() -> &'static AtomicBool {
    static STOP: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    STOP.get_or_init(|| {
        let stop = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            flag::register(signal, stop.clone()).expect("these signals may be caught");
        }
        stop
    })
}

/// How many threads can run at once on this machine.
pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

/// A job for one protocol, which ends early when the stop flag is set.
pub(crate) fn job<'a>(plan: &'a Plan, label: &'a str) -> Job<'a> {
    Job::new(plan, label).stop(stop_flag())
}

/// Fails with [`Failure::Interrupted`] if the stop flag is set.
pub(crate) fn check_stop() -> Result {
    if stop_flag().load(Ordering::Relaxed) { Err(Failure::Interrupted) } else { Ok(()) }
}

/// Calls `work` for each item on `jobs` threads, and returns the results in the items' order. Once
/// the stop flag is set no more items are started, and those count as interrupted.
pub(crate) fn for_each<T: Sync, R: Send + Sync>(
    items: &[T],
    jobs: usize,
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Vec<Result<R>> {
    let (next, stop) = (AtomicUsize::new(0), stop_flag());
    let results: Vec<OnceLock<_>> = items.iter().map(|_| OnceLock::new()).collect();
    thread::scope(|scope| {
        for _ in 0..jobs.min(items.len()) {
            scope.spawn(|| {
                while !stop.load(Ordering::Relaxed)
                    && let index = next.fetch_add(1, Ordering::Relaxed)
                    && let Some(item) = items.get(index)
                {
                    results[index].get_or_init(|| work(item));
                }
            });
        }
    });
    results.into_iter().map(|done| done.into_inner().unwrap_or(Err(Failure::Interrupted))).collect()
}

/// All the results, or else the first failure. A failure such as a full disk interrupts the other
/// jobs, so an interruption is returned only if nothing else went wrong.
pub(crate) fn gather<R>(mut results: Vec<Result<R>>) -> Result<Vec<R>> {
    results.sort_by_key(|result| matches!(result, Err(Failure::Interrupted)));
    results.into_iter().collect()
}

/// Passes on a failure, having told the other jobs to stop.
pub(crate) fn stop_others<E>(error: E) -> E {
    stop_flag().store(true, Ordering::Relaxed);
    error
}
