//! The judge of every read. No protocol grades itself.
//!
//! A read is stale if a newer version was committed before the read was issued. Its staleness is
//! the time from that commit to the issue. The oracle needs nothing from inside a cache for this:
//! only when each read was issued, which version answered it, and when each write was committed.

mod groups;
mod history;
mod replicas;
mod tally;

use std::collections::VecDeque;
use std::ops::Range;

use groups::Groups;
use history::History;
use replicas::Replicas;
use rustc_hash::FxHashMap;
use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, ReadId, Size, Span, Time, Version};
use tally::Tally;

use crate::{
    Metrics, Outcome, Promise, PromiseKind, ProtocolDetail, ProtocolSummary, Verdict, Witness,
};

/// An observation that no working testbed could make.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Impossible(String);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StaleRead {
    pub read: ReadId,
    pub client: NodeId,
    pub object: ObjectId,
    pub version: Version,
    pub superseded: Time,
    pub issued: Time,
    pub answered: Time,
    /// The most staleness that was promised.
    pub limit: Option<Span>,
}

impl StaleRead {
    pub fn staleness(&self) -> Span {
        self.issued.since(self.superseded)
    }

    /// By how much it broke its guarantee.
    pub fn excess(&self) -> Span {
        self.limit.map_or(Span::ZERO, |limit| self.staleness() - limit)
    }
}

struct OpenRead {
    client: NodeId,
    object: ObjectId,
    size: Size,
    issued: Time,
    guarantee: Guarantee,
    /// The newest version that the client had seen when it asked.
    seen: Version,
}

pub struct Oracle {
    /// From the end of the warm-up to the end of the run.
    window: Range<Time>,
    timeout: Span,
    history: History,
    /// The reads from `oldest` on. The first is always open.
    reads: VecDeque<Option<OpenRead>>,
    oldest: u64,
    /// The newest version that each client has read.
    newest: FxHashMap<(NodeId, ObjectId), Version>,
    groups: Groups,
    /// The cache that last answered each client, under request routing.
    served_by: FxHashMap<NodeId, NodeId>,
    tally: Tally,
    metrics: Metrics,
    promise: Promise,
    stalest: Option<StaleRead>,
    replicas: Replicas,
    /// Each server's entries, and when it last had another number.
    server_state: FxHashMap<NodeId, (u64, Time)>,
    entry_nanos: u128,
}

impl Oracle {
    /// Times passed to the other methods must not go back.
    pub fn new(window: Range<Time>, timeout: Span) -> Self {
        Self {
            tally: Tally::new(window.clone()),
            window,
            timeout,
            history: History::default(),
            reads: VecDeque::new(),
            oldest: 0,
            newest: FxHashMap::default(),
            groups: Groups::default(),
            served_by: FxHashMap::default(),
            metrics: Metrics::default(),
            promise: Promise::default(),
            stalest: None,
            replicas: Replicas::default(),
            server_state: FxHashMap::default(),
            entry_nanos: 0,
        }
    }

    pub fn issue_write(&mut self, now: Time, object: ObjectId) {
        self.history.issue(now, object);
    }

    /// Opens a read of an object of `size`, which will be held to `guarantee`.
    pub fn issue_read(
        &mut self,
        now: Time,
        client: NodeId,
        object: ObjectId,
        size: Size,
        guarantee: Guarantee,
    ) -> ReadId {
        let kind = match guarantee {
            Guarantee::None => PromiseKind::None,
            Guarantee::Strong => PromiseKind::Strong,
            Guarantee::Mutual => PromiseKind::Mutual,
            Guarantee::Bounded(_) => PromiseKind::Bounded,
        };
        self.promise.kind = self.promise.kind.max(kind);
        if let Some(limit) = guarantee.limit() {
            self.promise.bound_s = Some(limit.secs().max(self.promise.bound_s.unwrap_or(0.0)));
        }
        let seen = self.history.is_written(object).then(|| self.newest.get(&(client, object)));
        let seen = seen.flatten().copied().unwrap_or_default();
        let open = OpenRead { client, object, size, issued: now, guarantee, seen };
        self.reads.push_back(Some(open));
        ReadId(self.oldest + self.reads.len() as u64 - 1)
    }

    /// Says that the last `size` reads are those of one compound page.
    pub fn group_reads(&mut self, size: u64) {
        self.groups.open(ReadId(self.oldest + self.reads.len() as u64 - size), size);
    }

    /// When the oldest open read times out.
    pub fn next_timeout(&self) -> Option<Time> {
        Some(self.reads.front()?.as_ref()?.issued + self.timeout)
    }

    /// Fails the oldest open read if its time is up, and returns it with its client.
    pub fn time_out(&mut self, now: Time) -> Option<(ReadId, NodeId)> {
        self.next_timeout().filter(|&due| due <= now)?;
        let id = ReadId(self.oldest);
        let read = self.close(id)?;
        self.tally.fail(read.issued);
        self.groups.fail(id);
        Some((id, read.client))
    }

