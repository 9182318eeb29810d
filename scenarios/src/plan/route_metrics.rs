//! The delay, hops and distance from each agent to each server and cache, for the schemes that
//! choose the nearest.

use std::collections::BTreeMap;

use stalebed_protocols::{Deployment, Protocol, Role, RouteMetrics, replicate};
use stalebed_topology::Graph;
use stalebed_types::{NodeId, Span};

use super::Plan;
use super::wiring::Wiring;

/// The most routes that are measured. Every agent is given the whole table.
const MAX_ROUTES: usize = 1_000_000;

/// Measures the routes, and stores the table in `deployment`.
pub(super) fn measure(
    deployment: &mut Deployment,
    graph: &Graph,
    wiring: &Wiring,
) -> Result<(), String> {
    let is_end =
        |node: &NodeId| matches!(deployment.role(*node), Role::Server { .. } | Role::Cache { .. });
    let ends: Vec<NodeId> = deployment.nodes().filter(is_end).collect();
    if ends.len() * deployment.agents.len() > MAX_ROUTES {
        return Err(format!(
            "this needs the route from each of {} agents to each of {} servers and caches, and the limit is {MAX_ROUTES} routes",
            deployment.agents.len(),
            ends.len()
        ));
    }
    let from = |source: NodeId| {
        let (route, mut row) =
            (graph.route(source, &ends), vec![RouteMetrics::default(); ends.len()]);
        // The totals at the start of each hop. A hop always comes after the one that leads to it.
        let mut reached = vec![(Span::ZERO, 0, 0.0); route.hops().len()];
        for (index, hop) in route.hops().iter().enumerate() {
            let (edge, (delay, hops, km)) = (graph.edge(hop.link), reached[index]);
            let link = &wiring.links[hop.link.index()];
            let (delay, hops, km) = (delay + link.delay, hops + 1, km + link.distance.km());
            reached[hop.next.clone()].fill((delay, hops, km));
            if let Ok(column) = ends.binary_search(&edge.to) {
                row[column] = RouteMetrics { delay, hops, km: km.ceil() as u32 };
            }
        }
        row
    };
    let rows = deployment.nodes().map(from).collect();
    deployment.set_route_metrics(ends, rows);
    Ok(())
}

/// Each cache's level in the first server's binary tree. Empty if the protocol has no such tree.
pub fn tree_levels(plan: &Plan, label: &str) -> BTreeMap<NodeId, usize> {
    match (&plan.protocols[label], plan.deployment.servers().next()) {
        (Protocol::Replicate(settings), Some(server))
            if settings.tree == replicate::Tree::Binary =>
        {
            replicate::depths(&plan.deployment, server)
        }
        _ => BTreeMap::new(),
    }
}
