//! Draws networks in Graphviz's DOT.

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
    for (edge, directions) in plan.graph.edges().iter().step_by(2).zip(links) {
        let directions = directions.each_ref().map(|link| (Some(link.delay), Some(link.rate)));
        dot.link([edge.from.index(), edge.to.index()], &label(directions));
    }
    dot
}

/// An edge's label: the delay and the rate, on one line for each direction if the directions
/// differ.
pub fn label(directions: [(Option<Span>, Option<Rate>); 2]) -> String {
    let [there, back] = directions.map(|(delay, rate)| {
        let parts = [delay.map(|delay| seconds(delay.secs())), rate.map(|rate| rate.to_string())];
        Vec::from_iter(parts.into_iter().flatten()).join(", ")
    });
    if there == back { there } else { format!("{there}\n{back}") }
}
