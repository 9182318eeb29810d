//! The oracle, which checks every read against its guarantee and keeps the metrics.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::FxHashMap;
use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, ReadId, Size, Span, Time, Version};

use crate::groups::Groups;
use crate::history::{History, Impossible};
use crate::replicas::Replicas;
use crate::tally::Tally;
use crate::{
    GuaranteeKind, GuaranteeSummary, Metrics, Outcome, ProtocolDetail, ProtocolSummary, StaleRead,
    StaleReadSummary, Verdict,
};

struct OpenRead {
    client: NodeId,
    object: ObjectId,
    size: Size,
    issued: Time,
    guarantee: Guarantee,
    /// The newest version that the client had seen when it asked.
    seen: Version,
}

/// Judges one protocol's run from its reads, its writes and its agents' observations.
pub struct Oracle {
    /// The time that the metrics cover, from the end of the warm-up to the end of the run.
    window: Range<Time>,
    timeout: Span,
    history: History,
    /// The reads from the id `oldest` on, with `None` for those that are closed. The first is
    /// always open.
    reads: VecDeque<Option<OpenRead>>,
    oldest: u64,
    /// The newest version that each client has read.
    newest: FxHashMap<(NodeId, ObjectId), Version>,
    groups: Groups,
    /// The cache that last answered each client, under request routing.
    served_by: FxHashMap<NodeId, NodeId>,
    tally: Tally,
    metrics: Metrics,
    guarantee: GuaranteeSummary,
    stalest: Option<StaleRead>,
    replicas: Replicas,
    /// For each server, how many entries it keeps about readers, and since when.
    server_state: FxHashMap<NodeId, (u64, Time)>,
    /// The servers' entries integrated over time, in entry-nanoseconds.
    entry_nanos: u128,
}

impl Oracle {
    /// Makes an oracle whose metrics cover `window`, and whose reads fail after `timeout`. The
    /// times passed to the other methods must never decrease.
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
            guarantee: GuaranteeSummary::default(),
            stalest: None,
            replicas: Replicas::default(),
            server_state: FxHashMap::default(),
            entry_nanos: 0,
        }
    }

    /// Records that a write is handed to its server, which may commit it later.
    pub fn issue_write(&mut self, now: Time, object: ObjectId) {
        self.history.issue(now, object);
    }

    /// Records that a client asks for an object of `size`. The answer will be checked against
    /// `guarantee`.
    pub fn issue_read(
        &mut self,
        now: Time,
        client: NodeId,
        object: ObjectId,
        size: Size,
        guarantee: Guarantee,
    ) -> ReadId {
        let kind = match guarantee {
            Guarantee::None => GuaranteeKind::None,
            Guarantee::Strong => GuaranteeKind::Strong,
            Guarantee::Mutual => GuaranteeKind::Mutual,
            Guarantee::Bounded(_) => GuaranteeKind::Bounded,
        };
        self.guarantee.kind = self.guarantee.kind.max(kind);
        if let Some(limit) = guarantee.limit() {
            self.guarantee.bound_s = Some(limit.secs().max(self.guarantee.bound_s.unwrap_or(0.0)));
        }
        let seen = self.history.is_written(object).then(|| self.newest.get(&(client, object)));
        let seen = seen.flatten().copied().unwrap_or_default();
        let open = OpenRead { client, object, size, issued: now, guarantee, seen };
        self.reads.push_back(Some(open));
        ReadId(self.oldest + self.reads.len() as u64 - 1)
    }

    /// Marks the last `size` reads as the parts of one compound page.
    pub fn group_reads(&mut self, size: u64) {
        self.groups.open(ReadId(self.oldest + self.reads.len() as u64 - size), size);
    }

    /// When the oldest open read times out.
    #[inline]
    pub fn next_timeout(&self) -> Option<Time> {
        Some(self.reads.front()?.as_ref()?.issued + self.timeout)
    }

    /// Fails the oldest open read if its time is up, and returns it with its client.
    #[inline]
    pub fn time_out(&mut self, now: Time) -> Option<(ReadId, NodeId)> {
        self.next_timeout().filter(|&due| due <= now)?;
        let id = ReadId(self.oldest);
        let read = self.close(id)?;
        self.tally.fail(read.issued);
        self.groups.fail(id);
        Some((id, read.client))
    }

    /// Takes in an agent's observation, such as a commit or the answer to a read.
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
                self.entry_nanos += before.map_or(0, |before| self.entry_nanos_of(before, now));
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

    /// Ends the run. The caller fills in the outcome's traffic, packet counts and digest. `names`
    /// has each node's name, indexed by its id.
    pub fn finish(self, names: &[String]) -> Outcome {
        let Range { start, end } = self.window;
        let last_states = self.server_state.values().map(|&state| self.entry_nanos_of(state, end));
        let entry_nanos = self.entry_nanos + last_states.sum::<u128>();
        let never_committed =
            self.history.oldest_pending().map_or(Span::ZERO, |issued| end.since(issued));

        let mut metrics = self.metrics;
        self.tally.fill(&mut metrics);
        metrics.server_state_mean = entry_nanos as f64 / end.since(start).nanos() as f64;
        metrics.write_delay_max_s = metrics.write_delay_max_s.max(never_committed.secs());
        metrics.replica_lag_mean_s = self.replicas.mean_lag_s(end, &self.history);
        let verdict = match (metrics.violations, self.guarantee.checked_reads) {
            (1.., _) => Verdict::Violated,
            (0, 1..) => Verdict::Held,
            (0, 0) => Verdict::Unchecked,
        };
        let stalest_read = self.stalest.map(|read| StaleReadSummary {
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
                guarantee: self.guarantee,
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

        self.guarantee.checked_reads += u64::from(limit.is_some());
        self.metrics.violations += u64::from(violates);
        if let Some(is_torn) = self.groups.answer(read, (object, version), &self.history)? {
            let is_promised = guarantee == Guarantee::Mutual;
            self.guarantee.checked_reads += u64::from(is_promised);
            self.metrics.violations += u64::from(is_promised && is_torn);
            self.metrics.torn_reads += u64::from(counts && is_torn);
        }
        self.metrics.regressed_reads += u64::from(counts && version < seen);
        self.tally.answer(issued, now.since(issued), judged.staleness(), hit);
        if version > seen {
            let newest = self.newest.entry((client, object)).or_default();
            *newest = version.max(*newest);
        }

        let severity = |read: &StaleRead| (read.excess(), read.staleness());
        if (counts || violates)
            && severity(&judged) > self.stalest.as_ref().map(severity).unwrap_or_default()
        {
            self.stalest = Some(judged);
        }
        Ok(())
    }

    /// The number of entries, multiplied by the nanoseconds of the window for which they were kept.
    fn entry_nanos_of(&self, (entries, since): (u64, Time), until: Time) -> u128 {
        let kept = until.min(self.window.end).since(since.max(self.window.start));
        u128::from(entries) * u128::from(kept.nanos())
    }
}
