//! A checked scenario: everything that an engine needs, with names turned into ids.

mod agents;
mod faults;
mod geography;
mod import;
mod network;
mod objects;
mod place;
mod replay;
mod unused;
mod ways;
mod wiring;

use std::sync::Arc;

pub use faults::{Effect, Fault};
use indexmap::IndexMap;
pub(crate) use objects::MAX_OBJECTS;
pub(crate) use replay::REPLACED;
use serde::Deserialize;
use stalebed_emulator::{LinkChange, LinkSettings};
use stalebed_protocols::{Common, Deployment, Protocol, Role};
use stalebed_topology::{Graph, LinkId};
use stalebed_types::{ObjectId, Ratio, Seed, Span};

pub use ways::tree_levels;

use crate::Workload;
use crate::error::Problem;
use crate::inputs::{Input, Inputs};
use crate::names::check_name;
use crate::replay::{Account, Shelf};
use crate::schema::{File, OWN_KEYS, Transport};
use crate::workload::{Reader, Recipe};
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
    pub deployment: Arc<Deployment>,
    #[deprecated = "use `deployment`"]
    pub world: Arc<Deployment>,
    /// In order of their start.
    pub faults: Vec<Fault>,
    /// By label.
    pub protocols: IndexMap<String, Protocol>,
    /// The keys that every kind of protocol takes, by label.
    pub common: IndexMap<String, Arc<Common>>,
    /// What is allowed but looks like a slip.
    pub warnings: Vec<String>,
    /// Lines that say what was read from a topology's file, and what was assumed about it.
    pub notes: Vec<String>,
    /// The topology and the traces that it has read.
    pub inputs: Vec<Input>,
    /// If its reads are a log.
    pub replay: Option<Account>,
    recipe: Arc<Recipe>,
}

impl Plan {
    pub(crate) fn new(
        name: &str,
        root: &Node,
        logs: &Shelf,
        mut inputs: Inputs,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self, Problem> {
        let expanded = crate::hierarchy::expand(root)?;
        let root = expanded.as_ref().unwrap_or(root);
        let (mut file, common) = read(root)?;
        crate::bounds::check(root)?;
        let log = replay::load(&mut file, root, logs, warnings)?;
        let File { duration: Some(duration), transport, .. } = file else {
            return root.fail("the key `duration` is missing");
        };
        let warmup = file.warmup.unwrap_or_default();
        if warmup >= duration {
            let message = format!(
                "the duration, {duration}, includes the warm-up, {warmup}, so it must be longer"
            );
            return root.key("duration").fail(message);
        }
        let seed = Seed(file.seed.unwrap_or(1));

        let mut graph = Graph::default();
        let cast = agents::cast(&file.agents, root.key("agents"), &mut graph)?;
        let wiring =
            network::wire(&file.network, root, duration, &mut graph, &mut inputs, warnings)?;
        agents::check_reach(&cast, &graph, file.network.import.is_some())?;

        let workload = root.key("workload");
        let objects =
            objects::objects(&file.workload, workload, &cast.roles, log.as_deref(), seed)?;
        let recipe = objects::recipe(&file.workload, workload, &cast, &graph, log, duration, seed)?;
        let (model, readers) = (recipe.writes.classes(), recipe.readers.len());
        let replay = recipe.log.as_ref().map(|log| log.account(model, readers, [warmup, duration]));
        replay.iter().try_for_each(|account| replay::check_digests(account, workload))?;
        let timeout = file.workload.timeout.unwrap_or(Span::from_secs(30));
        if timeout < Span::from_millis(1) {
            return workload.key("timeout").fail("the timeout must be at least 1ms");
        }
        let change = file.workload.change.unwrap_or(Ratio::from_percent(10));
        let mut deployment = Deployment::new(cast.roles.clone(), objects, change, timeout);
        deployment.traits = cast.traits.clone();
        (deployment.per_page, deployment.message) = (recipe.per_page, file.workload.message);
        deployment.costs =
            objects::costs(&file.workload, workload, deployment.objects.len(), seed)?;
        if deployment.message.bytes() > 1 << 20 {
            return workload.key("message").fail("messages can be padded to at most 1MiB");
        }
        if let Some(label) = common.keys().find(|&label| {
            common[label].needs_route_metrics() || file.protocols[label].needs_route_metrics()
        }) {
            ways::measure(&mut deployment, &graph, &wiring)
                .map_err(|why| root.key("protocols").key(label).problem(why))?;
        }
        agents::check_attachments(&cast, &deployment, &graph)?;
        check_protocols(&file.protocols, &common, root.key("protocols"), &deployment, duration)?;

        let has_own = |reader: &Reader| cast.reads[reader.client.index()].is_some();
        let is_overridden = recipe.log.is_none() && recipe.readers.iter().all(has_own);
        if is_overridden && file.workload.reads.is_some() && expanded.is_none() {
            let message = "`workload.reads` has no effect, since every reader has its own `reads`";
            warnings.push(workload.key("reads").problem(message));
        }
        warnings.extend(unused::keys(&file.protocols, &common, &file.workload, &deployment, root));

        let scope =
            faults::Scope { graph: &graph, agents: deployment.agents.len(), duration, seed };
        let faults = scope.schedule(&file.faults, root.key("faults"), warnings)?;
        let deployment = Arc::new(deployment);
        #[expect(deprecated, reason = "`world` must still be filled")]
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
            world: deployment.clone(),
            deployment,
            faults,
            protocols: file.protocols,
            common,
            warnings: Vec::new(),
            notes: wiring.notes,
            inputs: inputs.used,
            replay,
            recipe: Arc::new(recipe),
        })
    }

    /// The reads and writes from the start. They are the same each time, for every protocol.
    pub fn workload(&self) -> Workload {
        Workload::new(self.recipe.clone())
    }

    /// What a log calls the object.
    pub fn object_name(&self, object: ObjectId) -> Option<String> {
        self.recipe.log.as_ref()?.name(object)
    }

    /// The furthest that any clock but a client's gets from true time.
    pub fn greatest_skew(&self) -> Span {
        let has_copies = |node| !matches!(self.deployment.role(node), Role::Client { .. });
        faults::greatest_skew(&self.faults, has_copies)
    }
}

