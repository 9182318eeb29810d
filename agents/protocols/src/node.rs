//! One running server, cache or client.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, ReadId, Seed, Time, Version, earliest};

use crate::client::Client;
use crate::context::Context;
use crate::message::{Envelope, Get, Message};
use crate::{Effects, Protocol, Role, StableKey, World};

/// Who a node is as it starts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Boot {
    pub node: NodeId,
    /// How often it has restarted.
    pub incarnation: u32,
    /// Derived from the run's seed, the node's name and its incarnation.
    pub seed: Seed,
    /// What earlier incarnations stored.
    pub stable: BTreeMap<StableKey, Bytes>,
    /// Whether to describe each message in a note.
    pub explains: bool,
}

/// Something for a node to act on.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    Message {
        from: NodeId,
        payload: &'a [u8],
    },
    /// For a client, or for a cache that reads for itself.
    Read {
        read: ReadId,
        object: ObjectId,
    },
    /// For a server.
    Write {
        object: ObjectId,
    },
    /// For a server of a scheme that foresees: when the object is next written.
    Foresight {
        object: ObjectId,
        next: Time,
    },
    /// The node's deadline has come.
    Wake,
}

/// Something arrived that no agent would have sent. The link model never alters bytes, so this
/// is a fault in the testbed, and ends the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Corrupt {
    #[error("a message from node {from} cannot be understood")]
    Message { from: NodeId },
    #[error("version {version} of object {object} came from node {from} with the wrong content")]
    Page { from: NodeId, object: ObjectId, version: Version },
}

/// A scheme's server or cache. Each gets only the calls that apply to its role.
pub(crate) trait Machine: Any {
    type Message: Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Self::Message);

    fn get(&mut self, _cx: &mut Context, _client: NodeId, _get: Get) {}

    fn write(&mut self, _cx: &mut Context, _object: ObjectId) {}

    fn foresee(&mut self, _object: ObjectId, _next: Time) {}

    fn wake(&mut self, _cx: &mut Context) {}

    /// When to call `wake`, by the local clock.
    fn deadline(&self) -> Option<Time> {
        None
    }
}

/// A [`Machine`] without its message type, or a client.
pub(crate) trait Running: Any {
    fn handle(&mut self, cx: &mut Context, event: Event<'_>) -> Result<(), Corrupt>;

    fn next_wake(&self) -> Option<Time>;
}

impl<M: Machine> Running for M {
    fn handle(&mut self, cx: &mut Context, event: Event<'_>) -> Result<(), Corrupt> {
        match event {
            Event::Message { from, payload } => match cx.open(from, payload)? {
                Envelope::Get(get) => self.get(cx, from, get),
                Envelope::Peer(message) => self.receive(cx, from, message),
                Envelope::Answer { .. } => return Err(Corrupt::Message { from }),
            },
            Event::Write { object } => self.write(cx, object),
            Event::Foresight { object, next } => self.foresee(object, next),
            Event::Wake => self.wake(cx),
            Event::Read { read, object } => {
                self.get(cx, cx.me, Get { read, object, demands: false })
            }
        }
        Ok(())
    }

    fn next_wake(&self) -> Option<Time> {
        self.deadline()
    }
}

/// A server, cache or client, running a protocol.
pub struct Node {
    machine: Box<dyn Running>,
    cx: Context,
}

impl Node {
    /// Starts a node. It may have effects at once.
    pub fn start(protocol: &Protocol, world: Arc<World>, boot: Boot, now: Time) -> Self {
        let mut cx = Context::new(world, boot, now);
        let machine = match *cx.world.role(cx.me) {
            Role::Server { .. } => protocol.scheme().server(&mut cx),
            Role::Cache { .. } => protocol.scheme().cache(&mut cx),
            Role::Client { cache, demands } => Box::new(Client::new(&mut cx, cache, demands)),
        };
        Self { machine, cx }
    }

    /// `now` is the local time, which must not go back.
    pub fn handle(&mut self, now: Time, event: Event<'_>) -> Result<(), Corrupt> {
        self.cx.now = now;
        if let (Event::Wake, Some(_)) = (event, self.cx.next_served()) {
            self.cx.finish_serving();
            if self.machine.next_wake().is_none_or(|due| now < due) {
                return Ok(());
            }
        }
        self.machine.handle(&mut self.cx, event)
    }

    /// The local time at which the node wants [`Event::Wake`].
    pub fn deadline(&self) -> Option<Time> {
        earliest(self.machine.next_wake(), self.cx.next_served())
    }

    pub fn effects(&mut self) -> &mut Effects {
        &mut self.cx.effects
    }

    /// The machine inside, if it is an `M`.
    #[cfg(any(test, feature = "testing"))]
    pub(crate) fn machine<M: Machine>(&self) -> Option<&M> {
        (&*self.machine as &dyn Any).downcast_ref()
    }
}
