//! Packets in flight, forwarded link by link along their routes.

use std::sync::Arc;

use stalebed_topology::{Graph, LinkId};
use stalebed_types::{Destination, EventQueue, Footprint, Nearness, NodeId, Seed, Size, Time};

use crate::flights::Flights;
use crate::lanes::Lanes;
use crate::paths::{Leg, Legs, Paths};
use crate::{Channel, Link, LinkCounters, LinkSettings, Loss, Packet};

/// Sees every packet enter every link.
pub trait Watcher {
    /// `fate` is when the packet reaches the far end, or why it does not.
    fn crossing(&mut self, now: Time, link: LinkId, packet: &Packet, fate: Result<Time, Loss>);
}

/// The network's side of the run's packet books, from the start of the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Balance {
    /// Packets made on the way, by multicast branching and duplication.
    pub copied: u64,
    pub dropped: u64,
    pub in_flight: u64,
}

/// A copy reaching the far end of a leg. Equal times keep the order of entry.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Landing {
    order: u64,
    flight: u32,
    leg: u32,
}

/// A graph of [`Link`]s with packets crossing it. Routes are fixed: a cut is not routed around.
pub struct Network {
    lanes: Lanes,
    paths: Paths,
    flights: Flights,
    landings: EventQueue<Landing>,
    entered: u64,
    measuring: bool,
    balance: Balance,
}

impl Network {
    /// `settings` is by link id and `groups` by group id.
    pub fn new(
        graph: Arc<Graph>,
        settings: Arc<[Arc<LinkSettings>]>,
        groups: Vec<Vec<NodeId>>,
        seed: Seed,
    ) -> Self {
        Self {
            lanes: Lanes::new(graph, settings, seed.named("link")),
            paths: Paths::new(groups),
            flights: Flights::default(),
            landings: EventQueue::default(),
            entered: 0,
            measuring: false,
            balance: Balance::default(),
        }
    }

    pub fn link_mut(&mut self, link: LinkId) -> &mut Link {
        let lane = self.lanes.place(link);
        &mut self.lanes.made[lane as usize].link
    }

    /// Starts or stops the [`LinkCounters`].
    pub fn measure(&mut self, on: bool) {
        self.measuring = on;
    }

    /// The counters of the links that have counted anything, in order of id.
    pub fn counters(&self) -> impl Iterator<Item = (LinkId, LinkCounters)> {
        let counters = self.lanes.counters(self.paths.charges(&self.lanes));
        counters.filter(|(_, counters)| *counters != LinkCounters::default())
    }

    pub fn balance(&self) -> Balance {
        Balance { in_flight: self.landings.count() as u64, ..self.balance }
    }

    /// Hints that `node` may be about to send, perhaps to `peer`. This changes nothing but speed.
    #[inline]
    pub fn expect(&self, node: NodeId, peer: Option<NodeId>, nearness: Nearness) {
        self.paths.expect(&self.lanes, node, peer, nearness);
    }

    /// Now and then, fetches from memory what the next landings need, and shows `expect` each of
    /// their packets that will have reached a recipient.
    pub fn look_ahead(&mut self, mut expect: impl FnMut(NodeId, &Packet)) {
        let count = self.landings.foresee();
        if count == 0 {
            return;
        }
        let (coming, legs) = (self.landings.coming(count), &self.paths.legs);
        // On a path with one recipient, the leg that follows is the next in memory.
        for landing in coming.clone() {
            let first = landing.leg as usize;
            Footprint::of(&legs[first..legs.len().min(first + 2)]).prefetch();
            self.flights.expect(landing.flight);
        }
        for landing in coming {
            let leg = &legs[landing.leg as usize];
            self.paths.expect_lanes(&self.lanes, leg.next);
            if let Some(recipient) = leg.recipient {
                let packet = &self.flights[landing.flight].packet;
                packet.payload.expect();
                expect(recipient, packet);
            }
        }
    }

    /// Charges a reliable message's nominal size to each link from `from` to `to`.
    pub fn charge(&mut self, from: NodeId, to: NodeId, nominal: Size) {
        if self.measuring {
            let path = self.paths.find(&mut self.lanes, from, Destination::Node(to));
            self.paths.charge(path.all, nominal);
        }
    }

    pub fn send(&mut self, now: Time, packet: Packet, watcher: &mut impl Watcher) {
        let path = self.paths.find(&mut self.lanes, packet.from, packet.to);
        match path.first.range().len() as u64 {
            0 => self.balance.dropped += 1,
            branches => self.balance.copied += branches - 1,
        }
        let flight = self.flights.add(packet, path.all.start);
        self.forward(now, flight, path.first, watcher);
        self.flights.release(flight);
    }

    /// When a packet next reaches the end of a link.
    pub fn next_landing(&self) -> Option<Time> {
        self.landings.due()
    }

    /// Forwards what has landed by `now`, until a packet reaches a recipient.
    pub fn poll(&mut self, now: Time, watcher: &mut impl Watcher) -> Option<(NodeId, Packet)> {
        while let Some((at, landing)) = self.landings.pop(now) {
            let flight = landing.flight;
            let Leg { recipient, next, .. } = self.paths.legs[landing.leg as usize];
            let ways_on = next.range().len() + usize::from(recipient.is_some());
            self.balance.copied += ways_on as u64 - 1;
            self.forward(at, flight, next, watcher);
            let last_copy = self.flights.release(flight);
            if let Some(recipient) = recipient {
                let packet = last_copy.unwrap_or_else(|| self.flights[flight].packet.clone());
                return Some((recipient, packet));
            }
        }
        None
    }

    fn forward(&mut self, now: Time, id: u32, legs: Legs, watcher: &mut impl Watcher) {
        for leg in legs.start..legs.end {
            let flight = &mut self.flights[id];
            let Leg { link, lane, .. } = self.paths.legs[leg as usize];
            let size = flight.packet.wire_size();
            let fate = self.lanes.made[lane as usize].link.carry(now, size);
            watcher.crossing(now, link, &flight.packet, fate.map(|arrival| arrival.at));
            match fate {
                Ok(arrival) => {
                    self.balance.copied += u64::from(arrival.twice);
                    for _ in 0..1 + u8::from(arrival.twice) {
                        flight.copies += 1;
                        self.entered += 1;
                        let (order, flight) = (self.entered, id);
                        self.landings.push(arrival.at, Landing { order, flight, leg });
                    }
                }
                Err(_) => self.balance.dropped += 1,
            }
            if !self.measuring {
                continue;
            }
            let crossed = self.lanes.count(lane, size, fate.err());
            match flight.packet.channel {
                Channel::Datagram { nominal, .. } if crossed => {
                    self.paths.charge(Legs { start: leg, end: leg + 1 }, nominal);
                }
                // The message was charged once for its whole route. A lost attempt comes on top.
                Channel::Quic | Channel::Model(_) if fate.is_err() => {
                    let so_far = Legs { start: flight.first_leg, end: leg + u32::from(crossed) };
                    self.paths.charge(so_far, size);
                }
                _ => {}
            }
        }
    }
}
