//! The memory engine's host: every agent in this process.

use stalebed_agents::{Agent, AgentError, Expected, Reply, Setup, Step};
use stalebed_scenarios::Plan;
use stalebed_types::{Footprint, Nearness, NodeId};

use crate::RunError;
use crate::host::Host;

pub(crate) struct Memory<'a> {
    plan: &'a Plan,
    /// Each with where its machine lies, so that both can be fetched at once.
    agents: Vec<Option<(Box<Agent>, Footprint)>>,
}

impl<'a> Memory<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, agents: plan.deployment.nodes().map(|_| None).collect() }
    }

    pub fn agent(&self, index: usize) -> Option<&Agent> {
        self.agents[index].as_ref().map(|(agent, _)| &**agent)
    }

    fn failed(&self, node: NodeId, error: &AgentError) -> RunError {
        RunError::Agent {
            name: self.plan.graph.name(node).to_owned(),
            what: format!("failed: {error}"),
        }
    }
}

impl Host for Memory<'_> {
    const STARTS_LATE: bool = true;

    fn start(&mut self, setup: Setup) -> Result<(), RunError> {
        let node = setup.boot.node;
        let agent = Agent::new(setup).map_err(|error| self.failed(node, &error))?;
        let machine = agent.footprint();
        self.agents[node.index()] = Some((Box::new(agent), machine));
        Ok(())
    }

    fn kill(&mut self, node: NodeId) -> Result<(), RunError> {
        self.agents[node.index()] = None;
        Ok(())
    }

    fn expect(&self, node: NodeId, packet: Option<Expected>, nearness: Nearness) {
        let place = &self.agents[node.index()];
        if nearness == Nearness::Far {
            Footprint::of(place).prefetch();
        } else if let (Nearness::Near, Some((agent, machine))) = (nearness, place) {
            Footprint::of(&**agent).prefetch();
            machine.prefetch();
        } else if let Some((agent, _)) = place {
            agent.expect(packet, nearness);
        }
    }

    fn begin_step(
        &mut self,
        node: NodeId,
        step: &mut Step,
        reply: &mut Reply,
    ) -> Result<(), RunError> {
        let (agent, _) =
            self.agents[node.index()].as_mut().expect("only running agents are stepped");
        agent.step(step, reply).map_err(|error| self.failed(node, &error))
    }
}
