//! Which node a cache asks for one volume's leases: join and split (yin99 §3.2), and falling back
//! to an ancestor when the parent fails (§3.3). That node is always one of the cache's static
//! ancestors, so no loop can form.

use smallvec::SmallVec;
use stalebed_types::{NodeId, Span, Time};

use crate::Context;
use crate::lease::dynamic::ParentInfo;
use crate::lease::message::{Guidance, Instruction, Message, Report, RoundTrips};

/// Round trips are measured again after this many requests.
const REQUESTS_PER_PROBE: u8 = 64;

pub(super) struct Uplink {
    pub server: NodeId,
    pub parent: NodeId,
    /// The cache's static ancestors, with the nearest first and the server last.
    ancestors: SmallVec<[NodeId; 4]>,
    /// The parent that the cache would have if no ancestor had failed.
    preferred: NodeId,
    /// When the cache last fell back, or probed the ancestors that it has passed over.
    probed: Time,
    dynamic: Option<Dynamic>,
}

/// What a cache keeps for its parent's policy, in a dynamic hierarchy.
#[derive(Default)]
struct Dynamic {
    /// The last instruction to join or split that the cache followed.
    followed: Option<Instruction>,
    /// The requests a second that the parent last allowed this cache to add by a join.
    spare_load: Option<f64>,
    /// The round trip to each ancestor in turn, up to the highest that the cache has asked.
    trips: RoundTrips,
    /// The requests since the round trips were last measured.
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
    pub fn fallback_wait(&self, per_level: Span) -> Option<Span> {
        let caches = self.ancestors.len() - 1 - self.level(self.parent)?;
        (caches > 0).then(|| per_level * caches as u32)
    }

    /// Turns to the next ancestor, unless `silent` is no longer the parent.
    pub fn fall_back(&mut self, cx: &Context, silent: NodeId) {
        if silent == self.parent {
            self.parent = cx.deployment.parent(silent).unwrap_or(self.server);
            self.probed = cx.now;
        }
    }

    /// Sends the probes that are due, and gives the report for a request that is about to leave.
    pub fn prepare(&mut self, cx: &mut Context) -> Option<Report> {
        let probe = |cx: &mut Context, node| {
            cx.send_datagram(node, Message::Probe { sent: cx.now });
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
        let trips = RoundTrips::from_slice(&dynamic.trips[..=level]);
        for (&node, trip) in self.ancestors.iter().zip(&trips) {
            if trip.is_none() || dynamic.requests == 0 {
                probe(cx, node);
            }
        }
        Some(Report { trips, followed: dynamic.followed })
    }

    /// Handles an ancestor's `Alive`: returns to it if it had been passed over, and records the
    /// round trip if it answers a probe.
    pub fn on_alive(&mut self, cx: &Context, from: NodeId, probed: Option<Time>) {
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

    /// Joins or splits, if the parent's grant says so.
    pub fn follow(&mut self, from: NodeId, guidance: Guidance) {
        let Some(dynamic) = self.dynamic.as_mut().filter(|_| from == self.parent) else { return };
        dynamic.spare_load = guidance.spare_load;
        if let Some(instruction) = guidance.instruction {
            (self.parent, self.preferred) = (instruction.parent, instruction.parent);
            dynamic.followed = Some(instruction);
        }
    }

    pub fn above(&self) -> Option<ParentInfo> {
        let dynamic = self.dynamic.as_ref()?;
        let trip = dynamic.trips.get(self.level(self.parent)?).copied().flatten();
        Some(ParentInfo { parent: self.parent, trip, spare_load: dynamic.spare_load })
    }

    /// How many ancestors lie between this cache and `node`.
    fn level(&self, node: NodeId) -> Option<usize> {
        self.ancestors.iter().position(|&ancestor| ancestor == node)
    }
}