    pub fn observe(
        &mut self,
        now: Time,
        node: NodeId,
        observation: Observation,
    ) -> Result<(), Impossible> {
        let counts = u64::from(self.window.contains(&now));
        match observation {
            Observation::Committed { object, version } => {
                let delay = self.history.commit(now, object, version)?;
                self.metrics.writes += counts;
                if now >= self.window.start {
                    self.metrics.write_delay_max_s =
                        self.metrics.write_delay_max_s.max(delay.secs());
                }
            }
            Observation::Answered { read, object, version, size, hit } => {
                // A second answer, or one after the timeout, finds the read closed.
                if let Some(open) = self.close(read) {
                    if (node, object, size) != (open.client, open.object, open.size) {
                        return Err(Impossible(format!(
                            "read {read} was answered with another page"
                        )));
                    }
                    self.judge(now, read, &open, version, hit)?;
                }
            }
            Observation::ServedBy { node: cache, .. } => {
                let before = self.served_by.insert(node, cache);
                self.metrics.redirected_reads +=
                    counts * u64::from(before.is_some_and(|before| before != cache));
            }
            Observation::Installed { object, version } => {
                self.replicas.install(now, (node, object, version), &self.history, &self.window)?;
            }
            Observation::ServerState { entries } => {
                let before = self.server_state.insert(node, (entries, now));
                self.entry_nanos += before.map_or(0, |before| self.weigh(before, now));
            }
            Observation::ServerHit => {
                self.history.note_server_hit();
                self.metrics.server_hits += counts;
            }
            Observation::Notified => self.metrics.server_notifications += counts,
            Observation::ControlMessage => self.metrics.control_messages += counts,
            Observation::LeaseLost { .. } => self.metrics.leases_lost += counts,
            Observation::Invalidated { .. }
            | Observation::Discarded { .. }
            | Observation::Charged { .. } => {}
        }
        Ok(())
    }

    /// The outcome, but for what only the network knows. `names` is by node id.
    pub fn finish(self, names: &[String]) -> Outcome {
        let Range { start, end } = self.window;
        let last_states = self.server_state.values().map(|&state| self.weigh(state, end));
        let entry_nanos = self.entry_nanos + last_states.sum::<u128>();
        let never_committed =
            self.history.oldest_pending().map_or(Span::ZERO, |issued| end.since(issued));

        let mut metrics = self.metrics;
        self.tally.fill(&mut metrics);
        metrics.server_state_mean = entry_nanos as f64 / end.since(start).nanos() as f64;
        metrics.write_delay_max_s = metrics.write_delay_max_s.max(never_committed.secs());
        metrics.replica_lag_mean_s = self.replicas.mean_lag_s(end, &self.history);
        let verdict = match (metrics.violations, self.promise.checked_reads) {
            (1.., _) => Verdict::Violated,
            (0, 1..) => Verdict::Held,
            (0, 0) => Verdict::Unchecked,
        };
        let stalest_read = self.stalest.map(|read| Witness {
            client: names[read.client.index()].clone(),
            object: read.object.0,
            version: read.version.0,
            issued_s: read.issued.secs(),
            staleness_s: read.staleness().secs(),
            bound_s: read.limit.map(Span::secs),
        });
        let Tally { series, response, staleness, .. } = self.tally;
        Outcome {
            summary: ProtocolSummary {
                guarantee: self.promise,
                verdict,
                metrics,
                stalest_read,
                ..Default::default()
            },
            detail: ProtocolDetail { series, links: Vec::new() },
            response,
            staleness,
            stalest: self.stalest,
        }
    }

    fn close(&mut self, read: ReadId) -> Option<OpenRead> {
        let open = self.reads.get_mut(read.0.checked_sub(self.oldest)? as usize)?.take();
        while self.reads.pop_front_if(|read| read.is_none()).is_some() {
            self.oldest += 1;
        }
        open
    }

    fn judge(
        &mut self,
        now: Time,
        read: ReadId,
        open: &OpenRead,
        version: Version,
        hit: bool,
    ) -> Result<(), Impossible> {
        let OpenRead { client, object, issued, guarantee, seen, .. } = *open;
        let superseded = self.history.superseded(object, version)?;
        let limit = guarantee.limit();
        let judged =
            StaleRead { read, client, object, version, superseded, issued, answered: now, limit };
        let (counts, violates) = (self.window.contains(&issued), judged.excess() > Span::ZERO);

        self.promise.checked_reads += u64::from(limit.is_some());
        self.metrics.violations += u64::from(violates);
        if let Some(is_torn) = self.groups.answer(read, (object, version), &self.history)? {
            let is_promised = guarantee == Guarantee::Mutual;
            self.promise.checked_reads += u64::from(is_promised);
            self.metrics.violations += u64::from(is_promised && is_torn);
            self.metrics.torn_reads += u64::from(counts && is_torn);
        }
        self.metrics.regressed_reads += u64::from(counts && version < seen);
        self.tally.answer(issued, now.since(issued), judged.staleness(), hit);
        if version > seen {
            let newest = self.newest.entry((client, object)).or_default();
            *newest = version.max(*newest);
        }

        let badness = |read: &StaleRead| (read.excess(), read.staleness());
        if (counts || violates)
            && badness(&judged) > self.stalest.as_ref().map(badness).unwrap_or_default()
        {
            self.stalest = Some(judged);
        }
        Ok(())
    }

    /// Entries times the nanoseconds within the window for which they were kept.
    fn weigh(&self, (entries, since): (u64, Time), until: Time) -> u128 {
        let kept = until.min(self.window.end).since(since.max(self.window.start));
        u128::from(entries) * u128::from(kept.nanos())
    }
}
