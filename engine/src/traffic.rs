//! From the links' counters to a run's figures for traffic.

use stalebed_emulator::LinkCounters;
use stalebed_oracle::{LinkLoad, Outcome};
use stalebed_scenarios::Plan;
use stalebed_topology::LinkId;
use stalebed_types::NodeId;

use crate::describe::MAX_DETAIL;

/// Adds the totals of `counters` to the metrics, and the busiest links' own loads to the detail.
pub(crate) fn add(
    outcome: &mut Outcome,
    plan: &Plan,
    counters: impl Iterator<Item = (LinkId, LinkCounters)>,
) {
    let is_server = |node: NodeId| {
        node.index() < plan.deployment.agents.len() && plan.deployment.is_server(node)
    };
    let metrics = &mut outcome.summary.metrics;
    let mut used = Vec::new();
    for (link, counters) in counters {
        let (edge, settings) = (plan.graph.edge(link), &plan.links[link.index()]);
        let (wire_bytes, nominal_bytes) = (counters.wire.bytes(), counters.nominal.bytes());
        metrics.wire_byte_hops += wire_bytes;
        metrics.nominal_byte_hops += nominal_bytes;
        metrics.km_kb += settings.distance.km() * nominal_bytes as f64 / 1e3;
        if is_server(edge.from) || is_server(edge.to) {
            metrics.wire_server_bytes += wire_bytes;
            metrics.nominal_server_bytes += nominal_bytes;
        }
        used.push((link, counters));
    }
    if used.len() > MAX_DETAIL {
        used.sort_by_key(|(_, counters)| std::cmp::Reverse(counters.wire));
        used.truncate(MAX_DETAIL);
    }
    for (link, counters) in used {
        let (edge, wire_bytes, nominal_bytes) =
            (plan.graph.edge(link), counters.wire.bytes(), counters.nominal.bytes());
        let LinkCounters { packets, lost, queue_drops, policer_drops, cut_drops, .. } = counters;
        let [from, to] = [edge.from, edge.to].map(|end| plan.graph.name(end).to_owned());
        let load = LinkLoad {
            from,
            to,
            packets,
            wire_bytes,
            nominal_bytes,
            lost,
            queue_drops,
            policer_drops,
            cut_drops,
        };
        outcome.detail.links.push(load);
    }
}
