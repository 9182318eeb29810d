//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

use serde::{Deserialize, Serialize};
use stalebed_emulator::Packet;
use stalebed_types::{
    Footprint, Nearness, NodeId, ObjectId, Observation, Size, Skew, Time, Version,
};

use crate::{Agent, Input, Reply, Step};

#[deprecated = "only the engine prefetches, and nothing takes this"]
#[derive(Clone, Copy)]
pub struct Expected {
    pub from: NodeId,
    pub has_message: bool,
}

impl Expected {
    pub fn of(packet: &Packet) -> Self {
        Self { from: packet.from, has_message: !packet.payload.is_empty() }
    }
}

#[deprecated = "the engine predicts reads itself, from `Node::sure_hit`"]
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Forecast(ObjectId, (Version, Size), Skew, Option<Time>);

impl Forecast {
    /// The reply to `step`, if the step has only reads whose answers are known.
    pub fn reply_to(&self, step: &Step) -> Option<Reply> {
        let Self(known, (version, size), skew, deadline) = *self;
        let answers = step.inputs.iter().map(|input| match *input {
            Input::Read { read, object } if object == known => {
                Some(Observation::Answered { read, object, version, size, hit: true })
            }
            _ => None,
        });
        let is_valid = step.skew == skew && deadline.is_none_or(|due| step.now < due);
        let observations = answers.collect::<Option<_>>().filter(|_| is_valid)?;
        Some(Reply { observations, deadline, ..Reply::default() })
    }
}

impl Agent {
    #[deprecated = "use `node().sure_hit`"]
    pub fn forecast(
        &self,
        object: ObjectId,
        skew: Skew,
        deadline: Option<Time>,
    ) -> Option<Forecast> {
        Some(Forecast(object, self.node().sure_hit(object)?, skew, deadline))
    }

    #[deprecated = "use `node().machine_addresses`"]
    pub fn footprint(&self) -> Footprint {
        self.node().machine_addresses()
    }

    #[deprecated = "only the engine prefetches, so this does nothing"]
    pub fn expect(&self, _packet: Option<Expected>, _nearness: Nearness) {}
}
