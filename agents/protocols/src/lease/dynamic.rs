//! Dynamic hierarchy configuration: when to join and when to split, for one volume at one node
//! (yin99 §3.4).
//!
//! Let C1 be the round trip from a node's children to it, and C2 its own to its parent. A node that
//! answers a share F of its requests alone costs its children C1 + (1 − F)·C2, and skipping it
//! costs them C2. A node measures its own F, and simulates the F of each skipped node below it.
//! Children learn of a decision with their next grant, so idle ones cost nothing.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};
use stalebed_types::{NodeId, ObjectId, Span, Time, Version};

use super::message::{Guidance, Instruction, Request};
use super::settings::Thresholds;
use crate::Context;

pub(super) struct Policy {
    thresholds: Thresholds,
    /// Whether this node has told its children to join its parent.
    own: Decision,
    /// The simulated state of each skipped node below this one.
    simulated: FxHashMap<NodeId, SkippedNode>,
    /// When the current interval began, and the number of requests in it so far.
    interval: (Time, u32),
    /// The requests a second in the previous interval.
    load: f64,
    /// The children that have children of their own. They share this node's spare load.
    inner: FxHashSet<NodeId>,
}

/// What a consistency server knows of its own parent.
#[derive(Clone, Copy)]
pub(super) struct ParentInfo {
    pub parent: NodeId,
    pub trip: Option<Span>,
    pub spare_load: Option<f64>,
}

/// Whether a join or a split has been decided, and when; or the statistics gathered so far.
enum Decision {
    Counting(HitStats),
    Decided(Time),
}

/// The simulated leases of a skipped node, as they would be if its children still asked it.
struct SkippedNode {
    /// Whether the node's children have been told to split off to it.
    decision: Decision,
    volume_until: Time,
    copies: FxHashMap<ObjectId, Version>,
    /// The simulated hits in the current interval, which are the load that a split would take away.
    hits: u32,
}

#[derive(Clone, Copy, Default)]
struct HitStats {
    since: Time,
    requests: u32,
    hits: u32,
    /// The sum of C1, over the requests for which both C1 and C2 were known. `c2` is the sum of C2.
    c1: f64,
    c2: f64,
}

impl HitStats {
    /// The expected latency through the node, divided by the latency when it is skipped.
    fn latency_ratio(&self) -> f64 {
        self.c1 / self.c2 + 1.0 - f64::from(self.hits) / f64::from(self.requests)
    }
}

impl Decision {
    fn counting(now: Time) -> Self {
        Self::Counting(HitStats { since: now, ..HitStats::default() })
    }

    /// Starts counting again if a child reports a later decision about `node`, made by the other of
    /// the two nodes that decide about it.
    fn reconsider(&mut self, now: Time, node: NodeId, followed: Option<Instruction>) {
        if let (Self::Decided(decided), Some(instruction)) = (&*self, followed)
            && instruction.about == node
            && instruction.decided >= *decided
        {
            *self = Self::counting(now);
        }
    }

    /// Counts a request. Once there are enough for a decision, returns the statistics and resets
    /// them.
    fn count(
        &mut self,
        now: Time,
        thresholds: &Thresholds,
        hit: bool,
        trips: Option<(Span, Span)>,
    ) -> Option<HitStats> {
        let Self::Counting(stats) = self else { return None };
        stats.requests += 1;
        stats.hits += u32::from(hit);
        if let Some((c1, c2)) = trips {
            stats.c1 += c1.secs();
            stats.c2 += c2.secs();
        }
        let is_enough = stats.requests >= thresholds.samples
            && now.since(stats.since) >= thresholds.interval
            && stats.c2 > 0.0;
        is_enough.then(|| std::mem::replace(stats, HitStats { since: now, ..HitStats::default() }))
    }
}

impl Policy {
    pub fn new(now: Time, thresholds: Thresholds) -> Self {
        let (simulated, inner) = Default::default();
        Self {
            thresholds,
            own: Decision::counting(now),
            simulated,
            interval: (now, 0),
            load: 0.0,
            inner,
        }
    }

