//! Packets in flight, forwarded link by link along their routes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use slab::Slab;
use stalebed_topology::{Graph, LinkId, Route};
use stalebed_types::{Destination, NodeId, Seed, Size, Time};

use crate::{Channel, Link, LinkSettings, Loss, Packet};

/// Sees every packet enter every link.
pub trait Watcher {
    /// `fate` is when the packet reaches the far end, or why it does not.
    fn crossing(&mut self, now: Time, link: LinkId, packet: &Packet, fate: Result<Time, Loss>);
}

/// What one link direction carried while the network was measuring.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkCounters {
    /// Packets that took time on the link, whether or not they arrived.
    pub packets: u64,
    pub wire: Size,
    /// Bytes by yu99's accounting.
    pub nominal: Size,
    pub lost: u64,
    pub queue_drops: u64,
    pub policer_drops: u64,
    pub cut_drops: u64,
}

/// The network's side of the run's packet books, from the start of the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Balance {
    /// Packets made on the way, by multicast branching and duplication.
    pub copied: u64,
    pub dropped: u64,
    pub in_flight: u64,
}

struct Lane {
    link: Link,
    counters: LinkCounters,
}

/// A packet with the route it follows. Its copies on several links share it.
struct Flight {
    packet: Packet,
    route: usize,
    copies: u32,
}

/// A copy reaching the far end of a hop. Equal times keep the order of entry.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Landing {
    at: Time,
    order: u64,
    flight: u32,
    hop: u32,
}

