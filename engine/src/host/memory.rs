//! The memory engine's host, which runs every agent in this process.

use std::mem;

use stalebed_agents::{Agent, AgentError, Input, Reply, Setup, Step};
use stalebed_oracle::Outcome;
use stalebed_scenarios::Plan;
use stalebed_types::{AddressRange, NodeId, WorkingSet};

use super::Host;
use crate::orchestrator::is_large;
use crate::{RunError, logging};

pub(crate) struct InProcess<'a> {
    plan: &'a Plan,
    /// The running agents by id, each with where its state machine lies, so that both can be
    /// prefetched at once.
    agents: Vec<Option<(Box<Hosted>, AddressRange)>>,
    /// The agent that `step` is for, until its reply is taken.
    stepping: Option<NodeId>,
    step: Step,
}

struct Hosted {
    agent: Agent,
    /// The working sets of this agent's last step, and of the last step that it caused at an agent
    /// with a lower id, which is usually its parent.
    working_sets: [WorkingSet; 2],
}

/// The agent that keeps the working set of `node`'s steps for `from`, and the set's index there.
fn keeper(node: NodeId, from: Option<NodeId>) -> (usize, usize) {
    let later = from.map_or(node, |from| from.max(node));
    (later.index(), usize::from(node < later))
}

impl<'a> InProcess<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let agents = plan.deployment.nodes().map(|_| None).collect();
        Self { plan, agents, stepping: None, step: Step::default() }
    }

    pub fn agent(&self, node: NodeId) -> Option<&Agent> {
        self.agents[node.index()].as_ref().map(|(hosted, _)| &hosted.agent)
    }

    fn failed(&self, node: NodeId, error: &AgentError) -> RunError {
        RunError::agent(self.plan, node, format!("failed: {error}"))
    }
}

impl Host for InProcess<'_> {
    const STARTS_LAZILY: bool = true;

    fn start(&mut self, setup: Setup) -> Result<(), RunError> {
        let node = setup.boot.node;
        let agent = Agent::new(setup).map_err(|error| self.failed(node, &error))?;
        let machine = agent.node().machine_addresses();
        self.agents[node.index()] =
            Some((Box::new(Hosted { agent, working_sets: Default::default() }), machine));
        Ok(())
    }

    fn kill(&mut self, node: NodeId) -> Result<(), RunError> {
        self.agents[node.index()] = None;
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.stepping.is_some()
    }

    fn send_step(&mut self, node: NodeId, step: &mut Step) -> Result<(), RunError> {
        self.stepping = Some(node);
        mem::swap(&mut self.step, step);
        Ok(())
    }

    #[inline]
    fn next_reply(&mut self, reply: &mut Reply) -> Result<Option<NodeId>, RunError> {
        let Some(node) = self.stepping.take() else { return Ok(None) };
        let _spans = logging::enter_step_of(self.step.now, || self.plan.graph.name(node));
        let keeper = match self.step.inputs.first() {
            _ if !is_large(self.agents.len()) => None,
            Some(Input::Packet(packet)) if packet.payload.is_empty() => None,
            Some(Input::Packet(packet)) => Some(keeper(node, Some(packet.from))),
            _ => Some(keeper(node, None)),
        };
        let (hosted, _) =
            self.agents[node.index()].as_mut().expect("only running agents are stepped");
        let (result, used) =
            WorkingSet::record(keeper.is_some(), || hosted.agent.step(&mut self.step, reply));
        if let Some(((agent, index), used)) = keeper.zip(used)
            && let Some((hosted, _)) = &mut self.agents[agent]
        {
            hosted.working_sets[index] = used;
        }
        result.map_err(|error| self.failed(node, &error))?;
        Ok(Some(node))
    }

    fn prefetch(&self, node: NodeId, depth: u8) {
        match (depth, &self.agents[node.index()]) {
            (0, entry) => AddressRange::of(entry).prefetch(),
            (1, Some((hosted, machine))) => {
                AddressRange::of(&hosted.agent).prefetch();
                machine.prefetch();
            }
            _ => {}
        }
    }

    fn prefetch_working_set(&self, node: NodeId, from: Option<NodeId>, depth: u8) {
        let (agent, index) = keeper(node, from);
        match (depth, &self.agents[agent]) {
            (0, entry) => AddressRange::of(entry).prefetch(),
            (1, Some((hosted, _))) => AddressRange::of(&hosted.working_sets[index]).prefetch(),
            (2, Some((hosted, _))) => hosted.working_sets[index].prefetch(),
            _ => {}
        }
    }

    fn finish(self, _: &mut Outcome) -> Result<(), RunError> {
        Ok(())
    }
}
