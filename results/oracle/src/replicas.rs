//! How long caches take to catch up with a write.

use std::ops::Range;

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Time, Version};

use crate::history::{History, Impossible};

#[derive(Default)]
pub(crate) struct Replicas {
    /// The newest version that each cache has stored.
    newest: FxHashMap<(NodeId, ObjectId), Version>,
    lag_sum_s: f64,
    lags: u64,
}

impl Replicas {
    /// Records that a cache has stored a version. Any versions that it skipped count as having
    /// lagged until now.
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
        // A version that arrives after the end counts as one that never arrived.
        if now < window.end {
            let commits = &history.after(object, *held)[..caught_up];
            *held = version.max(*held);
            if now >= window.start {
                commits.iter().for_each(|&commit| self.count(commit, now));
            }
        }
        Ok(())
    }

    /// The mean lag. A version that a cache never received counts as having lagged until `end`.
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
