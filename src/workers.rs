//! Running jobs side by side, and stopping them.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// Set by Ctrl-C or SIGTERM from the first call on, and by work that has failed.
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

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZeroUsize::get)
}

/// Does `work` for each item on `jobs` threads, in order of starting. Once the stop flag is set
/// no more are started, and those have `None`.
pub fn for_each<T: Sync, R: Send + Sync>(
    items: &[T],
    jobs: usize,
    work: impl Fn(&T) -> R + Sync,
) -> Vec<Option<R>> {
    let (next, stop) = (AtomicUsize::new(0), stop_flag());
    let results: Vec<OnceLock<R>> = items.iter().map(|_| OnceLock::new()).collect();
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
    results.into_iter().map(OnceLock::into_inner).collect()
}

/// Passes on a failure, having told the other jobs to stop.
pub fn stop_others<E>(error: E) -> E {
    stop_flag().store(true, Ordering::Relaxed);
    error
}
