//! When to join and when to split, for one volume at one node (yin99 §3.4).
//!
//! A node that answers a share F of its requests alone costs its children C1 + (1 − F)·C2, and
//! skipping it costs them C2. A node judges itself by the requests that it gets, and each node
//! skipped below it by the requests that this would have got. Children hear of a decision with
//! their next grant, so idle ones cost nothing.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};
use stalebed_types::{NodeId, ObjectId, Span, Time, Version};

use super::message::{Advice, Guidance, Request};
use super::settings::Thresholds;
use crate::context::Context;

pub(super) struct Policy {
    thresholds: Thresholds,
    /// Decided when this node has told its children to join its parent.
    own: Case,
    shadows: FxHashMap<NodeId, Shadow>,
    /// When the present interval began, and its requests so far.
    interval: (Time, u32),
    /// Requests a second in the interval before.
    load: f64,
    /// The children that have children, among whom the room for joins is shared.
    inner: FxHashSet<NodeId>,
}

/// What a consistency server knows of its own parent.
#[derive(Clone, Copy)]
pub(super) struct Above {
    pub parent: NodeId,
    pub trip: Option<Span>,
    pub room: Option<f64>,
}

enum Case {
    Open(Tally),
    Decided(Time),
}

/// A skipped node, as it would have fared.
struct Shadow {
    /// Decided when its children have been told to split off to it.
    case: Case,
    volume_until: Time,
    copies: FxHashMap<ObjectId, Version>,
    /// In the present interval: the load that a split would take away.
    hits: u32,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    since: Time,
    requests: u32,
    hits: u32,
    /// The sums of C1 and C2, over the requests for which both were known.
    near: f64,
    far: f64,
}

impl Tally {
    /// The latency through the node, over the latency past it.
    fn detour(&self) -> f64 {
        self.near / self.far + 1.0 - f64::from(self.hits) / f64::from(self.requests)
    }
}

impl Case {
    fn open(now: Time) -> Self {
        Self::Open(Tally { since: now, ..Tally::default() })
    }

    /// Gives way to a later decision about `node`, made at the other end.
    fn reconsider(&mut self, now: Time, node: NodeId, followed: Option<Advice>) {
        if let (Self::Decided(decided), Some(advice)) = (&*self, followed)
            && advice.about == node
            && advice.decided >= *decided
        {
            *self = Self::open(now);
        }
    }

    /// Counts a request. Once there is enough to go by, returns the tally and begins another.
    fn count(
        &mut self,
        now: Time,
        thresholds: &Thresholds,
        hit: bool,
        trips: Option<(Span, Span)>,
    ) -> Option<Tally> {
        let Self::Open(tally) = self else { return None };
        tally.requests += 1;
        tally.hits += u32::from(hit);
        if let Some((near, far)) = trips {
            tally.near += near.secs();
            tally.far += far.secs();
        }
        let is_enough = tally.requests >= thresholds.samples
            && now.since(tally.since) >= thresholds.interval
            && tally.far > 0.0;
        is_enough.then(|| std::mem::replace(tally, Tally { since: now, ..Tally::default() }))
    }
}

impl Policy {
    pub fn new(now: Time, thresholds: Thresholds) -> Self {
        let (shadows, inner) = Default::default();
        Self { thresholds, own: Case::open(now), shadows, interval: (now, 0), load: 0.0, inner }
    }

    /// Takes note of a request as it is answered with `version` and a volume lease. `hit` says
    /// that this node needed nobody's help.
    pub fn guide(
        &mut self,
        cx: &Context,
        child: NodeId,
        request: &Request,
        (version, volume_until): (Version, Time),
        hit: bool,
        above: Option<Above>,
    ) -> Guidance {
        let (now, thresholds) = (cx.now, self.thresholds);
        let room = self.bear_load(cx, child);
        // A child that is here only because its parent has failed makes no report.
        let Some(report) = &request.report else { return Guidance { advice: None, room } };
        let trip = report.trips.last().copied().flatten();

        let mut advice = None;
        let skipped = cx.deployment.lineage(child).skip(1).take_while(|&node| node != cx.me);
        for (node, near) in skipped.zip(&report.trips) {
            let shadow = self.shadows.entry(node).or_insert_with(|| Shadow {
                case: Case::open(now),
                volume_until: Time::MIN,
                copies: FxHashMap::default(),
                hits: 0,
            });
            let has_copy = shadow.copies.insert(request.object, version) == Some(version);
            let would_hit = has_copy && now < shadow.volume_until;
            if !would_hit {
                shadow.volume_until = volume_until;
            }
            shadow.hits += u32::from(would_hit);
            shadow.case.reconsider(now, node, report.followed);
            let tally = shadow.case.count(now, &thresholds, would_hit, near.zip(trip));
            if tally.is_some_and(|tally| tally.detour() < 1.0 - thresholds.margin) {
                shadow.case = Case::Decided(now);
            }
            // The highest wins. It will judge those below it by its own distance.
            if let Case::Decided(decided) = shadow.case {
                advice = Some(Advice { parent: node, about: node, decided });
            }
        }

        if let Some(above) = above {
            self.own.reconsider(now, cx.me, report.followed);
            if let Some(tally) = self.own.count(now, &thresholds, hit, trip.zip(above.trip)) {
                let absorbed = f64::from(tally.hits) / now.since(tally.since).secs();
                let fits = above.room.is_none_or(|room| absorbed <= room);
                if fits && tally.detour() > 1.0 + thresholds.margin {
                    self.own = Case::Decided(now);
                }
            }
            if let Case::Decided(decided) = self.own {
                advice = advice.or(Some(Advice { parent: above.parent, about: cx.me, decided }));
            }
        }
        Guidance { advice, room }
    }

    /// Counts a request against the load threshold, and returns each child's share of what is
    /// left. Siblings decide at the same time, so each may not count on the whole.
    fn bear_load(&mut self, cx: &Context, child: NodeId) -> Option<f64> {
        let limit = self.thresholds.load?;
        let (began, requests) = self.interval;
        let length = cx.now.since(began);
        if length >= self.thresholds.interval {
            self.load = f64::from(requests) / length.secs();
            self.shed(cx, (self.load - limit) * length.secs());
            self.interval = (cx.now, 0);
        }
        self.interval.1 += 1;
        if !cx.deployment.children(child).is_empty() {
            self.inner.insert(child);
        }
        Some((limit - self.load).max(0.0) / self.inner.len().max(1) as f64)
    }

    /// Splits off the static children that would absorb most, until `excess` requests are gone.
    fn shed(&mut self, cx: &Context, mut excess: f64) {
        let is_static_child =
            |node| cx.deployment.parent(node).is_none_or(|parent| parent == cx.me);
        let mut groups = Vec::new();
        for (&node, shadow) in &mut self.shadows {
            let hits = std::mem::take(&mut shadow.hits);
            if excess > 0.0 && hits > 0 && is_static_child(node) {
                groups.push((hits, node, &mut shadow.case));
            }
        }
        groups.sort_unstable_by_key(|&(hits, node, _)| (Reverse(hits), node));
        for (hits, _, case) in groups {
            if excess > 0.0 && matches!(case, Case::Open(_)) {
                *case = Case::Decided(cx.now);
            }
            excess -= f64::from(hits);
        }
    }
}
