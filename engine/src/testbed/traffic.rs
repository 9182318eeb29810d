//! From the links' counters to a run's figures for traffic.

use stalebed_emulator::LinkCounters;
use stalebed_results::{LinkLoad, Outcome};
use stalebed_scenarios::Plan;
use stalebed_types::NodeId;

pub(super) fn add(outcome: &mut Outcome, plan: &Plan, counters: &[LinkCounters]) {
    let is_server =
        |node: NodeId| node.index() < plan.world.agents.len() && plan.world.is_server(node);
    let metrics = &mut outcome.summary.metrics;
    for ((edge, settings), counters) in plan.graph.edges().iter().zip(&plan.links).zip(counters) {
        if *counters == LinkCounters::default() {
            continue;
        }
        let (wire_bytes, nominal_bytes) = (counters.wire.bytes(), counters.nominal.bytes());
        metrics.wire_byte_hops += wire_bytes;
        metrics.nominal_byte_hops += nominal_bytes;
        metrics.km_kb += settings.distance.km() * nominal_bytes as f64 / 1e3;
        if is_server(edge.from) || is_server(edge.to) {
            metrics.wire_server_bytes += wire_bytes;
            metrics.nominal_server_bytes += nominal_bytes;
        }
        let LinkCounters { packets, lost, queue_drops, policer_drops, cut_drops, .. } = *counters;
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
