//! The H of Property 3 (yu99 §3.2): staleness is at most H·T.

use stalebed_types::NodeId;

use crate::Deployment;

/// The cache through which `server` serves `cache`: its primary cache in the same hierarchy or
/// mesh if it has one, and otherwise its first.
pub(super) fn attachment(deployment: &Deployment, server: NodeId, cache: NodeId) -> NodeId {
    let primaries = deployment.primaries(server);
    let near = primaries
        .iter()
        .find(|&&primary| deployment.hierarchy_of(primary) == deployment.hierarchy_of(cache));
    *near.unwrap_or(&primaries[0])
}

/// The most hops by which a page can reach `cache`, counting the one that leaves the server.
pub(super) fn hops(deployment: &Deployment, server: NodeId, cache: NodeId) -> u32 {
    let up: Vec<NodeId> = deployment.lineage(attachment(deployment, server, cache)).collect();
    let down: Vec<NodeId> = deployment.lineage(cache).collect();
    let shared = up.iter().rev().zip(down.iter().rev()).take_while(|(a, b)| a == b).count();
    let across = match shared {
        0 => lateral_hops(deployment, up[up.len() - 1], down[down.len() - 1]),
        _ => 0,
    };
    let climb = |lineage: &[NodeId]| lineage.len() - shared.max(1);
    (1 + climb(&up) + across + climb(&down)) as u32
}

/// The most hops between two top-level caches.
fn lateral_hops(deployment: &Deployment, from: NodeId, to: NodeId) -> usize {
    if deployment.hierarchy_of(from) != deployment.hierarchy_of(to) {
        return 1;
    }
    // After a failure, a request may take any path through the mesh that has no loop.
    let mut reached = vec![(from, 0)];
    let (mut next, mut ends) = (0, 0);
    while let Some(&(cache, distance)) = reached.get(next) {
        for &peer in deployment.peers(cache) {
            if reached.iter().all(|&(seen, _)| seen != peer) {
                reached.push((peer, distance + 1));
            }
        }
        ends += deployment.peers(cache).len();
        next += 1;
    }
    let longest = reached.len() - 1;
    let has_one_path = ends == 2 * longest;
    let shortest = reached.iter().find(|&&(cache, _)| cache == to).map(|&(_, distance)| distance);
    shortest.filter(|_| has_one_path).unwrap_or(longest)
}
