//! Starting agents, and the faults that befall them and their links.

use stalebed_agents::{Authority, Credentials, Input, QuicError, Setup};
use stalebed_protocols::Boot;
use stalebed_scenarios::{Effect, Fault, Plan, Transport};
use stalebed_types::{NodeId, ObjectId, Observation, Skew, Time};

use super::Testbed;
use crate::host::Host;
use crate::{RunError, TraceEvent};

impl Testbed<'_> {
    pub(super) fn setup(&mut self, node: NodeId, clock: Time) -> Setup {
        let (plan, seat) = (self.plan, self.seats.get(node));
        seat.is_started = true;
        let lasting = seat.lasting().map(|lasting| (lasting.incarnation, lasting.stable.clone()));
        let (incarnation, stable) = lasting.unwrap_or_default();
        let seed =
            plan.seed.named("agent").named(plan.graph.name(node)).numbered(incarnation.into());
        let explains = self.recorder.wants_notes();
        Setup {
            protocol: self.protocol.clone(),
            world: plan.deployment.clone(),
            boot: Boot { node, common: self.common.clone(), incarnation, seed, stable, explains },
            credentials: self.credentials.get(node.index()).cloned(),
            clock,
        }
    }

    pub(super) fn boot(
        &mut self,
        now: Time,
        node: NodeId,
        host: &mut impl Host,
    ) -> Result<(), RunError> {
        let (plan, clock) = (self.plan, now + self.seats.get(node).skew);
        host.start(self.setup(node, clock))?;
        if self.protocol.foresees() && plan.deployment.is_server(node) {
            let objects = (0..).map(ObjectId).zip(&plan.deployment.objects);
            for (object, _) in objects.filter(|(_, object)| object.server == node) {
                self.seats
                    .give(node, Input::Foresight { object, next: self.agenda.next_write(object) });
            }
        }
        self.seats.rouse(node);
        Ok(())
    }

    pub(super) fn begin(
        &mut self,
        now: Time,
        fault: &Fault,
        host: &mut impl Host,
    ) -> Result<(), RunError> {
        self.recorder.show(now, TraceEvent::Fault { fault, begins: true });
        if let Effect::Crash(node) | Effect::Pause(node) = fault.effect {
            self.recorder.connections.note_stop(node);
        }
        match fault.effect {
            Effect::Crash(node) => {
                self.seats.get(node).crashes += 1;
                self.seats.wipe(node);
                host.kill(node)?;
                if self.plan.deployment.is_server(node) {
                    self.observe(now, node, Observation::ServerState { entries: 0 })?;
                }
            }
            Effect::Pause(node) => self.seats.get(node).pauses += 1,
            Effect::Cut(ref links) => {
                links.iter().for_each(|&link| self.network.link_mut(link).cut())
            }
            Effect::Skew(node, by) => self.shift_clock(node, by),
        }
        Ok(())
    }

    pub(super) fn mend(
        &mut self,
        now: Time,
        fault: &Fault,
        host: &mut impl Host,
    ) -> Result<(), RunError> {
        self.recorder.show(now, TraceEvent::Fault { fault, begins: false });
        match fault.effect {
            Effect::Crash(node) => {
                let seat = self.seats.get(node);
                seat.crashes -= 1;
                if seat.crashes == 0 {
                    seat.lasting_mut().incarnation += 1;
                    self.boot(now, node, host)?;
                }
            }
            Effect::Pause(node) => {
                self.seats.get(node).pauses -= 1;
                self.seats.rouse(node);
            }
            Effect::Cut(ref links) => {
                links.iter().for_each(|&link| self.network.link_mut(link).restore())
            }
            Effect::Skew(node, by) => self.shift_clock(node, Skew::ZERO - by),
        }
        Ok(())
    }

    /// The agent needs a step to work out its deadline again.
    fn shift_clock(&mut self, node: NodeId, by: Skew) {
        let seat = self.seats.get(node);
        seat.skew = seat.skew + by;
        self.seats.rouse(node);
    }
}

pub(super) fn issue_credentials(plan: &Plan) -> Result<Vec<Credentials>, QuicError> {
    if plan.transport == Transport::Model {
        return Ok(Vec::new());
    }
    let authority = Authority::new()?;
    plan.deployment.nodes().map(|node| authority.issue(node)).collect()
}
