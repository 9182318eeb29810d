//! How often an object is read and written, and which mode is then cheapest.

use stalebed_types::{Size, Span, Time, Version};

use super::Mode;
use crate::message::{GET, IMS, RECORD, Summary};

/// Exponentially decaying counts of one object's reads and writes.
#[derive(Clone, Copy)]
pub(super) struct Rates {
    reads: f64,
    writes: f64,
    /// The seconds that the counts cover, decayed in the same manner.
    watched: f64,
    updated: Time,
    /// The newest version seen. Differences between versions also count the writes that the cache
    /// never heard of.
    version: Option<Version>,
}

impl Rates {
    /// Starts counts for an object that has had no reads since `since`, when it had `version`.
    pub fn new(since: Time, version: Option<Version>) -> Self {
        Self { reads: 0.0, writes: 0.0, watched: 0.0, updated: since, version }
    }

    pub fn count_read(&mut self, now: Time, memory: Span) {
        self.decay(now, memory);
        self.reads += 1.0;
    }

    pub fn count_version(&mut self, now: Time, memory: Span, version: Version) {
        self.decay(now, memory);
        self.writes += f64::from(version.0.saturating_sub(self.version.unwrap_or(version).0));
        self.version = self.version.max(Some(version));
    }

    /// The mode that moves the fewest bytes, if reads and writes are Poisson (as in yu99 §4).
    pub fn cheapest(&self, size: Size, bound: Span) -> Mode {
        let bytes = |summary: Summary| summary.reliable_size().bytes() as f64;
        let (request, notice) =
            (bytes(Summary::opening("", IMS)), bytes(Summary::opening("", RECORD)));
        let (page, unchanged) = (bytes(Summary::reply("", size)), bytes(Summary::reply("", GET)));
        let [r, w] = [self.reads, self.writes].map(|count| count / self.watched.max(1e-3) + 1e-12);
        let bound = bound.secs();

        let validations = r / (1.0 + r * bound);
        let survives = (-w * bound).exp() * r / (r + w);
        let costs = [
            (Mode::Invalidate, r * w / (r + w) * (notice + request + page)),
            (Mode::Ttl, validations * (request + survives * unchanged + (1.0 - survives) * page)),
            (Mode::Push, w * bytes(Summary::opening("", size))),
        ];
        // Until a write has been seen, push and invalidation both look free. Invalidation costs
        // less if that turns out wrong.
        let allowed =
            costs.into_iter().filter(|&(mode, _)| mode != Mode::Push || self.writes >= 1.0);
        allowed.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(Mode::Invalidate, |(mode, _)| mode)
    }

    fn decay(&mut self, now: Time, memory: Span) {
        let kept = (-now.since(self.updated).secs() / memory.secs()).exp();
        self.reads *= kept;
        self.writes *= kept;
        self.watched = self.watched * kept + memory.secs() * (1.0 - kept);
        self.updated = now;
    }
}
