//! Starting agents, and applying faults to them and to their links.

use stalebed_agents::{Authority, Credentials, Input, QuicError, Setup};
use stalebed_protocols::{Boot, Role};
use stalebed_scenarios::{Effect, Fault, Plan, Transport};
use stalebed_types::{NodeId, ObjectId, Observation, Skew, Time};
use tracing::level_filters::LevelFilter;

use super::Orchestrator;
use crate::host::Host;
use crate::{RunError, TraceEvent};

impl Orchestrator<'_> {
    /// Starts every agent, except those that the host may start at their first step.
    pub fn start_agents<H: Host>(&mut self, host: &mut H) -> Result<(), RunError> {
        let (plan, protocol) = (self.plan, self.protocol);
        let may_wait = |&node: &NodeId| match plan.deployment.role(node) {
            // QUIC's connections open at the start, so under it no agent is idle.
            _ if !H::STARTS_LAZILY || plan.transport == Transport::Quic => false,
            Role::Server { .. } | Role::Director | Role::Resolver => false,
            Role::Cache { .. } => protocol.is_lazy(),
            Role::Client { .. } => true,
        };
        let mut needed = plan.deployment.nodes().filter(|node| !may_wait(node));
        needed.try_for_each(|node| self.start(Time::START, node, host))
    }

    /// What an agent needs in order to start, when its own clock reads `clock`.
    pub(super) fn setup(&mut self, node: NodeId, clock: Time) -> Setup {
        let (plan, slot) = (self.plan, self.slots.get(node));
        slot.is_started = true;
        let persistent =
            slot.persistent().map(|persistent| (persistent.incarnation, persistent.stable.clone()));
        let (incarnation, stable) = persistent.unwrap_or_default();
        let seed =
            plan.seed.named("agent").named(plan.graph.name(node)).numbered(incarnation.into());
        let explains = self.recorder.wants_notes() || LevelFilter::current() >= LevelFilter::DEBUG;
        Setup {
            protocol: self.protocol.clone(),
            world: plan.deployment.clone(),
            boot: Boot { node, common: self.common.clone(), incarnation, seed, stable, explains },
            credentials: self.credentials.get(node.index()).cloned(),
            clock,
        }
    }

    fn start(&mut self, now: Time, node: NodeId, host: &mut impl Host) -> Result<(), RunError> {
        let (plan, clock) = (self.plan, now + self.slots.get(node).skew);
        host.start(self.setup(node, clock))?;
        if self.protocol.foresees() && plan.deployment.is_server(node) {
            let objects = (0..).map(ObjectId).zip(&plan.deployment.objects);
            for (object, _) in objects.filter(|(_, object)| object.server == node) {
                self.slots
                    .give(node, Input::Foresight { object, next: self.demands.next_write(object) });
            }
        }
        self.slots.mark_due(node);
        Ok(())
    }

    pub(super) fn begin_fault(
        &mut self,
        now: Time,
        fault: &Fault,
        host: &mut impl Host,
    ) -> Result<(), RunError> {
        tracing::info!(time_s = crate::logging::seconds(now), fault = fault.what, "a fault begins");
        self.recorder.show(now, TraceEvent::Fault { fault, begins: true });
        if let Effect::Crash(node) | Effect::Pause(node) = fault.effect {
            self.recorder.connections.note_stop(node);
        }
        match fault.effect {
            Effect::Crash(node) => {
                self.slots.get(node).crashes += 1;
                self.slots.reset_after_crash(node);
                host.kill(node)?;
                if self.plan.deployment.is_server(node) {
                    self.observe(now, node, Observation::ServerState { entries: 0 })?;
                }
            }
            Effect::Pause(node) => self.slots.get(node).pauses += 1,
            Effect::Cut(ref links) => {
                links.iter().for_each(|&link| self.network.link_mut(link).cut())
            }
            Effect::Skew(node, by) => self.shift_clock(node, by),
        }
        Ok(())
    }

    pub(super) fn end_fault(
        &mut self,
        now: Time,
        fault: &Fault,
        host: &mut impl Host,
    ) -> Result<(), RunError> {
        tracing::info!(time_s = crate::logging::seconds(now), fault = fault.what, "a fault ends");
        self.recorder.show(now, TraceEvent::Fault { fault, begins: false });
        match fault.effect {
            Effect::Crash(node) => {
                let slot = self.slots.get(node);
                slot.crashes -= 1;
                if slot.crashes == 0 {
                    slot.persistent_mut().incarnation += 1;
                    self.start(now, node, host)?;
                }
            }
            Effect::Pause(node) => {
                self.slots.get(node).pauses -= 1;
                self.slots.mark_due(node);
            }
            Effect::Cut(ref links) => {
                links.iter().for_each(|&link| self.network.link_mut(link).restore())
            }
            Effect::Skew(node, by) => self.shift_clock(node, Skew::ZERO - by),
        }
        Ok(())
    }

    /// Changes an agent's skew, and has it stepped so that it works out its deadline again.
    fn shift_clock(&mut self, node: NodeId, by: Skew) {
        let slot = self.slots.get(node);
        slot.skew = slot.skew + by;
        self.slots.mark_due(node);
    }
}

pub(super) fn issue_credentials(plan: &Plan) -> Result<Vec<Credentials>, QuicError> {
    if plan.transport == Transport::Model {
        return Ok(Vec::new());
    }
    let authority = Authority::new()?;
    plan.deployment.nodes().map(|node| authority.issue(node)).collect()
}
