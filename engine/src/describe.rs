//! The part of a run's record that follows from its plan.

use stalebed_protocols::Role;
use stalebed_results::{Detail, FORMAT, FaultSpan, NodeInfo, Replay, Run, Summary};
use stalebed_scenarios::{Account, Plan, Scenario};
use stalebed_types::Time;

use crate::Engine;

/// The most nodes, and the most links' loads, that a run's detail lists.
pub(crate) const MAX_DETAIL: usize = 20_000;

/// The record of a run of `plan`, with no outcomes in it yet.
pub fn describe(scenario: &Scenario, plan: &Plan, engine: &Engine, build: &str) -> Run {
    let node = |(index, name): (usize, &String)| {
        let role = match plan.deployment.agents.get(index) {
            Some(Role::Server { .. }) => "server",
            Some(Role::Cache { .. }) => "cache",
            Some(Role::Client { .. }) => "client",
            Some(Role::Director) => "director",
            Some(Role::Resolver) => "resolver",
            None => "router",
        };
        NodeInfo { name: name.clone(), role: role.into() }
    };
    let graph = &plan.graph;
    let listed = if graph.names().len() <= MAX_DETAIL { usize::MAX } else { 0 };
    let links = graph
        .edges()
        .iter()
        .step_by(2)
        .map(|edge| [edge.from, edge.to].map(|end| graph.name(end).to_owned()));
    let faults = plan.faults.iter().map(|fault| FaultSpan {
        what: fault.what.clone(),
        from_s: fault.from.secs(),
        until_s: fault.until.map(Time::secs),
    });
    Run {
        summary: Summary {
            format: FORMAT,
            scenario: plan.name.clone(),
            description: plan.description.clone(),
            seed: plan.seed.0,
            engine: engine.kind(),
            clock: engine.clock(),
            valid: true,
            complete: true,
            build: build.to_owned(),
            duration_s: plan.duration.secs(),
            warmup_s: plan.warmup.secs(),
            replay: plan.replay.clone().map(replay),
            protocols: Default::default(),
        },
        detail: Detail {
            nodes: graph.names().iter().enumerate().map(node).take(listed).collect(),
            links: links.take(listed).collect(),
            faults: faults.collect(),
            protocols: Default::default(),
        },
        scenario: scenario.pinned(plan, &[]).beside_its_files(plan).resolved(),
        inputs: plan
            .inputs
            .iter()
            .filter_map(|it| Some((it.kept_as()?, it.text.clone())))
            .collect(),
        distributions: Default::default(),
    }
}

fn replay(account: Account) -> Replay {
    let Account { files, digest, requests, skipped, reads, clients, objects, text, .. } = account;
    let writes_from = account.writes_from.into();
    Replay { files, digest, requests, skipped, reads, clients, objects, writes_from, text }
}
