//! How far each agent is from each server and cache, for the schemes that go by nearness.

use std::collections::BTreeMap;

use stalebed_protocols::{Protocol, Role, Way, World, replicate};
use stalebed_topology::Graph;
use stalebed_types::{NodeId, Span};

use super::Plan;
use super::wiring::Wiring;

/// Every agent is given the whole table.
const MAX_WAYS: usize = 1_000_000;

pub(super) fn measure(world: &mut World, graph: &Graph, wiring: &Wiring) -> Result<(), String> {
    let is_end =
        |node: &NodeId| matches!(world.role(*node), Role::Server { .. } | Role::Cache { .. });
    let ends: Vec<NodeId> = world.nodes().filter(is_end).collect();
    if ends.len() * world.agents.len() > MAX_WAYS {
        return Err(format!(
            "this needs the way from each of {} agents to each of {} servers and caches, and the limit is {MAX_WAYS} ways",
            world.agents.len(),
            ends.len()
        ));
    }
    let from = |source: NodeId| {
        let (route, mut row) = (graph.route(source, &ends), vec![Way::default(); ends.len()]);
        // A hop comes after the one that leads to it.
        let mut reached = vec![(Span::ZERO, 0, 0.0); route.hops().len()];
        for (index, hop) in route.hops().iter().enumerate() {
            let (edge, (delay, hops, km)) = (graph.edge(hop.link), reached[index]);
            let link = &wiring.links[hop.link.index()];
            let (delay, hops, km) = (delay + link.delay, hops + 1, km + link.distance.km());
            reached[hop.next.clone()].fill((delay, hops, km));
            if let Ok(column) = ends.binary_search(&edge.to) {
                row[column] = Way { delay, hops, km: km.ceil() as u32 };
            }
        }
        row
    };
    let rows = world.nodes().map(from).collect();
    world.set_ways(ends, rows);
    Ok(())
}

/// Each cache's level in the first server's binary tree. Empty if the protocol has no such tree.
pub fn tree_levels(plan: &Plan, label: &str) -> BTreeMap<NodeId, usize> {
    match (&plan.protocols[label], plan.world.servers().next()) {
        (Protocol::Replicate(settings), Some(server))
            if settings.tree == replicate::Tree::Binary =>
        {
            replicate::depths(&plan.world, server)
        }
        _ => BTreeMap::new(),
    }
}
