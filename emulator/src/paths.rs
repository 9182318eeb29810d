//! The routes that a run has used, laid out for forwarding.

use std::ops::Range;

use rustc_hash::FxHashMap;
use stalebed_topology::LinkId;
use stalebed_types::{Destination, Footprint, Nearness, NodeId, Size};

use crate::lanes::Lanes;

/// One link of a route.
#[derive(Clone, Copy)]
pub(crate) struct Leg {
    pub link: LinkId,
    pub lane: u32,
    /// The node at the far end, if it is a recipient.
    pub recipient: Option<NodeId>,
    /// The legs that leave the far end.
    pub next: Legs,
    /// What this route has added to the link's nominal bytes. A message is charged to its whole
    /// route as it leaves, and the route's legs lie together in memory, unlike its lanes.
    nominal: Size,
}

/// A run of neighbours in [`Paths::legs`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Legs {
    pub start: u32,
    pub end: u32,
}

impl Legs {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A route's legs. With one recipient they are in order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Path {
    pub all: Legs,
    /// Those that leave the source.
    pub first: Legs,
}

pub(crate) struct Paths {
    pub legs: Vec<Leg>,
    groups: Vec<Vec<NodeId>>,
    known: FxHashMap<(NodeId, Destination), Path>,
    /// By the later of two nodes: the other, and the last path to it and from it. Leaves are
    /// declared last and talk to one parent, so this saves most searches of `known`.
    recent: Vec<[(NodeId, Path); 2]>,
}

impl Paths {
    /// `groups` is by group id.
    pub fn new(groups: Vec<Vec<NodeId>>) -> Self {
        Self { legs: Vec::new(), groups, known: FxHashMap::default(), recent: Vec::new() }
    }

    pub fn find(&mut self, lanes: &mut Lanes, from: NodeId, to: Destination) -> Path {
        let Destination::Node(end) = to else { return self.look_up(lanes, from, to) };
        let (later, other, way) = (from.max(end).index(), from.min(end), usize::from(from < end));
        if later >= self.recent.len() {
            self.recent.resize(later + 1, [(NodeId(u32::MAX), Path::default()); 2]);
        }
        if self.recent[later][way].0 != other {
            self.recent[later][way] = (other, self.look_up(lanes, from, to));
        }
        self.recent[later][way].1
    }

    /// Prefetches for a packet from `node` to `peer`, or else to the earlier node that it last
    /// sent to.
    #[inline]
    pub fn expect(&self, lanes: &Lanes, node: NodeId, peer: Option<NodeId>, nearness: Nearness) {
        let later = peer.map_or(node, |peer| peer.max(node));
        let Some(recent) = self.recent.get(later.index()) else { return };
        let (_, path) = &recent[usize::from(node < later)];
        match nearness {
            Nearness::Far => Footprint::of(recent).prefetch(),
            Nearness::Near => Footprint::of(&self.legs[path.all.range()]).prefetch(),
            Nearness::Next => self.expect_lanes(lanes, path.first),
            Nearness::Now => {}
        }
    }

    #[inline]
    pub fn expect_lanes(&self, lanes: &Lanes, legs: Legs) {
        for leg in &self.legs[legs.range()] {
            Footprint::of(&lanes.made[leg.lane as usize]).prefetch();
        }
    }

    pub fn charge(&mut self, legs: Legs, nominal: Size) {
        self.legs[legs.range()].iter_mut().for_each(|leg| leg.nominal = leg.nominal + nominal);
    }

    /// What has been charged to each lane.
    pub fn charges(&self, lanes: &Lanes) -> Vec<Size> {
        let mut sums = vec![Size::ZERO; lanes.made.len()];
        for leg in &self.legs {
            sums[leg.lane as usize] = sums[leg.lane as usize] + leg.nominal;
        }
        sums
    }

    fn look_up(&mut self, lanes: &mut Lanes, from: NodeId, to: Destination) -> Path {
        *self.known.entry((from, to)).or_insert_with(|| {
            let route = match to {
                Destination::Node(node) => lanes.graph.route(from, &[node]),
                Destination::Group(group) => lanes.graph.route(from, &self.groups[group.index()]),
            };
            let base = self.legs.len();
            let placed = |hops: Range<usize>| Legs {
                start: (base + hops.start) as u32,
                end: (base + hops.end) as u32,
            };
            self.legs.extend(route.hops().iter().map(|hop| Leg {
                link: hop.link,
                lane: lanes.place(hop.link),
                recipient: hop.delivers.then(|| lanes.graph.edge(hop.link).to),
                next: placed(hop.next.clone()),
                nominal: Size::ZERO,
            }));
            Path { all: placed(0..route.hops().len()), first: placed(route.first()) }
        })
    }
}