/// A graph of [`Link`]s with packets crossing it. Routes are fixed: a cut is not routed around.
pub struct Network {
    graph: Arc<Graph>,
    settings: Arc<[Arc<LinkSettings>]>,
    seed: Seed,
    /// Each is made when it is first used, since most of a large network's links never are.
    lanes: Vec<Option<Box<Lane>>>,
    groups: Vec<Vec<NodeId>>,
    routes: Vec<Route>,
    route_ids: FxHashMap<(NodeId, Destination), usize>,
    flights: Slab<Flight>,
    landings: BinaryHeap<Reverse<Landing>>,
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
            lanes: settings.iter().map(|_| None).collect(),
            settings,
            seed: seed.named("link"),
            graph,
            groups,
            routes: Vec::new(),
            route_ids: FxHashMap::default(),
            flights: Slab::new(),
            landings: BinaryHeap::new(),
            entered: 0,
            measuring: false,
            balance: Balance::default(),
        }
    }

    pub fn link_mut(&mut self, link: LinkId) -> &mut Link {
        &mut self.lane(link).link
    }

    fn lane(&mut self, link: LinkId) -> &mut Lane {
        self.lanes[link.index()].get_or_insert_with(|| {
            let edge = self.graph.edge(link);
            let seed = self.seed.named(self.graph.name(edge.from)).named(self.graph.name(edge.to));
            let link = Link::new(self.settings[link.index()].clone(), seed);
            Box::new(Lane { link, counters: LinkCounters::default() })
        })
    }

    /// Starts or stops the [`LinkCounters`].
    pub fn measure(&mut self, on: bool) {
        self.measuring = on;
    }

    /// The counters of the links that have counted anything, in order of id.
    pub fn counters(&self) -> impl Iterator<Item = (LinkId, LinkCounters)> {
        let lanes = (0..).map(LinkId).zip(&self.lanes);
        let counters = lanes.filter_map(|(link, lane)| Some((link, lane.as_ref()?.counters)));
        counters.filter(|(_, counters)| *counters != LinkCounters::default())
    }

    pub fn balance(&self) -> Balance {
        Balance { in_flight: self.landings.len() as u64, ..self.balance }
    }

    /// Charges a reliable message's nominal size to each link from `from` to `to`.
    pub fn charge(&mut self, from: NodeId, to: NodeId, nominal: Size) {
        if self.measuring {
            let route = self.route(from, Destination::Node(to));
            self.charge_hops(route, self.routes[route].hops().len(), nominal);
        }
    }

    pub fn send(&mut self, now: Time, packet: Packet, watcher: &mut impl Watcher) {
        let route = self.route(packet.from, packet.to);
        let first = self.routes[route].first();
        match first.len() as u64 {
            0 => self.balance.dropped += 1,
            branches => self.balance.copied += branches - 1,
        }
        let flight = self.flights.insert(Flight { packet, route, copies: 1 });
        self.forward(now, flight, first, watcher);
        self.release(flight);
    }

    /// When a packet next reaches the end of a link.
    pub fn next_landing(&self) -> Option<Time> {
        self.landings.peek().map(|Reverse(landing)| landing.at)
    }

    /// Forwards what has landed by `now`, until a packet reaches a recipient.
    pub fn poll(&mut self, now: Time, watcher: &mut impl Watcher) -> Option<(NodeId, Packet)> {
        while self.next_landing()? <= now {
            let Reverse(landing) = self.landings.pop()?;
            let flight = landing.flight as usize;
            let hop = self.routes[self.flights[flight].route].hops()[landing.hop as usize].clone();
            self.balance.copied += (hop.next.len() + usize::from(hop.delivers) - 1) as u64;
            self.forward(landing.at, flight, hop.next, watcher);
            let last_copy = self.release(flight);
            if hop.delivers {
                let packet = last_copy.unwrap_or_else(|| self.flights[flight].packet.clone());
                return Some((self.graph.edge(hop.link).to, packet));
            }
        }
        None
    }

    fn route(&mut self, from: NodeId, to: Destination) -> usize {
        *self.route_ids.entry((from, to)).or_insert_with(|| {
            self.routes.push(match to {
                Destination::Node(node) => self.graph.route(from, &[node]),
                Destination::Group(group) => self.graph.route(from, &self.groups[group.index()]),
            });
            self.routes.len() - 1
        })
    }

    /// Gives up one copy, and returns the packet if that was the last.
    fn release(&mut self, flight: usize) -> Option<Packet> {
        self.flights[flight].copies -= 1;
        (self.flights[flight].copies == 0).then(|| self.flights.remove(flight).packet)
    }

    fn forward(&mut self, now: Time, id: usize, hops: Range<usize>, watcher: &mut impl Watcher) {
        for hop in hops {
            let Flight { route, ref packet, .. } = self.flights[id];
            let (channel, size) = (packet.channel, packet.wire_size());
            let link = self.routes[route].hops()[hop].link;
            let fate = self.lane(link).link.carry(now, size);
            let flight = &mut self.flights[id];
            watcher.crossing(now, link, &flight.packet, fate.map(|arrival| arrival.at));
            match fate {
                Ok(arrival) => {
                    self.balance.copied += u64::from(arrival.twice);
                    for _ in 0..=u8::from(arrival.twice) {
                        flight.copies += 1;
                        self.entered += 1;
                        let (at, order) = (arrival.at, self.entered);
                        self.landings.push(Reverse(Landing {
                            at,
                            order,
                            flight: id as u32,
                            hop: hop as u32,
                        }));
                    }
                }
                Err(_) => self.balance.dropped += 1,
            }
            if self.measuring {
                self.count(route, hop, channel, size, fate.err());
            }
        }
    }

    fn count(
        &mut self,
        route: usize,
        hop: usize,
        channel: Channel,
        size: Size,
        loss: Option<Loss>,
    ) {
        let counters = &mut self.lane(self.routes[route].hops()[hop].link).counters;
        match loss {
            None => {}
            Some(Loss::Random) => counters.lost += 1,
            Some(Loss::QueueFull) => counters.queue_drops += 1,
            Some(Loss::Policed) => counters.policer_drops += 1,
            Some(Loss::Cut) => counters.cut_drops += 1,
        }
        let crossed = matches!(loss, None | Some(Loss::Random));
        if crossed {
            counters.packets += 1;
            counters.wire = counters.wire + size;
        }
        match channel {
            Channel::Datagram { nominal, .. } if crossed => {
                counters.nominal = counters.nominal + nominal
            }
            // The message was charged once for its whole route. A lost attempt comes on top.
            Channel::Quic | Channel::Model(_) if loss.is_some() => {
                self.charge_hops(route, hop + usize::from(crossed), size)
            }
            _ => {}
        }
    }

    fn charge_hops(&mut self, route: usize, hops: usize, nominal: Size) {
        for hop in 0..hops {
            let counters = &mut self.lane(self.routes[route].hops()[hop].link).counters;
            counters.nominal = counters.nominal + nominal;
        }
    }
}
