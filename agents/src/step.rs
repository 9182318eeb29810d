//! What passes between an engine and an agent.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stalebed_emulator::{Channel, Packet};
use stalebed_protocols::{Boot, Deployment, Protocol, StableKey};
use stalebed_types::{Blob, NodeId, Note, ObjectId, Observation, ReadId, Skew, Time};

use crate::{Closure, Credentials};

/// All that an agent needs to start.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub protocol: Protocol,
    /// The deployment. A public field cannot have two names, so this one keeps its first.
    pub world: Arc<Deployment>,
    pub boot: Boot,
    /// For QUIC. Without them, reliable messages go by the model transport.
    pub credentials: Option<Credentials>,
    /// What its clock reads.
    pub clock: Time,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Input {
    Packet(Packet),
    Read { read: ReadId, object: ObjectId },
    Write { object: ObjectId },
    Foresight { object: ObjectId, next: Time },
}

/// What hints need to know of a packet that will soon be an input.
#[derive(Clone, Copy)]
pub struct Expected {
    pub from: NodeId,
    /// A bare acknowledgement does not get as far as the protocol, and is not answered.
    pub has_message: bool,
    /// The number of a message of the model transport.
    pub(crate) acknowledges: Option<u64>,
}

impl Expected {
    #[inline]
    pub fn of(packet: &Packet) -> Self {
        let ack = if let Channel::Model(segment) = packet.channel { segment.ack } else { None };
        let (from, has_message) = (packet.from, !packet.payload.is_empty());
        Self { from, has_message, acknowledges: ack.map(|part| part.message) }
    }
}

/// One moment in an agent's life. Its inputs are taken in order, and then its timers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Step {
    /// True time.
    pub now: Time,
    /// How far the clock that the protocol sees is from it.
    pub skew: Skew,
    pub inputs: Vec<Input>,
}

/// What an agent did in a step.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reply {
    /// The agent's own count of the packets that it took, for the run's books.
    pub received: u64,
    pub packets: Vec<Packet>,
    pub observations: Vec<Observation>,
    pub notes: Vec<Note>,
    pub stable: Vec<(StableKey, Option<Blob>)>,
    /// The QUIC connections that ended in this step.
    pub closures: Vec<Closure>,
    /// When it next needs a step even if nothing arrives, in true time.
    pub deadline: Option<Time>,
}

impl Reply {
    /// Empties it, and keeps the room in its lists.
    pub fn clear(&mut self) {
        let Self { received, packets, observations, notes, stable, closures, deadline } = self;
        (*received, *deadline) = (0, None);
        packets.clear();
        observations.clear();
        notes.clear();
        stable.clear();
        closures.clear();
    }
}
