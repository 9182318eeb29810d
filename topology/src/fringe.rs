//! Splitting a graph into its core and the trees that hang off it.
//!
//! A tree has only one route between two nodes, so routing needs a search only in the core, which
//! is what remains when the trees are removed. A hierarchy of a million nodes has a core of one
//! node.

use rustc_hash::FxHashMap;
use stalebed_types::NodeId;

use crate::graph::{Graph, LinkId};

#[derive(Clone, Debug)]
pub(crate) struct Fringe {
    /// For each node outside the core, its link towards the core.
    inward: Vec<Option<LinkId>>,
    /// For each node of the core, its links to other nodes of the core.
    core: FxHashMap<NodeId, Vec<LinkId>>,
}

impl Fringe {
    pub fn new(graph: &Graph) -> Self {
        let nodes = || (0..graph.names().len() as u32).map(NodeId);
        let mut inward: Vec<Option<LinkId>> = vec![None; graph.names().len()];
        let mut degrees: Vec<usize> = nodes().map(|node| graph.links_from(node).len()).collect();
        let mut leaves: Vec<NodeId> = nodes().filter(|node| degrees[node.index()] == 1).collect();
        let remains =
            |inward: &[Option<LinkId>], link| inward[graph.edge(link).to.index()].is_none();
        while let Some(leaf) = leaves.pop() {
            // The last node of a tree has no neighbour left, and stays as its core.
            if let Some(&link) = graph.links_from(leaf).iter().find(|&&link| remains(&inward, link))
            {
                inward[leaf.index()] = Some(link);
                let next = graph.edge(link).to;
                degrees[next.index()] -= 1;
                leaves.extend((degrees[next.index()] == 1).then_some(next));
            }
        }
        let within = |node| {
            graph.links_from(node).iter().copied().filter(|&link| remains(&inward, link)).collect()
        };
        let core = nodes()
            .filter(|node| inward[node.index()].is_none())
            .map(|node| (node, within(node)))
            .collect();
        Self { inward, core }
    }

    pub fn inward(&self, node: NodeId) -> Option<LinkId> {
        self.inward[node.index()]
    }

    pub fn core_links(&self, node: NodeId) -> &[LinkId] {
        &self.core[&node]
    }
}
