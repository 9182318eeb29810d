//! The proximity-aware binary multicast tree (liu14 §III). Every node computes the same one from
//! the network's delays.
//!
//! The paper says only that nearby nodes are joined. Here the caches below a node are split into
//! two halves by proximity, and from each half the one nearest to the node becomes its child. That
//! keeps the links short and the tree balanced.

use std::collections::BTreeMap;

use stalebed_types::NodeId;

use super::Tree;
use crate::Deployment;

/// Each cache's parent in `server`'s tree.
pub(super) fn parents(
    deployment: &Deployment,
    server: NodeId,
    tree: Tree,
) -> BTreeMap<NodeId, NodeId> {
    if tree == Tree::Unicast {
        return deployment.caches().map(|cache| (cache, server)).collect();
    }
    let delay = |a: NodeId, b: NodeId| deployment.route(a, b).delay.nanos() as i64;
    let mut parents = BTreeMap::new();
    let mut pending = vec![(server, deployment.caches().collect::<Vec<_>>())];
    while let Some((parent, mut below)) = pending.pop() {
        let furthest = |from: NodeId| below.iter().copied().max_by_key(|&cache| delay(from, cache));
        let Some((a, b)) = furthest(parent).and_then(|a| Some((a, furthest(a)?))) else { continue };
        below.sort_by_key(|&cache| delay(a, cache) - delay(b, cache));
        let second = below.split_off(below.len() / 2);
        for mut half in [below, second] {
            if let Some(nearest) = (0..half.len()).min_by_key(|&index| delay(parent, half[index])) {
                let child = half.remove(nearest);
                parents.insert(child, parent);
                pending.push((child, half));
            }
        }
    }
    parents
}

/// A cache's ancestors, from its parent to the server.
pub(super) fn ancestors(parents: &BTreeMap<NodeId, NodeId>, cache: NodeId) -> Vec<NodeId> {
    std::iter::successors(parents.get(&cache), |node| parents.get(node)).copied().collect()
}

/// Each cache's level in `server`'s binary tree, from 1.
pub fn depths(deployment: &Deployment, server: NodeId) -> BTreeMap<NodeId, usize> {
    let parents = parents(deployment, server, Tree::Binary);
    parents.keys().map(|&cache| (cache, ancestors(&parents, cache).len())).collect()
}
