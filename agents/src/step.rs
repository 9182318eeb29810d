//! What passes between an engine and an agent.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stalebed_emulator::Packet;
use stalebed_protocols::{Boot, Deployment, Protocol, StableKey};
use stalebed_types::{Blob, Note, ObjectId, Observation, ReadId, Skew, Time};

use crate::{Closure, Credentials};

/// All that an agent needs to start.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub protocol: Protocol,
    /// The deployment. A public field cannot have two names, so this one keeps its first.
    pub world: Arc<Deployment>,
    pub boot: Boot,
    /// Its key and certificate for QUIC. Without them, reliable messages go by the model transport.
    pub credentials: Option<Credentials>,
    /// What the agent's own clock reads as it starts.
    pub clock: Time,
}

/// Something for an agent to act on.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Input {
    Packet(Packet),
    Read {
        read: ReadId,
        object: ObjectId,
    },
    Write {
        object: ObjectId,
    },
    /// Tells the server of an omniscient scheme when the object will next be written.
    Foresight {
        object: ObjectId,
        next: Time,
    },
}

/// One turn of an agent. It handles the inputs in order, and then the timers that are due.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Step {
    /// The run's true time.
    pub now: Time,
    /// How far the agent's own clock, which its protocol sees, is ahead of true time.
    pub skew: Skew,
    pub inputs: Vec<Input>,
}

/// What an agent did in a step.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reply {
    /// How many packets the agent took in. The engine checks that no packet goes missing.
    pub received: u64,
    pub packets: Vec<Packet>,
    pub observations: Vec<Observation>,
    pub notes: Vec<Note>,
    /// Records to keep across a crash. `None` removes the record with that key.
    pub stable: Vec<(StableKey, Option<Blob>)>,
    /// The QUIC connections that ended in this step.
    pub closures: Vec<Closure>,
    /// When it next needs a step even if nothing arrives, in true time.
    pub deadline: Option<Time>,
}

impl Reply {
    /// Empties the reply without freeing its lists.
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
