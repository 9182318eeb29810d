//! Everything in a run but the agents and the clock.
//!
//! Simultaneous events have one order, which is why both engines give one digest: the script,
//! then arriving packets, then writes and reads, then timeouts, and then a step for each agent
//! that has anything to do, lowest id first. Faults therefore fall between steps.

mod agenda;
mod connections;
mod hints;
mod inboxes;
mod lives;
pub(crate) mod outside;
mod recorder;
mod script;
mod seats;
mod traffic;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use agenda::Agenda;
use hints::Visit;
use lives::issue_credentials;
use recorder::Recorder;
use script::{Cue, script};
use seats::Seats;
use stalebed_agents::{Credentials, Input, Reply, Step};
use stalebed_emulator::Network;
use stalebed_protocols::{Common, Promises, Protocol, Reading, Role};
use stalebed_results::{Oracle, Outcome, PacketCounts};
use stalebed_scenarios::{Demand, Plan, Transport};
use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, Skew, Time};

use crate::host::Host;
use crate::{RunError, Tap, TraceEvent};

pub(crate) struct Testbed<'a> {
    plan: &'a Plan,
    protocol: &'a Protocol,
    common: &'a Arc<Common>,
    promises: Promises,
    /// By node id. Empty under the model transport.
    credentials: Vec<Credentials>,
    script: VecDeque<(Time, Cue<'a>)>,
    agenda: Agenda,
    network: Network,
    seats: Seats,
    oracle: Oracle,
    recorder: Recorder<'a>,
    books: PacketCounts,
    /// Empty, with room in it.
    visits: Vec<Visit>,
    has_begun: bool,
    has_ended: bool,
}

impl<'a> Testbed<'a> {
    /// Returns when every agent is ready.
    pub fn start<H: Host>(
        plan: &'a Plan,
        label: &str,
        taps: Vec<&'a mut dyn Tap>,
        host: &mut H,
    ) -> Result<Self, RunError> {
        let (protocol, deployment) = (&plan.protocols[label], &plan.deployment);
        let credentials = issue_credentials(plan).map_err(|error| {
            RunError::system("make the run's certificates")(std::io::Error::other(error))
        })?;
        let mut testbed = Self {
            plan,
            protocol,
            common: &plan.common[label],
            promises: promises(plan, label),
            credentials,
            script: script(plan),
            agenda: Agenda::new(plan.workload()),
            network: Network::new(
                plan.graph.clone(),
                plan.links.clone(),
                protocol.groups(deployment),
                plan.seed,
            ),
            seats: Seats::new(deployment),
            oracle: Oracle::new(plan.warmup.into()..plan.duration.into(), deployment.timeout),
            recorder: Recorder::new(taps),
            books: PacketCounts::default(),
            visits: Vec::new(),
            has_begun: false,
            has_ended: false,
        };
        // QUIC's connections open at the start, so under it nobody is idle.
        let may_wait = |&node: &NodeId| match deployment.role(node) {
            _ if !H::STARTS_LATE || plan.transport == Transport::Quic => false,
            Role::Server { .. } | Role::Director | Role::Resolver => false,
            Role::Cache { .. } => protocol.is_lazy(),
            Role::Client { .. } => true,
        };
        for node in deployment.nodes().filter(|node| !may_wait(node)) {
            testbed.boot(Time::START, node, host)?;
        }
        Ok(testbed)
    }

    /// When something next happens. After the duration, the run goes on until no read is open.
    pub fn next_event(&self) -> Option<Time> {
        let timeout = self.oracle.next_timeout();
        if self.has_ended && timeout.is_none() {
            return None;
        }
        let never = |at: Option<Time>| at.unwrap_or(Time::NEVER);
        let cue = if self.has_begun {
            never(self.script.front().map(|&(at, _)| at))
        } else {
            Time::START
        };
        let own = cue.min(never(timeout)).min(never(self.agenda.due()));
        Some(own.min(never(self.network.next_landing())).min(never(self.seats.next_wake())))
    }

