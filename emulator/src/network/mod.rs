//! Packets in flight, forwarded link by link along their routes.

mod prefetch;

use std::collections::VecDeque;
use std::sync::Arc;

use stalebed_topology::{Graph, LinkId};
use stalebed_types::{Destination, EventQueue, NodeId, Seed, Size, Time};

use crate::link_table::LinkTable;
use crate::route_table::{Hop, HopRange, RouteTable};
use crate::{Channel, Link, LinkCounters, LinkSettings, Loss, Packet};

const IN_FLIGHT: &str = "a packet is kept until its last copy is released";

/// Sees every packet enter every link.
pub trait Watcher {
    /// `fate` is when the packet reaches the far end, or why it does not.
    fn crossing(&mut self, now: Time, link: LinkId, packet: &Packet, fate: Result<Time, Loss>);
}

/// The network's own counts of packets since the start of the run, for checking that none is missing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Balance {
    /// Packets made inside the network, by multicast branching and duplication.
    pub copied: u64,
    pub dropped: u64,
    pub in_flight: u64,
}

/// A packet in flight. It is stored once, however many links carry a copy of it.
struct InFlight {
    packet: Packet,
    first_hop: u32,
    copies: u32,
}

/// A copy of a packet reaching the far end of a hop.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct LinkExit {
    /// Copies that arrive at the same time keep the order in which they entered their links.
    order: u64,
    /// The packet's key in [`Network::in_flight`].
    packet: u32,
    hop: u32,
}

/// A graph of [`Link`]s with packets crossing it. Routes are fixed: a cut is not routed around.
pub struct Network {
    links: LinkTable,
    routes: RouteTable,
    /// This is not a `slab::Slab`, because that cannot give an entry's address without loading it.
    in_flight: Vec<Option<InFlight>>,
    /// The keys of `in_flight` that have no packet.
    free_keys: Vec<u32>,
    exits: EventQueue<LinkExit>,
    /// The hop and the packet of each exit whose prefetching has begun but not ended.
    prefetching: VecDeque<(u32, u32)>,
    /// How many copies have entered a link so far.
    entered: u64,
    measuring: bool,
    balance: Balance,
}

impl Network {
    /// `settings` has an entry for each link id, and `groups` has each multicast group's members.
    pub fn new(
        graph: Arc<Graph>,
        settings: Arc<[Arc<LinkSettings>]>,
        groups: Vec<Vec<NodeId>>,
        seed: Seed,
    ) -> Self {
        Self {
            links: LinkTable::new(graph, settings, seed.named("link")),
            routes: RouteTable::new(groups),
            in_flight: Vec::new(),
            free_keys: Vec::new(),
            exits: EventQueue::default(),
            prefetching: VecDeque::new(),
            entered: 0,
            measuring: false,
            balance: Balance::default(),
        }
    }

    pub fn link_mut(&mut self, link: LinkId) -> &mut Link {
        let slot = self.links.slot_of(link);
        &mut self.links.slots[slot as usize].link
    }

    /// Starts or stops the [`LinkCounters`].
    pub fn measure(&mut self, on: bool) {
        self.measuring = on;
    }

    /// The counters of the links that have counted anything, in order of id.
    pub fn counters(&self) -> impl Iterator<Item = (LinkId, LinkCounters)> {
        let counters = self.links.counters(self.routes.charges(&self.links));
        counters.filter(|(_, counters)| *counters != LinkCounters::default())
    }

    pub fn balance(&self) -> Balance {
        Balance { in_flight: self.exits.count() as u64, ..self.balance }
    }

    /// Charges a reliable message's nominal size to each link from `from` to `to`.
    pub fn charge(&mut self, from: NodeId, to: NodeId, nominal: Size) {
        if self.measuring {
            let route = self.routes.find(&mut self.links, from, Destination::Node(to));
            self.routes.charge(route.all, nominal);
        }
    }

    /// Starts a packet along its route.
    pub fn send(&mut self, now: Time, packet: Packet, watcher: &mut impl Watcher) {
        let route = self.routes.find(&mut self.links, packet.from, packet.to);
        match route.first.range().len() as u64 {
            0 => self.balance.dropped += 1,
            branches => self.balance.copied += branches - 1,
        }
        let key = self.free_keys.pop().map_or(self.in_flight.len(), |key| key as usize);
        self.in_flight.resize_with(self.in_flight.len().max(key + 1), || None);
        self.in_flight[key] = Some(InFlight { packet, first_hop: route.all.start, copies: 1 });
        self.forward(now, key, route.first, watcher);
        self.release(key);
    }

    /// When a packet next reaches the end of a link.
    pub fn next_arrival(&self) -> Option<Time> {
        self.exits.due()
    }

    /// Forwards the packets that reach the end of a link by `now`, until one reaches a recipient.
    pub fn poll(&mut self, now: Time, watcher: &mut impl Watcher) -> Option<(NodeId, Packet)> {
        while let Some((at, exit)) = self.exits.pop(now) {
            let key = exit.packet as usize;
            let Hop { recipient, next, .. } = self.routes.hops[exit.hop as usize];
            let onward_copies = next.range().len() + usize::from(recipient.is_some());
            self.balance.copied += onward_copies as u64 - 1;
            self.forward(at, key, next, watcher);
            let last_copy = self.release(key);
            if let Some(recipient) = recipient {
                let copy = || self.in_flight[key].as_ref().expect(IN_FLIGHT).packet.clone();
                let packet = last_copy.unwrap_or_else(copy);
                return Some((recipient, packet));
            }
        }
        None
    }

    /// Gives up one copy of a packet, and returns the packet if that was the last copy.
    #[inline]
    fn release(&mut self, key: usize) -> Option<Packet> {
        let last = self.in_flight[key].take_if(|flight| {
            flight.copies -= 1;
            flight.copies == 0
        })?;
        self.free_keys.push(key as u32);
        Some(last.packet)
    }

    /// Puts a copy of a packet on each of `hops`.
    fn forward(&mut self, now: Time, key: usize, hops: HopRange, watcher: &mut impl Watcher) {
        for hop in hops.start..hops.end {
            let flight = self.in_flight[key].as_mut().expect(IN_FLIGHT);
            let Hop { link, slot, .. } = self.routes.hops[hop as usize];
            let size = flight.packet.wire_size();
            let fate = self.links.slots[slot as usize].link.carry(now, size);
            watcher.crossing(now, link, &flight.packet, fate.map(|arrival| arrival.at));
            match fate {
                Ok(arrival) => {
                    self.balance.copied += u64::from(arrival.twice);
                    for _ in 0..1 + u8::from(arrival.twice) {
                        flight.copies += 1;
                        self.entered += 1;
                        let (order, packet) = (self.entered, key as u32);
                        self.exits.push(arrival.at, LinkExit { order, packet, hop });
                    }
                }
                Err(_) => self.balance.dropped += 1,
            }
            if !self.measuring {
                continue;
            }
            let crossed = self.links.count(slot, size, fate.err());
            match flight.packet.channel {
                Channel::Datagram { nominal, .. } if crossed => {
                    self.routes.charge(HopRange { start: hop, end: hop + 1 }, nominal);
                }
                // The message was charged once for its whole route. A lost attempt comes on top.
                Channel::Quic | Channel::Model(_) if fate.is_err() => {
                    let so_far =
                        HopRange { start: flight.first_hop, end: hop + u32::from(crossed) };
                    self.routes.charge(so_far, size);
                }
                _ => {}
            }
        }
    }
}
