//! Shortest-delay routes and multicast trees.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};
use stalebed_types::{NodeId, Span};

use crate::graph::{Graph, LinkId};

/// One link of a [`Route`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hop {
    pub link: LinkId,
    /// Whether the node at the far end is a recipient.
    pub delivers: bool,
    /// The indices in [`Route::hops`] of the hops that leave the far end.
    pub next: Range<usize>,
}

/// A tree from a source to its recipients, in which each link appears once.
/// With one recipient it is a path, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Route {
    first: usize,
    hops: Vec<Hop>,
}

impl Route {
    /// The hops that leave the source.
    pub fn first(&self) -> Range<usize> {
        0..self.first
    }

    pub fn hops(&self) -> &[Hop] {
        &self.hops
    }
}

impl Graph {
    /// The tree of least delay from `source` to each of `recipients` that it can reach.
    ///
    /// Of two routes with equal delay, the one with fewer links wins, and then the one through the
    /// lower node id, so a multicast follows the same links as a unicast.
    pub fn route(&self, source: NodeId, recipients: &[NodeId]) -> Route {
        let wanted: FxHashSet<NodeId> =
            recipients.iter().copied().filter(|&node| node != source).collect();
        let mut inbound = self.shortest_paths(source, &wanted);

        let mut branches: FxHashMap<NodeId, Vec<LinkId>> = FxHashMap::default();
        for &recipient in recipients {
            let mut node = recipient;
            while let Some(link) = inbound.remove(&node) {
                node = self.edge(link).from;
                branches.entry(node).or_default().push(link);
            }
        }

        let mut hops = Vec::new();
        let mut grow = |hops: &mut Vec<Hop>, node: NodeId| {
            let start = hops.len();
            hops.extend(branches.remove(&node).into_iter().flatten().map(|link| Hop {
                link,
                delivers: wanted.contains(&self.edge(link).to),
                next: 0..0,
            }));
            start..hops.len()
        };
        let first = grow(&mut hops, source).end;
        let mut index = 0;
        while index < hops.len() {
            let node = self.edge(hops[index].link).to;
            hops[index].next = grow(&mut hops, node);
            index += 1;
        }
        hops.shrink_to_fit();
        Route { first, hops }
    }

    /// For each node on the routes to `wanted`, the link by which it is reached.
    fn shortest_paths(
        &self,
        source: NodeId,
        wanted: &FxHashSet<NodeId>,
    ) -> FxHashMap<NodeId, LinkId> {
        let fringe = self.fringe();
        let (mut inbound, mut entry) = (FxHashMap::default(), source);
        while let Some(link) = fringe.inward(entry) {
            entry = self.edge(link).to;
            inbound.insert(entry, link);
        }
        let mut missing = FxHashSet::default();
        for &(mut node) in wanted {
            while node != source && !inbound.contains_key(&node) {
                let Some(link) = fringe.inward(node) else {
                    missing.insert(node);
                    break;
                };
                inbound.insert(node, link.reverse());
                node = self.edge(link).to;
            }
        }
        if !missing.is_empty() {
            self.search_core(entry, missing, &mut inbound);
        }
        inbound
    }

    /// Runs Dijkstra's algorithm on the core from `entry`, until every node in `missing` is
    /// reached.
    fn search_core(
        &self,
        entry: NodeId,
        mut missing: FxHashSet<NodeId>,
        inbound: &mut FxHashMap<NodeId, LinkId>,
    ) {
        let mut frontier = BinaryHeap::from([Reverse((Span::ZERO, 0, entry, entry, None))]);
        while let Some(Reverse((delay, links, _, node, link))) = frontier.pop() {
            if let Some(link) = link {
                match inbound.entry(node) {
                    Entry::Occupied(_) => continue,
                    Entry::Vacant(entry) => entry.insert(link),
                };
            }
            missing.remove(&node);
            if missing.is_empty() {
                break;
            }
            for &link in self.fringe().core_links(node) {
                let edge = self.edge(link);
                if edge.to != entry && !inbound.contains_key(&edge.to) {
                    let delay = delay + edge.delay;
                    frontier.push(Reverse((delay, links + 1, node, edge.to, Some(link))));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const NODES: u32 = 9;

    fn graph(links: &[(u32, u32, u64, u64)]) -> Graph {
        let mut graph = Graph::default();
        for node in 0..NODES {
            graph.add_node(&format!("n{node}"));
        }
        for &(a, b, there, back) in links {
            if a != b && graph.link(NodeId(a), NodeId(b)).is_none() {
                graph.connect(NodeId(a), NodeId(b), [there, back].map(Span::from_millis));
            }
        }
        graph
    }

    /// Bellman-Ford, as an independent answer.
    fn least_delays(graph: &Graph) -> Vec<Option<Span>> {
        let mut best = vec![None; NODES as usize];
        best[0] = Some(Span::ZERO);
        for _ in 0..NODES {
            for edge in graph.edges() {
                if let Some(delay) = best[edge.from.index()].map(|delay| delay + edge.delay) {
                    let slot = &mut best[edge.to.index()];
                    *slot = Some(slot.map_or(delay, |known: Span| known.min(delay)));
                }
            }
        }
        best
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_tree_is_the_union_of_the_shortest_paths(
            links in prop::collection::vec((0..NODES, 0..NODES, 0..4u64, 0..4u64), 0..16),
        ) {
            let graph = graph(&links);
            let best = least_delays(&graph);
            let everyone: Vec<NodeId> = (0..NODES).map(NodeId).collect();
            let mut union = Vec::new();
            for &node in &everyone[1..] {
                let path = graph.route(NodeId(0), &[node]);
                let delay = path.hops().iter().map(|hop| graph.edge(hop.link).delay);
                prop_assert_eq!(delay.reduce(|a, b| a + b), best[node.index()]);
                union.extend(path.hops().iter().map(|hop| hop.link));
            }
            union.sort();
            union.dedup();
            let mut tree: Vec<_> = graph.route(NodeId(0), &everyone).hops().iter().map(|hop| hop.link).collect();
            tree.sort();
            prop_assert_eq!(tree, union);
        }
    }
}
