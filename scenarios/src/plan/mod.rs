//! A checked scenario: everything that an engine needs, with names turned into ids.

mod agents;
pub(crate) mod bounds;
mod faults;
mod geography;
mod import;
pub(crate) mod inputs;
mod names;
mod network;
mod objects;
mod place;
mod replay;
mod route_metrics;
mod unused;
mod wiring;

use std::sync::Arc;

pub use faults::{Effect, Fault};
use indexmap::IndexMap;
pub(crate) use replay::REPLACED;
use serde::Deserialize;
use stalebed_emulator::{LinkChange, LinkSettings};
use stalebed_protocols::{Common, Deployment, Protocol, Role};
use stalebed_topology::{Graph, LinkId};
use stalebed_types::{ObjectId, Ratio, Seed, Span};

pub use route_metrics::tree_levels;

use self::inputs::{Input, Inputs};
use crate::error::Problem;
use crate::ranges::check_name;
use crate::schema::{File, OWN_KEYS, Transport, hierarchy};
use crate::workload::replay::{Account, LogCache};
use crate::workload::{Reader, Workload, WorkloadPlan};
use crate::yaml::{Node, Value};

/// A checked scenario, with every name resolved to an id.
#[derive(Clone, Debug)]
pub struct Plan {
    pub name: String,
    pub description: String,
    /// The length of the run, including the warm-up.
    pub duration: Span,
    pub warmup: Span,
    pub seed: Seed,
    pub transport: Transport,
    /// The nodes and links. Agents have the lowest ids.
    pub graph: Arc<Graph>,
    /// The settings of each link direction, by link id. Links that were declared together share
    /// them.
    pub links: Arc<[Arc<LinkSettings>]>,
    /// The scheduled changes of links' rates, delays and loss.
    pub changes: Vec<(LinkId, LinkChange)>,
    pub deployment: Arc<Deployment>,
    #[deprecated = "use `deployment`"]
    pub world: Arc<Deployment>,
    /// The faults, in the order in which they begin.
    pub faults: Vec<Fault>,
    /// The protocols to run, by label.
    pub protocols: IndexMap<String, Protocol>,
    /// The keys that every kind of protocol takes, by label.
    pub common: IndexMap<String, Arc<Common>>,
    /// Messages about settings that are allowed but are probably mistakes.
    pub warnings: Vec<String>,
    /// Lines that say what was read from a topology's file, and what was assumed about it.
    pub notes: Vec<String>,
    /// The topology and the traces that were read for this plan.
    pub inputs: Vec<Input>,
    /// What was taken from the access log, if the reads come from one.
    pub replay: Option<Account>,
    workload_plan: Arc<WorkloadPlan>,
}

impl Plan {
    pub(crate) fn new(
        name: &str,
        root: &Node,
        logs: &LogCache,
        mut inputs: Inputs,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self, Problem> {
        let expanded = hierarchy::expand(root)?;
        let root = expanded.as_ref().unwrap_or(root);
        let (mut file, common) = read(root)?;
        bounds::check(root)?;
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
        let agents = agents::resolve(&file.agents, root.key("agents"), &mut graph)?;
        let wiring =
            network::wire(&file.network, root, duration, &mut graph, &mut inputs, warnings)?;
        agents::check_reach(&agents, &graph, file.network.import.is_some())?;

        let workload = root.key("workload");
        let objects =
            objects::objects(&file.workload, workload, &agents.roles, log.as_deref(), seed)?;
        let workload_plan =
            objects::workload_plan(&file.workload, workload, &agents, &graph, log, duration, seed)?;
        let (model, readers) = (workload_plan.writes.classes(), workload_plan.readers.len());
        let replay =
            workload_plan.log.as_ref().map(|log| log.account(model, readers, [warmup, duration]));
        replay.iter().try_for_each(|account| replay::check_digests(account, workload))?;
        let timeout = file.workload.timeout.unwrap_or(Span::from_secs(30));
        if timeout < Span::from_millis(1) {
            return workload.key("timeout").fail("the timeout must be at least 1ms");
        }
        let change = file.workload.change.unwrap_or(Ratio::from_percent(10));
        let mut deployment = Deployment::new(agents.roles.clone(), objects, change, timeout);
        deployment.traits = agents.traits.clone();
        (deployment.per_page, deployment.message) = (workload_plan.per_page, file.workload.message);
        deployment.costs =
            objects::costs(&file.workload, workload, deployment.objects.len(), seed)?;
        if deployment.message.bytes() > 1 << 20 {
            return workload.key("message").fail("messages can be padded to at most 1MiB");
        }
        if let Some(label) = common.keys().find(|&label| {
            common[label].needs_route_metrics() || file.protocols[label].needs_route_metrics()
        }) {
            route_metrics::measure(&mut deployment, &graph, &wiring)
                .map_err(|why| root.key("protocols").key(label).problem(why))?;
        }
        agents::check_attachments(&agents, &deployment, &graph)?;
        check_protocols(&file.protocols, &common, root.key("protocols"), &deployment, duration)?;

        let has_own = |reader: &Reader| agents.reads[reader.client.index()].is_some();
        let is_overridden =
            workload_plan.log.is_none() && workload_plan.readers.iter().all(has_own);
        if is_overridden && file.workload.reads.is_some() && expanded.is_none() {
            let message = "`workload.reads` has no effect, since every reader has its own `reads`";
            warnings.push(workload.key("reads").problem(message));
        }
        warnings.extend(unused::keys(&file.protocols, &common, &file.workload, &deployment, root));

        let scheduler =
            faults::Scheduler { graph: &graph, agents: deployment.agents.len(), duration, seed };
        let faults = scheduler.schedule(&file.faults, root.key("faults"), warnings)?;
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
            workload_plan: Arc::new(workload_plan),
        })
    }

    /// Starts generating the reads and writes. Every call gives the same sequence, so that all
    /// protocols get the same workload.
    pub fn workload(&self) -> Workload {
        Workload::new(self.workload_plan.clone())
    }

    /// The object's name in the access log, if the reads come from one.
    pub fn object_name(&self, object: ObjectId) -> Option<String> {
        self.workload_plan.log.as_ref()?.name(object)
    }

    /// The largest offset from true time that the clock of any agent but a client reaches.
    pub fn greatest_skew(&self) -> Span {
        let has_copies = |node| !matches!(self.deployment.role(node), Role::Client { .. });
        faults::greatest_skew(&self.faults, has_copies)
    }
}

type Commons = IndexMap<String, Arc<Common>>;

/// Deserializes the scenario, and separately the keys that every kind of protocol takes.
fn read(root: &Node) -> Result<(File, Commons), Problem> {
    if let Value::Null = root.value {
        return root
            .fail("there is no scenario here; `stalebed show rd-basic` prints one to start from");
    }
    if let Some(version) = root.member("version") {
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
        check_name(&member.key).map_err(|why| member.problem(why))?;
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
