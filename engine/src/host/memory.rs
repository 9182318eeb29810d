//! The memory engine's host, which runs every agent in this process.

use std::mem;

use stalebed_agents::{Agent, AgentError, Reply, Setup, Step};
use stalebed_oracle::Outcome;
use stalebed_scenarios::Plan;
use stalebed_types::{AddressRange, NodeId};

use super::Host;
use crate::{RunError, logging};

pub(crate) struct InProcess<'a> {
    plan: &'a Plan,
    /// The running agents by id, each with where its state machine lies, so that both can be
    /// prefetched at once.
    agents: Vec<Option<(Box<Agent>, AddressRange)>>,
    /// The agent that `step` is for, until its reply is taken.
    stepping: Option<NodeId>,
    step: Step,
}

impl<'a> InProcess<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let agents = plan.deployment.nodes().map(|_| None).collect();
        Self { plan, agents, stepping: None, step: Step::default() }
    }

    pub fn agent(&self, node: NodeId) -> Option<&Agent> {
        self.agents[node.index()].as_ref().map(|(agent, _)| &**agent)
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
        self.agents[node.index()] = Some((Box::new(agent), machine));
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
        let (agent, _) =
            self.agents[node.index()].as_mut().expect("only running agents are stepped");
        let _agent = logging::enter_agent(|| self.plan.graph.name(node));
        let _step = logging::enter_step(self.step.now);
        agent.step(&mut self.step, reply).map_err(|error| self.failed(node, &error))?;
        Ok(Some(node))
    }

    fn prefetch(&self, node: NodeId, depth: u8) {
        match (depth, &self.agents[node.index()]) {
            (0, entry) => AddressRange::of(entry).prefetch(),
            (1, Some((agent, machine))) => {
                AddressRange::of(&**agent).prefetch();
                machine.prefetch();
            }
            _ => {}
        }
    }

    fn finish(self, _: &mut Outcome) -> Result<(), RunError> {
        Ok(())
    }
}