    /// Makes the events at `now` happen. `now` must come from [`Self::next_event`].
    pub fn happen(&mut self, now: Time, host: &mut impl Host) -> Result<(), RunError> {
        self.has_begun = true;
        while let Some((_, cue)) = self.script.pop_front_if(|(at, _)| *at <= now) {
            match cue {
                Cue::Measure => self.network.measure(true),
                Cue::End => {
                    self.network.measure(false);
                    self.has_ended = true;
                }
                Cue::Change(link, change) => self.network.link_mut(link).change(change),
                Cue::Begin(fault) => self.begin(now, fault, host)?,
                Cue::Mend(fault) => self.mend(now, fault, host)?,
            }
        }
        if self.seats.is_vast() {
            self.look_ahead(host);
        }
        while let Some((node, packet)) = self.network.poll(now, &mut self.recorder) {
            if !self.seats.has_room(node) {
                self.recorder.show(now, TraceEvent::Refused { node, packet: &packet });
            }
            self.seats.give(node, Input::Packet(packet));
        }
        while let Some(demand) = self.agenda.take_due(now) {
            match demand {
                Demand::Write { object } => self.write(now, object),
                Demand::Read { client, user, objects } => self.read(now, client, user, objects),
            }
        }
        while let Some((read, client)) = self.oracle.time_out(now) {
            self.recorder.show(now, TraceEvent::TimedOut { client, read });
        }
        self.seats.wake(now);
        Ok(())
    }

    /// Fills `step` for the next agent that has anything to do. It gets no other step until its
    /// reply has been absorbed.
    pub fn next_step(&mut self, now: Time, step: &mut Step) -> Option<NodeId> {
        self.seats.next_step(now, step)
    }

    /// Starts an agent that has been idle so far, as it would have been at the start.
    pub fn start_if_late(&mut self, node: NodeId, host: &mut impl Host) -> Result<(), RunError> {
        if self.seats.get(node).is_started {
            Ok(())
        } else {
            host.start(self.setup(node, Time::START))
        }
    }

    /// Carries out an agent's reply, and leaves it empty.
    pub fn absorb(&mut self, now: Time, node: NodeId, reply: &mut Reply) -> Result<(), RunError> {
        self.books.delivered += std::mem::take(&mut reply.received);
        self.books.sent += reply.packets.len() as u64;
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
        self.seats.settle(now, node, reply);
        Ok(())
    }

    pub fn stepped_at(&self, node: NodeId) -> Time {
        self.seats.peek(node).stepped_at
    }

    /// Each agent's skew, by id.
    pub fn skews(&self) -> impl Iterator<Item = Skew> {
        self.plan.deployment.nodes().map(|node| self.seats.peek(node).skew)
    }

    pub fn finish(self) -> Outcome {
        let mut outcome = self.oracle.finish(self.plan.graph.names());
        traffic::add(&mut outcome, self.plan, self.network.counters());
        let balance = self.network.balance();
        let books = PacketCounts {
            copied: balance.copied,
            dropped: balance.dropped + self.seats.dropped,
            in_flight: balance.in_flight + self.seats.held_packets(),
            ..self.books
        };
        if !books.balance() {
            outcome.summary.problems.push(format!("the packets do not add up: {books:?}"));
        }
        outcome.summary.problems.extend(self.recorder.connections.problem());
        outcome.summary.packets = books;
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
        let reading = Reading { reader: client, cache: self.seats.peek(client).cache };
        for object in objects.clone().map(ObjectId) {
            let (size, guarantee) =
                (self.plan.deployment.object(object).size, (self.promises)(reading, object));
            let read = self.oracle.issue_read(now, client, object, size, guarantee);
            self.recorder.show(now, TraceEvent::Read { client, user, read, object });
            self.seats.give(client, Input::Read { read, object });
        }
        if objects.len() > 1 {
            self.oracle.group_reads(objects.len() as u64);
        }
    }

    fn write(&mut self, now: Time, object: ObjectId) {
        let server = self.plan.deployment.object(object).server;
        self.oracle.issue_write(now, object);
        self.recorder.show(now, TraceEvent::Write { server, object });
        self.seats.give(server, Input::Write { object });
        if self.protocol.foresees() {
            self.seats
                .give(server, Input::Foresight { object, next: self.agenda.next_write(object) });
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
