//! A checked scenario: everything that an engine needs, with names turned into ids.

mod agents;
mod faults;
mod network;
mod objects;

use std::sync::Arc;

pub use faults::{Effect, Fault};
use indexmap::IndexMap;
use serde::Deserialize;
use stalebed_emulator::{LinkChange, LinkSettings};
use stalebed_protocols::{Protocol, World};
use stalebed_topology::{Graph, LinkId};
use stalebed_types::{Ratio, Seed, Span};

use crate::Workload;
use crate::error::Problem;
use crate::names::check_name;
use crate::schema::{File, Transport};
use crate::workload::Recipe;
use crate::yaml::{Node, Value};

#[derive(Clone, Debug)]
pub struct Plan {
    pub name: String,
    pub description: String,
    /// Includes the warm-up.
    pub duration: Span,
    pub warmup: Span,
    pub seed: Seed,
    pub transport: Transport,
    /// Agents have the lowest ids.
    pub graph: Arc<Graph>,
    /// By link id. Links that were declared together share their settings.
    pub links: Arc<[Arc<LinkSettings>]>,
    pub changes: Vec<(LinkId, LinkChange)>,
    pub world: Arc<World>,
    /// In order of their start.
    pub faults: Vec<Fault>,
    /// By label.
    pub protocols: IndexMap<String, Protocol>,
    /// What is allowed but looks like a slip.
    pub warnings: Vec<String>,
    recipe: Arc<Recipe>,
}

impl Plan {
    pub(crate) fn new(
        name: &str,
        root: &Node,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self, Problem> {
        let expanded = crate::hierarchy::expand(root)?;
        let root = expanded.as_ref().unwrap_or(root);
        let file = read(root)?;
        let File { duration, warmup, transport, .. } = file;
        if warmup >= duration {
            let message = format!(
                "the duration, {duration}, includes the warm-up, {warmup}, so it must be longer"
            );
            return root.key("duration").fail(message);
        }
        let seed = Seed(file.seed.unwrap_or(1));

        let mut graph = Graph::default();
        let cast = agents::cast(&file.agents, root.key("agents"), &mut graph)?;
        let wiring = network::wire(&file.network, root, duration, &mut graph, warnings)?;
        agents::check_reach(&cast, &graph)?;

        let workload = root.key("workload");
        let objects = objects::objects(&file.workload, workload, &cast.roles, seed)?;
        let recipe = objects::recipe(&file.workload, workload, &cast, &graph, duration, seed)?;
        let timeout = file.workload.timeout.unwrap_or(Span::from_secs(30));
        if timeout < Span::from_millis(1) {
            return workload.key("timeout").fail("the timeout must be at least 1ms");
        }
        let change = file.workload.change.unwrap_or(Ratio::from_percent(10));
        let mut world = World::new(cast.roles.clone(), objects, change, timeout);
        world.traits = cast.traits.clone();
        agents::check_attachments(&cast, &world, &graph)?;
        check_protocols(&file.protocols, root.key("protocols"), &world)?;

        let scope = faults::Scope { graph: &graph, agents: world.agents.len(), duration, seed };
        let faults = scope.schedule(&file.faults, root.key("faults"), warnings)?;
        Ok(Self {
            name: name.to_owned(),
            description: file.description.trim().to_owned(),
            duration,
            warmup,
            seed,
            transport,
            graph: Arc::new(graph),
            links: wiring.links.into(),
            changes: wiring.changes,
            world: Arc::new(world),
            faults,
            protocols: file.protocols,
            warnings: Vec::new(),
            recipe: Arc::new(recipe),
        })
    }

    /// The reads and writes from the start. They are the same each time, for every protocol.
    pub fn workload(&self) -> Workload {
        Workload::new(self.recipe.clone())
    }

    /// The furthest that any clock gets from true time.
    pub fn greatest_skew(&self) -> Span {
        faults::greatest_skew(&self.faults)
    }
}

fn read(root: &Node) -> Result<File, Problem> {
    if let Value::Null = root.value {
        return root
            .fail("there is no scenario here; `stalebed show rd-basic` prints one to start from");
    }
    if let Some(version) = root.members().iter().find(|member| member.key == "version") {
        let number = u32::deserialize(&version.node)?;
        if number != 1 {
            return version.node.fail(format!("this build reads scenario version 1, not {number}"));
        }
    }
    File::deserialize(root).map_err(|problem| problem.within(&root.place))
}

fn check_protocols(
    protocols: &IndexMap<String, Protocol>,
    at: &Node,
    world: &World,
) -> Result<(), Problem> {
    if protocols.is_empty() {
        return at.fail("there is no protocol to run; add one, like `pa: {kind: ttl, ttl: 0s}`");
    }
    for (member, protocol) in at.members().iter().zip(protocols.values()) {
        check_name(&member.key).map_err(|why| Problem::new(&member.place, why))?;
        protocol.check(world).map_err(|unfit| member.node.key(unfit.key).problem(unfit.why))?;
    }
    Ok(())
}
