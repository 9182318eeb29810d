//! The routes that a run has used, laid out for forwarding.

use std::ops::Range;

use rustc_hash::FxHashMap;
use stalebed_topology::LinkId;
use stalebed_types::{Destination, NodeId, Size};

use crate::link_table::LinkTable;

/// One link of a route.
#[derive(Clone, Copy)]
pub(crate) struct Hop {
    pub link: LinkId,
    /// The link's slot in the [`LinkTable`].
    pub slot: u32,
    /// The node at the far end, if it is a recipient.
    pub recipient: Option<NodeId>,
    /// The hops that leave the far end.
    pub next: HopRange,
    /// What this route has added to the link's nominal bytes. A message is charged to its whole
    /// route as it leaves, and the route's hops lie together in memory, unlike its links.
    nominal: Size,
}

/// Consecutive entries of [`RouteTable::hops`].
#[derive(Clone, Copy, Default)]
pub(crate) struct HopRange {
    pub start: u32,
    pub end: u32,
}

impl HopRange {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A route's hops. With one recipient they are in order.
#[derive(Clone, Copy, Default)]
pub(crate) struct StoredRoute {
    pub all: HopRange,
    /// The hops that leave the source.
    pub first: HopRange,
}

pub(crate) struct RouteTable {
    pub hops: Vec<Hop>,
    /// The members of each multicast group, by group id.
    groups: Vec<Vec<NodeId>>,
    known: FxHashMap<(NodeId, Destination), StoredRoute>,
    /// For each node, the routes to and from the last node with a lower id that it talked to, with
    /// that node. Leaves have the highest ids and talk to one parent, so this saves most searches
    /// of `known`.
    pub recent: Vec<[(NodeId, StoredRoute); 2]>,
}

impl RouteTable {
    pub fn new(groups: Vec<Vec<NodeId>>) -> Self {
        Self { hops: Vec::new(), groups, known: FxHashMap::default(), recent: Vec::new() }
    }

    /// The route, which is worked out when it is first needed.
    pub fn find(&mut self, links: &mut LinkTable, from: NodeId, to: Destination) -> StoredRoute {
        let Destination::Node(end) = to else { return self.look_up(links, from, to) };
        let (later, other, direction) =
            (from.max(end).index(), from.min(end), usize::from(from < end));
        if later >= self.recent.len() {
            self.recent.resize(later + 1, [(NodeId(u32::MAX), StoredRoute::default()); 2]);
        }
        if self.recent[later][direction].0 != other {
            self.recent[later][direction] = (other, self.look_up(links, from, to));
        }
        self.recent[later][direction].1
    }

    /// Adds nominal bytes to each of these hops.
    pub fn charge(&mut self, hops: HopRange, nominal: Size) {
        self.hops[hops.range()].iter_mut().for_each(|hop| hop.nominal = hop.nominal + nominal);
    }

    /// The nominal bytes that have been charged to each slot of `links`.
    pub fn charges(&self, links: &LinkTable) -> Vec<Size> {
        let mut sums = vec![Size::ZERO; links.slots.len()];
        for hop in &self.hops {
            sums[hop.slot as usize] = sums[hop.slot as usize] + hop.nominal;
        }
        sums
    }

    fn look_up(&mut self, links: &mut LinkTable, from: NodeId, to: Destination) -> StoredRoute {
        *self.known.entry((from, to)).or_insert_with(|| {
            let route = match to {
                Destination::Node(node) => links.graph.route(from, &[node]),
                Destination::Group(group) => links.graph.route(from, &self.groups[group.index()]),
            };
            let base = self.hops.len();
            let placed = |hops: Range<usize>| HopRange {
                start: (base + hops.start) as u32,
                end: (base + hops.end) as u32,
            };
            self.hops.extend(route.hops().iter().map(|hop| Hop {
                link: hop.link,
                slot: links.slot_of(hop.link),
                recipient: hop.delivers.then(|| links.graph.edge(hop.link).to),
                next: placed(hop.next.clone()),
                nominal: Size::ZERO,
            }));
            StoredRoute { all: placed(0..route.hops().len()), first: placed(route.first()) }
        })
    }
}
