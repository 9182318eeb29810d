//! Joins a protocol's node to its transports.

use std::cell::Cell;
use std::mem;

use stalebed_emulator::{Channel, Packet};
use stalebed_protocols::{Corrupt, Effects, Event, Node, Outgoing};
use stalebed_types::{NodeId, Note, Skew, Time, earliest};

use crate::datagram::{Reassembly, split};
use crate::model::{Model, TooLong};
use crate::quic::{Quic, QuicError};
use crate::{Input, Reply, Setup, Step};

/// How often a node may ask to be woken without time passing, before it counts as stuck.
const MAX_WAKES: usize = 1000;

thread_local! {
    /// Empty lists for a node's effects, which are lent to whichever node is being stepped. With a
    /// million agents in one process, lists of their own would take a tenth more memory.
    static SCRATCH_EFFECTS: Cell<Option<Box<Effects>>> = const { Cell::new(None) };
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

/// The transport that carries reliable messages.
#[expect(clippy::large_enum_variant, reason = "a box would be one more wait for memory")]
enum Reliable {
    Quic(Box<Quic>),
    Model(Model),
}

pub struct Agent {
    me: NodeId,
    node: Node,
    reliable: Reliable,
    reassembly: Reassembly,
    /// The protocol's clock. When the skew falls, it stands still rather than going back.
    clock: Time,
    /// Whether the effects of starting the node have yet to be carried out.
    is_new: bool,
}

impl Agent {
    /// Starts an agent. It needs a step at once, to send its first packets.
    pub fn new(setup: Setup) -> Result<Self, AgentError> {
        let Setup { protocol, world: deployment, boot, credentials, clock } = setup;
        let me = boot.node;
        let reliable = match credentials {
            Some(credentials) => Reliable::Quic(Box::new(Quic::new(
                me,
                &credentials,
                boot.seed.named("quic"),
                deployment.retry_limit(),
            )?)),
            None => Reliable::Model(Model::new(me, boot.incarnation, deployment.retry_limit())),
        };
        let node = Node::start(&protocol, deployment, boot, clock);
        Ok(Self { me, node, reliable, reassembly: Reassembly::default(), clock, is_new: true })
    }

    /// Handles the inputs of `step`, which is left empty, and adds what the agent did to `reply`.
    pub fn step(&mut self, step: &mut Step, reply: &mut Reply) -> Result<(), AgentError> {
        if mem::take(&mut self.is_new) {
            self.carry_out_effects(step.now, reply)?;
        }
        self.node.replace_effects(SCRATCH_EFFECTS.take());
        // After an error the lists may not be empty, so they are not handed on.
        self.handle_step(step, reply)?;
        SCRATCH_EFFECTS.set(self.node.replace_effects(None));
        Ok(())
    }

    pub fn node(&self) -> &Node {
        &self.node
    }

    /// The protocol's node, and what its clock would read at `now`.
    pub fn inspect(&self, now: Time, skew: Skew) -> (&Node, Time) {
        (&self.node, self.clock_at(now, skew))
    }

    fn clock_at(&self, now: Time, skew: Skew) -> Time {
        self.clock.max(now + skew)
    }

    fn handle_step(&mut self, step: &mut Step, reply: &mut Reply) -> Result<(), AgentError> {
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
            tracing::debug!("{event:?}");
            self.node.handle(self.clock, event)?;
        }
        let deadline = self.wake()?;
        self.carry_out_effects(now, reply)?;
        let transport_deadline = match &mut self.reliable {
            Reliable::Quic(quic) => {
                quic.flush(now, &mut reply.packets)?;
                move_all(quic.closures(), &mut reply.closures);
                quic.deadline()
            }
            Reliable::Model(model) => {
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
        tracing::trace!(%from, bytes = payload.len(), ?channel, "received a packet");
        let message = match (channel, &mut self.reliable) {
            (Channel::Datagram { .. }, _) => self.reassembly.add(from, payload),
            (Channel::Model(header), Reliable::Model(model)) => {
                model.receive(now, from, header, payload, out)
            }
            (Channel::Quic, Reliable::Quic(quic)) => {
                quic.receive(now, from, &payload, out)?;
                while let Some((from, payload)) = quic.next_message() {
                    self.node.handle(self.clock, Event::Message { from, payload: &payload })?;
                }
                None
            }
            _ => return Err(Corrupt::Message { from }.into()),
        };
        self.node.see_round_trip(from, || match &self.reliable {
            Reliable::Quic(quic) => quic.round_trip(from),
            Reliable::Model(model) => model.round_trip(from),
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
                Some(due) if due <= self.clock => {
                    tracing::debug!("a timer fired");
                    self.node.handle(self.clock, Event::Wake)?;
                }
                deadline => return Ok(deadline),
            }
        }
        Err(AgentError::Restless)
    }

    /// Moves what the node has done into `reply`, passing its messages through the transports.
    fn carry_out_effects(&mut self, now: Time, reply: &mut Reply) -> Result<(), AgentError> {
        let effects = self.node.effects();
        let log = |received: bool, verb: &str| {
            for Note { kind, peer, objects, .. } in
                effects.notes.iter().filter(|note| note.received == received)
            {
                tracing::debug!(?peer, ?objects, "{verb} {kind}");
            }
        };
        log(true, "received");
        effects.observations.iter().for_each(|observation| tracing::debug!("{observation:?}"));
        log(false, "sent");
        move_all(&mut effects.observations, &mut reply.observations);
        move_all(&mut effects.notes, &mut reply.notes);
        move_all(&mut effects.stable, &mut reply.stable);
        for outgoing in effects.outgoing.drain(..) {
            match (outgoing, &mut self.reliable) {
                (Outgoing::Connect(to), Reliable::Quic(quic)) => quic.connect(now, to)?,
                (Outgoing::Connect(_), Reliable::Model(_)) => {}
                (Outgoing::Reliable { to, payload }, Reliable::Quic(quic)) => {
                    quic.send(now, to, payload)?
                }
                (Outgoing::Reliable { to, payload }, Reliable::Model(model)) => {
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

/// Moves the items of `from` to the end of `to`. Nothing is copied if `to` is empty, as it usually is.
fn move_all<T>(from: &mut Vec<T>, to: &mut Vec<T>) {
    match (from.is_empty(), to.is_empty()) {
        (true, _) => {}
        (false, true) => mem::swap(from, to),
        (false, false) => to.append(from),
    }
}