    /// Counts a request as it is answered with `version` and a volume lease, and returns what to
    /// tell the child. `hit` says that this node answered without asking its parent.
    pub fn guide(
        &mut self,
        cx: &Context,
        child: NodeId,
        request: &Request,
        (version, volume_until): (Version, Time),
        hit: bool,
        above: Option<ParentInfo>,
    ) -> Guidance {
        let (now, thresholds) = (cx.now, self.thresholds);
        let spare_load = self.count_load(cx, child);
        // A child that is here only because its parent has failed makes no report.
        let Some(report) = &request.report else {
            return Guidance { instruction: None, spare_load };
        };
        let trip = report.trips.last().copied().flatten();

        let mut instruction = None;
        let skipped = cx.deployment.lineage(child).skip(1).take_while(|&node| node != cx.me);
        for (node, c1) in skipped.zip(&report.trips) {
            let simulation = self.simulated.entry(node).or_insert_with(|| SkippedNode {
                decision: Decision::counting(now),
                volume_until: Time::MIN,
                copies: FxHashMap::default(),
                hits: 0,
            });
            let has_copy = simulation.copies.insert(request.object, version) == Some(version);
            let would_hit = has_copy && now < simulation.volume_until;
            if !would_hit {
                simulation.volume_until = volume_until;
            }
            simulation.hits += u32::from(would_hit);
            simulation.decision.reconsider(now, node, report.followed);
            let stats = simulation.decision.count(now, &thresholds, would_hit, c1.zip(trip));
            if stats.is_some_and(|stats| stats.latency_ratio() < 1.0 - thresholds.margin) {
                simulation.decision = Decision::Decided(now);
            }
            // Of several splits, the one to the highest node is sent. That node then decides about
            // those below it, from its own round trips.
            if let Decision::Decided(decided) = simulation.decision {
                instruction = Some(Instruction { parent: node, about: node, decided });
            }
        }

        if let Some(above) = above {
            self.own.reconsider(now, cx.me, report.followed);
            if let Some(stats) = self.own.count(now, &thresholds, hit, trip.zip(above.trip)) {
                let absorbed = f64::from(stats.hits) / now.since(stats.since).secs();
                let fits = above.spare_load.is_none_or(|spare_load| absorbed <= spare_load);
                if fits && stats.latency_ratio() > 1.0 + thresholds.margin {
                    self.own = Decision::Decided(now);
                }
            }
            if let Decision::Decided(decided) = self.own {
                instruction = instruction.or(Some(Instruction {
                    parent: above.parent,
                    about: cx.me,
                    decided,
                }));
            }
        }
        Guidance { instruction, spare_load }
    }

    /// Counts a request against the load threshold, and returns each child's share of the spare
    /// load. Siblings may decide to join at the same time, so none may count on all of it.
    fn count_load(&mut self, cx: &Context, child: NodeId) -> Option<f64> {
        let limit = self.thresholds.load?;
        let (began, requests) = self.interval;
        let length = cx.now.since(began);
        if length >= self.thresholds.interval {
            self.load = f64::from(requests) / length.secs();
            self.split_for_load(cx, (self.load - limit) * length.secs());
            self.interval = (cx.now, 0);
        }
        self.interval.1 += 1;
        if !cx.deployment.children(child).is_empty() {
            self.inner.insert(child);
        }
        Some((limit - self.load).max(0.0) / self.inner.len().max(1) as f64)
    }

    /// Splits off the static children that would absorb most, until `excess` requests are gone.
    fn split_for_load(&mut self, cx: &Context, mut excess: f64) {
        let is_static_child =
            |node| cx.deployment.parent(node).is_none_or(|parent| parent == cx.me);
        let mut groups = Vec::new();
        for (&node, simulation) in &mut self.simulated {
            let hits = std::mem::take(&mut simulation.hits);
            if excess > 0.0 && hits > 0 && is_static_child(node) {
                groups.push((hits, node, &mut simulation.decision));
            }
        }
        groups.sort_unstable_by_key(|&(hits, node, _)| (Reverse(hits), node));
        for (hits, _, decision) in groups {
            if excess > 0.0 && matches!(decision, Decision::Counting(_)) {
                *decision = Decision::Decided(cx.now);
            }
            excess -= f64::from(hits);
        }
    }
}
