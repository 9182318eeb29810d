//! Joins a protocol's node to its transports.

use stalebed_emulator::{Channel, Packet};
use stalebed_protocols::{Corrupt, Event, Node, Outgoing};
use stalebed_types::{NodeId, Skew, Time, earliest};

use crate::datagram::{Reassembly, split};
use crate::quic::{Quic, QuicError};
use crate::{Input, Reply, Setup, Step};

/// How often a node may ask to be woken for one moment.
const MAX_WAKES: usize = 1000;

/// A fault in the testbed itself. Nothing that a network does to an agent is an error.
#[derive(Debug, thiserror::Error)]
pub enum AgentError {
    #[error(transparent)]
    Corrupt(#[from] Corrupt),
    #[error(transparent)]
    Quic(#[from] QuicError),
    #[error("its protocol keeps asking to be woken without time passing")]
    Restless,
}

pub struct Agent {
    me: NodeId,
    node: Node,
    quic: Quic,
    reassembly: Reassembly,
    /// The protocol's clock. When the skew falls, it stands still rather than going back.
    clock: Time,
}

impl Agent {
    /// The agent needs a step at once, to send its first packets.
    pub fn new(setup: Setup) -> Result<Self, AgentError> {
        let Setup { protocol, world, boot, credentials, clock } = setup;
        let me = boot.node;
        let quic = Quic::new(me, &credentials, boot.seed.named("quic"), world.timeout)?;
        let node = Node::start(&protocol, world, boot, clock);
        Ok(Self { me, node, quic, reassembly: Reassembly::default(), clock })
    }

    /// Takes the inputs out of `step`, and adds to `reply`.
    pub fn step(&mut self, step: &mut Step, reply: &mut Reply) -> Result<(), AgentError> {
        let now = step.now;
        self.clock = self.clock_at(now, step.skew);
        for input in step.inputs.drain(..) {
            let event = match input {
                Input::Packet(packet) => {
                    reply.received += 1;
                    self.receive(now, packet, reply)?;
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
        self.quic.flush(now, &mut reply.packets)?;
        reply.deadline = earliest(deadline.map(|local| local - step.skew), self.quic.deadline());
        Ok(())
    }

    /// The protocol's node, and what its clock would read at `now`.
    pub fn inspect(&self, now: Time, skew: Skew) -> (&Node, Time) {
        (&self.node, self.clock_at(now, skew))
    }

    fn clock_at(&self, now: Time, skew: Skew) -> Time {
        self.clock.max(now + skew)
    }

    fn receive(&mut self, now: Time, packet: Packet, reply: &mut Reply) -> Result<(), AgentError> {
        let from = packet.from;
        match packet.channel {
            Channel::Reliable => {
                self.quic.receive(now, from, &packet.payload, &mut reply.packets)?;
                while let Some((from, payload)) = self.quic.next_message() {
                    self.node.handle(self.clock, Event::Message { from, payload: &payload })?;
                }
            }
            Channel::Datagram { .. } => {
                if let Some(payload) = self.reassembly.add(from, packet.payload) {
                    self.node.handle(self.clock, Event::Message { from, payload: &payload })?;
                }
            }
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
        reply.observations.append(&mut effects.observations);
        reply.notes.append(&mut effects.notes);
        reply.stable.append(&mut effects.stable);
        for outgoing in effects.outgoing.drain(..) {
            match outgoing {
                Outgoing::Connect(to) => self.quic.connect(now, to)?,
                Outgoing::Reliable { to, payload } => self.quic.send(now, to, payload)?,
                Outgoing::Datagram { to, number, nominal, payload } => {
                    split(number, nominal, payload, |channel, payload| {
                        reply.packets.push(Packet { from: self.me, to, channel, payload });
                    });
                }
            }
        }
        Ok(())
    }
}
