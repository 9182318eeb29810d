//! Everything in a run but the agents and the clock.
//!
//! Simultaneous events have one order, which is why both engines give one digest: the schedule,
//! then arriving packets, then writes and reads, then timeouts, and then a step for each agent
//! that has anything to do, lowest id first. Faults therefore fall between steps.

mod connections;
mod demands;
mod inboxes;
mod lifecycle;
mod prefetch;
mod recorder;
mod slots;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use demands::Demands;
use lifecycle::issue_credentials;
pub(crate) use prefetch::is_large;
use recorder::Recorder;
use slots::AgentSlots;
use stalebed_agents::{Credentials, Input, Reply, Step};
use stalebed_emulator::Network;
use stalebed_oracle::{Oracle, Outcome, PacketCounts};
use stalebed_protocols::{Common, Promises, Protocol, Reading};
use stalebed_scenarios::{Demand, Plan};
use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, Skew, Time};

use crate::host::Host;
use crate::schedule::{Scheduled, schedule};
use crate::{RunError, Tap, TraceEvent, logging, traffic};

pub(crate) struct Orchestrator<'a> {
    plan: &'a Plan,
    protocol: &'a Protocol,
    common: &'a Arc<Common>,
    promises: Promises,
    /// Each agent's credentials, by id. There are none under the model transport.
    credentials: Vec<Credentials>,
    schedule: VecDeque<(Time, Scheduled<'a>)>,
    demands: Demands,
    network: Network,
    slots: AgentSlots,
    oracle: Oracle,
    recorder: Recorder<'a>,
    packets: PacketCounts,
    /// The agents that are being prefetched for, with the one that was last added first.
    upcoming: VecDeque<prefetch::Upcoming>,
    has_begun: bool,
    has_ended: bool,
}

impl<'a> Orchestrator<'a> {
    pub fn new(plan: &'a Plan, label: &str, taps: Vec<&'a mut dyn Tap>) -> Result<Self, RunError> {
        let (protocol, deployment) = (&plan.protocols[label], &plan.deployment);
        let credentials = issue_credentials(plan).map_err(|error| {
            RunError::system("make the run's certificates")(std::io::Error::other(error))
        })?;
        Ok(Self {
            plan,
            protocol,
            common: &plan.common[label],
            promises: promises(plan, label),
            credentials,
            schedule: schedule(plan),
            demands: Demands::new(plan.workload()),
            network: Network::new(
                plan.graph.clone(),
                plan.links.clone(),
                protocol.groups(deployment),
                plan.seed,
            ),
            slots: AgentSlots::new(deployment),
            oracle: Oracle::new(plan.warmup.into()..plan.duration.into(), deployment.timeout),
            recorder: Recorder::new(taps),
            packets: PacketCounts::default(),
            upcoming: VecDeque::new(),
            has_begun: false,
            has_ended: false,
        })
    }

    /// When something next happens. After the duration, the run goes on until no read is open.
    pub fn next_event(&self) -> Option<Time> {
        let timeout = self.oracle.next_timeout();
        if self.has_ended && timeout.is_none() {
            return None;
        }
        let never = |at: Option<Time>| at.unwrap_or(Time::NEVER);
        let scheduled = if self.has_begun {
            never(self.schedule.front().map(|&(at, _)| at))
        } else {
            Time::START
        };
        let own = scheduled.min(never(timeout)).min(never(self.demands.due()));
        Some(own.min(never(self.network.next_arrival())).min(never(self.slots.next_timer())))
    }

    /// Applies the events at `now`. `now` must come from [`Self::next_event`].
    pub fn apply_events(&mut self, now: Time, host: &mut impl Host) -> Result<(), RunError> {
        self.has_begun = true;
        while let Some((_, event)) = self.schedule.pop_front_if(|(at, _)| *at <= now) {
            host.on_scheduled(event)?;
            match event {
                Scheduled::WarmupEnds => self.network.measure(true),
                Scheduled::DurationEnds => {
                    self.network.measure(false);
                    self.has_ended = true;
                }
                Scheduled::LinkChanges(link, change) => self.network.link_mut(link).change(change),
                Scheduled::FaultBegins(fault) => self.begin_fault(now, fault, host)?,
                Scheduled::FaultEnds(fault) => self.end_fault(now, fault, host)?,
            }
        }
        if is_large(self.plan.deployment.agents.len()) {
            self.prefetch(host);
        }
        while let Some((node, packet)) = self.network.poll(now, &mut self.recorder) {
            if !self.slots.has_room(node) {
                self.recorder.show(now, TraceEvent::Refused { node, packet: &packet });
            }
            self.slots.give(node, Input::Packet(packet));
        }
        while let Some(demand) = self.demands.take_due(now) {
            match demand {
                Demand::Write { object } => self.write(now, object),
                Demand::Read { client, user, objects } => self.read(now, client, user, objects),
            }
        }
        while let Some((read, client)) = self.oracle.time_out(now) {
            tracing::info!(time_s = logging::seconds(now), node = self.plan.graph.name(client), %read, "a read timed out");
            self.recorder.show(now, TraceEvent::TimedOut { client, read });
        }
        self.slots.fire_timers(now);
        Ok(())
    }

