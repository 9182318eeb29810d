//! Whom a cache asks for one volume's leases: join, split, falling back and returning
//! (yin99 §3.2, §3.3). It is always one of the cache's static ancestors, so no loop can form.

use smallvec::SmallVec;
use stalebed_types::{Destination, NodeId, Span, Time};

use crate::context::Context;
use crate::lease::dynamic::Above;
use crate::lease::message::{Advice, Guidance, Message, Report, Trips};

/// Round trips are measured again after this many requests.
const REQUESTS_PER_PROBE: u8 = 64;

pub(super) struct Uplink {
    pub server: NodeId,
    pub parent: NodeId,
    /// The nearest first, and the server last.
    ancestors: SmallVec<[NodeId; 4]>,
    /// The parent that it would have if none had failed.
    preferred: NodeId,
    /// When it last fell back, or asked whether it may return.
    probed: Time,
    dynamic: Option<Dynamic>,
}

#[derive(Default)]
struct Dynamic {
    followed: Option<Advice>,
    room: Option<f64>,
    /// To each ancestor in turn, as far up as it has asked.
    trips: Trips,
    requests: u8,
}

impl Uplink {
    pub fn new(cx: &Context, server: NodeId, parent: NodeId, is_dynamic: bool) -> Self {
        let dynamic = is_dynamic.then(Dynamic::default);
        let ancestors = cx.deployment.lineage(cx.me).skip(1).chain([server]).collect();
        Self { server, parent, ancestors, preferred: parent, probed: Time::MIN, dynamic }
    }

    /// How long to wait for the parent, given the wait for one level. A parent that must itself
    /// fall back has time to do so first. Beyond the server there is nobody to turn to.
    pub fn patience(&self, per_level: Span) -> Option<Span> {
        let caches = self.ancestors.len() - 1 - self.level(self.parent)?;
        (caches > 0).then(|| per_level * caches as u32)
    }

    /// Turns to the next ancestor, unless `silent` has been left already.
    pub fn fall_back(&mut self, cx: &Context, silent: NodeId) {
        if silent == self.parent {
            self.parent = cx.deployment.parent(silent).unwrap_or(self.server);
            self.probed = cx.now;
        }
    }

    /// Sends the probes that are due, and gives the report for a request that is about to leave.
    pub fn prepare(&mut self, cx: &mut Context) -> Option<Report> {
        let probe = |cx: &mut Context, node| {
            cx.cast(Destination::Node(node), Message::Probe { sent: cx.now });
        };
        let level = self.level(self.parent)?;
        if self.parent != self.preferred {
            // A parent that was only cut off does not know that it should send a hint.
            if cx.now.since(self.probed) >= cx.deployment.timeout {
                self.probed = cx.now;
                for at in self.level(self.preferred)?..level {
                    probe(cx, self.ancestors[at]);
                }
            }
            return None;
        }
        let dynamic = self.dynamic.as_mut()?;
        dynamic.trips.resize(dynamic.trips.len().max(level + 1), None);
        dynamic.requests = (dynamic.requests + 1) % REQUESTS_PER_PROBE;
        let trips = Trips::from_slice(&dynamic.trips[..=level]);
        for (&node, trip) in self.ancestors.iter().zip(&trips) {
            if trip.is_none() || dynamic.requests == 0 {
                probe(cx, node);
            }
        }
        Some(Report { trips, followed: dynamic.followed })
    }

    /// An ancestor has shown that it is alive.
    pub fn hear(&mut self, cx: &Context, from: NodeId, probed: Option<Time>) {
        let level = self.level(from);
        if (self.level(self.preferred)..self.level(self.parent)).contains(&level) {
            self.parent = from;
        }
        if let (Some(dynamic), Some(level), Some(probed)) = (&mut self.dynamic, level, probed)
            && let Some(trip) = dynamic.trips.get_mut(level)
        {
            *trip = Some(cx.now.since(probed));
        }
    }

    pub fn follow(&mut self, from: NodeId, guidance: Guidance) {
        let Some(dynamic) = self.dynamic.as_mut().filter(|_| from == self.parent) else { return };
        dynamic.room = guidance.room;
        if let Some(advice) = guidance.advice {
            (self.parent, self.preferred) = (advice.parent, advice.parent);
            dynamic.followed = Some(advice);
        }
    }

    pub fn above(&self) -> Option<Above> {
        let dynamic = self.dynamic.as_ref()?;
        let trip = dynamic.trips.get(self.level(self.parent)?).copied().flatten();
        Some(Above { parent: self.parent, trip, room: dynamic.room })
    }

    /// How many ancestors lie between this cache and `node`.
    fn level(&self, node: NodeId) -> Option<usize> {
        self.ancestors.iter().position(|&ancestor| ancestor == node)
    }
}
