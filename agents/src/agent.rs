//! Joins a protocol's node to its transports.

use std::cell::Cell;
use std::mem;

use stalebed_emulator::{Channel, Packet};
use stalebed_protocols::{Corrupt, Effects, Event, Node, Outgoing};
use stalebed_types::{Footprint, Nearness, NodeId, ObjectId, Skew, Time, earliest};

use crate::datagram::{Reassembly, split};
use crate::model::{Model, TooLong};
use crate::quic::{Quic, QuicError};
use crate::{Expected, Forecast, Input, Reply, Setup, Step};

/// How often a node may ask to be woken for one moment.
const MAX_WAKES: usize = 1000;

thread_local! {
    /// Empty lists with room in them, lent to whichever node is being stepped. With a million
    /// agents in one process, lists of their own would be most of their size.
    static SPARE: Cell<Option<Box<Effects>>> = const { Cell::new(None) };
}

/// A fault in the testbed itself. Nothing that a network does to an agent is an error.
#[derive(Debug, thiserror::Error)]
pub enum AgentError {
    #[error(transparent)]
    Corrupt(#[from] Corrupt),
    #[error(transparent)]
    Quic(#[from] QuicError),
    #[error(transparent)]
    Model(#[from] TooLong),
    #[error("its protocol keeps asking to be woken without time passing")]
    Restless,
}

/// What carries reliable messages.
#[expect(clippy::large_enum_variant, reason = "a box would be one more wait for memory")]
enum Carrier {
    Quic(Box<Quic>),
    Model(Model),
}

pub struct Agent {
    me: NodeId,
    node: Node,
    carrier: Carrier,
    reassembly: Reassembly,
    /// The protocol's clock. When the skew falls, it stands still rather than going back.
    clock: Time,
    is_new: bool,
}

impl Agent {
    /// The agent needs a step at once, to send its first packets.
    pub fn new(setup: Setup) -> Result<Self, AgentError> {
        let Setup { protocol, world: deployment, boot, credentials, clock } = setup;
        let me = boot.node;
        let carrier = match credentials {
            Some(credentials) => Carrier::Quic(Box::new(Quic::new(
                me,
                &credentials,
                boot.seed.named("quic"),
                deployment.patience(),
            )?)),
            None => Carrier::Model(Model::new(me, boot.incarnation, deployment.patience())),
        };
        let node = Node::start(&protocol, deployment, boot, clock);
        Ok(Self { me, node, carrier, reassembly: Reassembly::default(), clock, is_new: true })
    }

    /// Takes the inputs out of `step`, and adds to `reply`.
    pub fn step(&mut self, step: &mut Step, reply: &mut Reply) -> Result<(), AgentError> {
        if mem::take(&mut self.is_new) {
            self.dispatch(step.now, reply)?;
        }
        self.node.replace_effects(SPARE.take());
        // After an error the lists may not be empty, so they are not handed on.
        self.work(step, reply)?;
        SPARE.set(self.node.replace_effects(None));
        Ok(())
    }

    /// How it will answer reads of `object`, given the skew and the deadline of its last step.
    pub fn forecast(
        &self,
        object: ObjectId,
        skew: Skew,
        deadline: Option<Time>,
    ) -> Option<Forecast> {
        let (version, size) = self.node.sure_hit(object)?;
        Some(Forecast { object, version, size, skew, deadline })
    }

    /// The protocol's node, and what its clock would read at `now`.
    pub fn inspect(&self, now: Time, skew: Skew) -> (&Node, Time) {
        (&self.node, self.clock_at(now, skew))
    }

    /// Where its protocol's machine lies in memory.
    pub fn footprint(&self) -> Footprint {
        self.node.footprint()
    }

    /// Hints that a step is near, with a read unless a packet is described.
    #[inline]
    pub fn expect(&self, packet: Option<Expected>, nearness: Nearness) {
        if let (Carrier::Model(model), Some(packet), Nearness::Next) =
            (&self.carrier, packet, nearness)
        {
            model.expect(packet.from, packet.acknowledges);
        }
        let sender = packet.filter(|packet| packet.has_message).map(|packet| packet.from);
        self.node.expect(sender, nearness);
    }

    fn clock_at(&self, now: Time, skew: Skew) -> Time {
        self.clock.max(now + skew)
    }

    fn work(&mut self, step: &mut Step, reply: &mut Reply) -> Result<(), AgentError> {
        let now = step.now;
        self.clock = self.clock_at(now, step.skew);
        for input in step.inputs.drain(..) {
            let event = match input {
                Input::Packet(packet) => {
                    reply.received += 1;
                    self.receive(now, packet, &mut reply.packets)?;
                    continue;
                }
                Input::Read { read, object } => Event::Read { read, object },
                Input::Write { object } => Event::Write { object },
                Input::Foresight { object, next } => Event::Foresight { object, next },
            };
            self.node.handle(self.clock, event)?;
        }
        let deadline = self.wake()?;
        self.dispatch(now, reply)?;
        let transport_deadline = match &mut self.carrier {
            Carrier::Quic(quic) => {
                quic.flush(now, &mut reply.packets)?;
                hand_over(quic.closures(), &mut reply.closures);
                quic.deadline()
            }
            Carrier::Model(model) => {
                model.flush(now, &mut reply.packets);
                model.deadline()
            }
        };
        reply.deadline = earliest(deadline.map(|local| local - step.skew), transport_deadline);
        Ok(())
    }

    fn receive(
        &mut self,
        now: Time,
        packet: Packet,
        out: &mut Vec<Packet>,
    ) -> Result<(), AgentError> {
        let Packet { from, channel, payload, .. } = packet;
        let message = match (channel, &mut self.carrier) {
            (Channel::Datagram { .. }, _) => self.reassembly.add(from, payload),
            (Channel::Model(header), Carrier::Model(model)) => {
                model.receive(now, from, header, payload, out)
            }
            (Channel::Quic, Carrier::Quic(quic)) => {
                quic.receive(now, from, &payload, out)?;
                while let Some((from, payload)) = quic.next_message() {
                    self.node.handle(self.clock, Event::Message { from, payload: &payload })?;
                }
                None
            }
            _ => return Err(Corrupt::Message { from }.into()),
        };
        self.node.see_round_trip(from, || match &self.carrier {
            Carrier::Quic(quic) => quic.round_trip(from),
            Carrier::Model(model) => model.round_trip(from),
        });
        if let Some(payload) = message {
            self.node.handle(self.clock, Event::Message { from, payload: &payload })?;
        }
        Ok(())
    }

    /// Fires the node's timers, and returns its next deadline.
    fn wake(&mut self) -> Result<Option<Time>, AgentError> {
        for _ in 0..MAX_WAKES {
            match self.node.deadline() {
                Some(due) if due <= self.clock => self.node.handle(self.clock, Event::Wake)?,
                deadline => return Ok(deadline),
            }
        }
        Err(AgentError::Restless)
    }

    fn dispatch(&mut self, now: Time, reply: &mut Reply) -> Result<(), AgentError> {
        let effects = self.node.effects();
        hand_over(&mut effects.observations, &mut reply.observations);
        hand_over(&mut effects.notes, &mut reply.notes);
        hand_over(&mut effects.stable, &mut reply.stable);
        for outgoing in effects.outgoing.drain(..) {
            match (outgoing, &mut self.carrier) {
                (Outgoing::Connect(to), Carrier::Quic(quic)) => quic.connect(now, to)?,
                (Outgoing::Connect(_), Carrier::Model(_)) => {}
                (Outgoing::Reliable { to, payload }, Carrier::Quic(quic)) => {
                    quic.send(now, to, payload)?
                }
                (Outgoing::Reliable { to, payload }, Carrier::Model(model)) => {
                    model.send(now, to, payload, &mut reply.packets)?
                }
                (Outgoing::Datagram { to, number, nominal, payload }, _) => {
                    split(number, nominal, payload, |channel, payload| {
                        reply.packets.push(Packet { from: self.me, to, channel, payload });
                    });
                }
            }
        }
        Ok(())
    }
}

/// Appends, without copying where `to` is empty, as it nearly always is.
fn hand_over<T>(from: &mut Vec<T>, to: &mut Vec<T>) {
    match (from.is_empty(), to.is_empty()) {
        (true, _) => {}
        (false, true) => mem::swap(from, to),
        (false, false) => to.append(from),
    }
}