    /// Fills `step` for the next agent that has anything to do. It gets no other step until its
    /// reply has been applied.
    pub fn next_step(&mut self, now: Time, step: &mut Step) -> Option<NodeId> {
        self.slots.next_step(now, step)
    }

    /// Starts an agent that has been idle so far, in the state that it would have had at the start.
    pub fn ensure_started(&mut self, node: NodeId, host: &mut impl Host) -> Result<(), RunError> {
        if self.slots.get(node).is_started {
            Ok(())
        } else {
            host.start(self.setup(node, Time::START))
        }
    }

    /// Carries out an agent's reply, and leaves it empty.
    pub fn apply_reply(
        &mut self,
        now: Time,
        node: NodeId,
        reply: &mut Reply,
    ) -> Result<(), RunError> {
        self.packets.delivered += std::mem::take(&mut reply.received);
        self.packets.sent += reply.packets.len() as u64;
        for note in reply.notes.iter().filter(|note| note.received) {
            self.recorder.show(now, TraceEvent::Noted { node, note });
        }
        for observation in reply.observations.drain(..) {
            self.observe(now, node, observation)?;
        }
        for note in reply.notes.iter().filter(|note| !note.received) {
            self.recorder.show(now, TraceEvent::Noted { node, note });
        }
        reply.notes.clear();
        for packet in reply.packets.drain(..) {
            self.recorder.show(now, TraceEvent::Sent { packet: &packet });
            self.network.send(now, packet, &mut self.recorder);
        }
        while let Some(closure) = reply.closures.pop() {
            self.recorder.connections.judge(self.plan, now, node, &closure);
        }
        self.slots.finish_step(now, node, reply);
        Ok(())
    }

    /// When the agent was given the step that it has not answered yet, if there is one.
    pub fn unanswered_since(&self, node: NodeId) -> Option<Time> {
        self.slots.peek(node).unanswered_since()
    }

    pub fn skew(&self, node: NodeId) -> Skew {
        self.slots.peek(node).skew
    }

    pub fn finish(self) -> Outcome {
        let mut outcome = self.oracle.finish(self.plan.graph.names());
        traffic::add(&mut outcome, self.plan, self.network.counters());
        let balance = self.network.balance();
        let packets = PacketCounts {
            copied: balance.copied,
            dropped: balance.dropped + self.slots.dropped,
            in_flight: balance.in_flight + self.slots.held_packets(),
            ..self.packets
        };
        if !packets.balance() {
            outcome.summary.problems.push(format!("the packets do not add up: {packets:?}"));
        }
        outcome.summary.problems.extend(self.recorder.connections.problem());
        outcome.summary.packets = packets;
        outcome.summary.digest = self.recorder.digest();
        outcome
    }

    fn observe(
        &mut self,
        now: Time,
        node: NodeId,
        observation: Observation,
    ) -> Result<(), RunError> {
        if let Observation::Charged { to, nominal } = observation {
            self.network.charge(node, to, nominal);
        }
        self.recorder.observation(now, node, observation);
        Ok(self.oracle.observe(now, node, observation)?)
    }

    fn read(&mut self, now: Time, client: NodeId, user: u32, objects: Range<u32>) {
        let reading = Reading { reader: client, cache: self.slots.peek(client).cache };
        for object in objects.clone().map(ObjectId) {
            let (size, guarantee) =
                (self.plan.deployment.object(object).size, (self.promises)(reading, object));
            let read = self.oracle.issue_read(now, client, object, size, guarantee);
            self.recorder.show(now, TraceEvent::Read { client, user, read, object });
            self.slots.give(client, Input::Read { read, object });
        }
        if objects.len() > 1 {
            self.oracle.group_reads(objects.len() as u64);
        }
    }

    fn write(&mut self, now: Time, object: ObjectId) {
        let server = self.plan.deployment.object(object).server;
        self.oracle.issue_write(now, object);
        self.recorder.show(now, TraceEvent::Write { server, object });
        self.slots.give(server, Input::Write { object });
        if self.protocol.foresees() {
            self.slots
                .give(server, Input::Foresight { object, next: self.demands.next_write(object) });
        }
    }
}

/// A routed read may be answered by any edge, so it is promised what the worst of them promises.
fn promises(plan: &Plan, label: &str) -> Promises {
    let mut direct = plan.protocols[label].promises(&plan.deployment, plan.greatest_skew());
    if plan.common[label].routing.is_none() {
        return direct;
    }
    let edges: Vec<NodeId> = plan.deployment.edges().collect();
    Box::new(move |reading, object| {
        let caches = edges.iter().chain([&reading.cache]);
        let promised = caches.map(|&cache| direct(Reading { cache, ..reading }, object));
        promised
            .max_by_key(|guarantee| (guarantee.limit().is_none(), guarantee.limit()))
            .unwrap_or(Guarantee::None)
    })
}
