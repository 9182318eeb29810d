//! How long caches take to catch up with a write.

use std::ops::Range;

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Time, Version};

use super::Impossible;
use super::history::History;

#[derive(Default)]
pub(super) struct Replicas {
    /// The newest version that each cache has stored.
    newest: FxHashMap<(NodeId, ObjectId), Version>,
    lag_sum_s: f64,
    lags: u64,
}

impl Replicas {
    /// A version that was skipped lagged until a newer one came.
    pub fn install(
        &mut self,
        now: Time,
        (cache, object, version): (NodeId, ObjectId, Version),
        history: &History,
        window: &Range<Time>,
    ) -> Result<(), Impossible> {
        history.committed(object, version)?;
        let held = self.newest.entry((cache, object)).or_insert(version);
        let caught_up = version.index().saturating_sub(held.index());
        // One that comes after the end counts as a version that never came.
        if now < window.end {
            let commits = &history.after(object, *held)[..caught_up];
            *held = version.max(*held);
            if now >= window.start {
                commits.iter().for_each(|&commit| self.count(commit, now));
            }
        }
        Ok(())
    }

    /// A version that a cache never got has lagged until the end, at the least.
    pub fn mean_lag_s(mut self, end: Time, history: &History) -> Option<f64> {
        for ((_, object), held) in std::mem::take(&mut self.newest) {
            let missed = history.after(object, held).iter().filter(|&&commit| commit < end);
            missed.for_each(|&commit| self.count(commit, end));
        }
        (self.lags > 0).then(|| self.lag_sum_s / self.lags as f64)
    }

    fn count(&mut self, commit: Time, until: Time) {
        self.lag_sum_s += until.since(commit).secs();
        self.lags += 1;
    }
}