type Commons = IndexMap<String, Arc<Common>>;

fn read(root: &Node) -> Result<(File, Commons), Problem> {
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
    // The common keys are taken out first, so that each kind sees only its own.
    let (mut rest, mut common) = (root.clone(), Commons::new());
    if let Value::Map(members) = &mut rest.value {
        members.retain(|member| !member.key.starts_with(OWN_KEYS));
    }
    let protocols = rest.members_mut().iter_mut().filter(|member| member.key == "protocols");
    for protocol in protocols.flat_map(|member| member.node.members_mut()) {
        let keys = protocol.node.take(&Common::KEYS);
        let keys = Common::deserialize(&keys).map_err(|problem| problem.within(&keys.place))?;
        common.insert(protocol.key.clone(), Arc::new(keys));
    }
    Ok((File::deserialize(&rest).map_err(|problem| problem.within(&root.place))?, common))
}

fn check_protocols(
    protocols: &IndexMap<String, Protocol>,
    common: &Commons,
    at: &Node,
    deployment: &Deployment,
    duration: Span,
) -> Result<(), Problem> {
    if protocols.is_empty() {
        return at.fail("there is no protocol to run; add one, like `pa: {kind: ttl, ttl: 0s}`");
    }
    for (member, protocol) in at.members().iter().zip(protocols.values()) {
        check_name(&member.key).map_err(|why| Problem::new(&member.place, why))?;
        protocol
            .check(deployment)
            .and_then(|()| common[&member.key].check(protocol, deployment))
            .map_err(|unfit| member.node.key(unfit.key).problem(unfit.why))?;
        for (key, gap) in protocol.shortest_timer().into_iter().chain(common[&member.key].timer()) {
            let timers = deployment.caches().count() as f64 * duration.secs() / gap.secs();
            if timers > objects::MAX_EVENTS {
                return member.node.key(key).fail(objects::too_many(timers, "timers"));
            }
        }
    }
    Ok(())
}
