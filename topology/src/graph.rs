//! Named nodes joined by links.

use std::sync::OnceLock;

use stalebed_types::{NodeId, Span};

use crate::fringe::Fringe;
use crate::names::Names;

/// One direction of a link. The two directions have neighbouring ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(pub u32);

impl LinkId {
    /// The id as a position in a table.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The same link in the other direction.
    pub fn reverse(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// A link direction's ends, and the delay by which routing compares it with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    pub from: NodeId,
    pub to: NodeId,
    pub delay: Span,
}

/// A network. Every node forwards packets, whether or not an agent runs on it.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    names: Names,
    edges: Vec<Edge>,
    outgoing: Vec<Vec<LinkId>>,
    /// The core and its trees, computed for the first route and dropped when the graph changes.
    fringe: OnceLock<Fringe>,
}

impl Graph {
    /// The node called `name`, added if it is new.
    pub fn add_node(&mut self, name: &str) -> NodeId {
        self.node(name).unwrap_or_else(|| {
            self.outgoing.push(Vec::new());
            self.fringe.take();
            self.names.add(name)
        })
    }

    /// Adds a link with a delay for each direction, and returns the direction from `a` to `b`.
    pub fn connect(&mut self, a: NodeId, b: NodeId, delays: [Span; 2]) -> LinkId {
        let forward = LinkId(self.edges.len() as u32);
        self.edges.push(Edge { from: a, to: b, delay: delays[0] });
        self.edges.push(Edge { from: b, to: a, delay: delays[1] });
        self.outgoing[a.index()].push(forward);
        self.outgoing[b.index()].push(forward.reverse());
        self.fringe.take();
        forward
    }

    pub(crate) fn fringe(&self) -> &Fringe {
        self.fringe.get_or_init(|| Fringe::new(self))
    }

    pub fn node(&self, name: &str) -> Option<NodeId> {
        self.names.find(name)
    }

    pub fn name(&self, node: NodeId) -> &str {
        &self.names.by_id[node.index()]
    }

    /// Every node's name, by id.
    pub fn names(&self) -> &[String] {
        &self.names.by_id
    }

    pub fn edge(&self, link: LinkId) -> Edge {
        self.edges[link.index()]
    }

    /// Every link direction, by id.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    pub fn links_from(&self, node: NodeId) -> &[LinkId] {
        &self.outgoing[node.index()]
    }

    /// The link direction from `a` straight to `b`.
    pub fn link(&self, a: NodeId, b: NodeId) -> Option<LinkId> {
        let find =
            |from, to| self.links_from(from).iter().copied().find(|&l| self.edge(l).to == to);
        // Searching from the end with fewer links keeps a hub with many spokes cheap.
        if self.links_from(a).len() <= self.links_from(b).len() {
            find(a, b)
        } else {
            find(b, a).map(LinkId::reverse)
        }
    }

    /// For each node, the lowest id in its connected component.
    pub fn components(&self) -> Vec<NodeId> {
        let mut component = vec![None; self.names().len()];
        for first in (0..self.names().len() as u32).map(NodeId) {
            let mut frontier = vec![first];
            while let Some(node) = frontier.pop() {
                if component[node.index()].is_none() {
                    component[node.index()] = Some(first);
                    frontier.extend(self.links_from(node).iter().map(|&link| self.edge(link).to));
                }
            }
        }
        component.into_iter().flatten().collect()
    }
}
