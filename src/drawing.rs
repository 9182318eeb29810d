//! Networks for Graphviz.

use stalebed_results::format::seconds;
use stalebed_scenarios::{Plan, Role};
use stalebed_topology::Dot;
use stalebed_types::{Rate, Span};

/// A scenario's agents, routers and links.
pub fn dot(plan: &Plan) -> Dot {
    let mut dot = Dot::new(&plan.name);
    for (number, name) in plan.graph.names().iter().enumerate() {
        let shape = match plan.deployment.agents.get(number) {
            Some(Role::Server { .. }) => "cylinder",
            Some(Role::Cache { .. }) => "box",
            Some(Role::Client { .. }) => "plaintext",
            Some(Role::Director | Role::Resolver) => "diamond",
            None => "ellipse",
        };
        dot.node(number, name, shape);
    }
    let (links, _) = plan.links.as_chunks::<2>();
    for (edge, ways) in plan.graph.edges().iter().step_by(2).zip(links) {
        let ways = ways.each_ref().map(|way| (Some(way.delay), Some(way.rate)));
        dot.link([edge.from.index(), edge.to.index()], &label(ways));
    }
    dot
}

/// A link's delay and rate: once, or on a line for each direction if they differ.
pub fn label(ways: [(Option<Span>, Option<Rate>); 2]) -> String {
    let [there, back] = ways.map(|(delay, rate)| {
        let parts = [delay.map(|delay| seconds(delay.secs())), rate.map(|rate| rate.to_string())];
        Vec::from_iter(parts.into_iter().flatten()).join(", ")
    });
    if there == back { there } else { format!("{there}\n{back}") }
}
