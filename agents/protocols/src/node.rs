//! A running agent, and the trait that a scheme's servers and caches implement.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stalebed_types::{
    AddressRange, Blob, NodeId, ObjectId, Observation, ReadId, Seed, Size, Span, Time, Version,
    earliest,
};

use crate::client::Client;
use crate::context::Context;
use crate::message::{Envelope, Get, Message};
use crate::origin::Origin;
use crate::page::Page;
use crate::rate_limit::RateLimiter;
use crate::routing::{Choice, Director, Edge, Resolver, Route};
use crate::{Common, Deployment, Effects, Protocol, Role, StableKey};

// The trait's name in release 12c4816, whose example imports it from this module.
#[cfg(test)]
pub(crate) use AnyMachine as Running;

/// What a node is given when it starts or restarts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Boot {
    pub node: NodeId,
    pub common: Arc<Common>,
    /// How many times the node has restarted.
    pub incarnation: u32,
    /// The seed of the node's random choices, derived from the run's seed, the node's name and its
    /// incarnation.
    pub seed: Seed,
    /// The records that the node saved to stable storage before its last crash.
    pub stable: BTreeMap<StableKey, Blob>,
    /// Whether the node describes each message in a note, for `--explain`.
    pub explains: bool,
}

/// Something for a node to act on.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    Message {
        from: NodeId,
        payload: &'a [u8],
    },
    /// A client, or a cache that reads for itself, is to read an object.
    Read {
        read: ReadId,
        object: ObjectId,
    },
    /// A server is to write a new version of an object.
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

/// A scheme's server or cache, as a state machine. It gets only the calls that apply to its role.
pub(crate) trait Machine: Any {
    type Message: Message;

    /// Handles one of the scheme's messages. Messages may arrive twice, and in any order.
    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Self::Message);

    /// Handles a client's request at a cache, which answers now or later with [`Context::answer`].
    fn get(&mut self, _cx: &mut Context, _client: NodeId, _get: Get) {}

    /// Handles a message of request routing. The default is right for the caches of every scheme.
    fn route(&mut self, cx: &mut Context, from: NodeId, message: Route)
    where
        Self: Sized,
    {
        if let Some((client, get)) = Edge::receive(cx, from, message) {
            serve(self, cx, client, get);
        }
    }

    /// Handles a write at a server, which commits it now or later through its [`Origin`].
    fn write(&mut self, _cx: &mut Context, _object: ObjectId) {}

    fn foresee(&mut self, _object: ObjectId, _next: Time) {}

    /// Handles the timer that [`Self::deadline`] asked for.
    fn wake(&mut self, _cx: &mut Context) {}

    /// When `wake` is next to be called, by the local clock. The node asks again after every event.
    fn deadline(&self) -> Option<Time> {
        None
    }

    /// The page that would answer a read at once, and with no other effect, at any time until the
    /// next event of another kind. Naming it spares the sockets engine a wait for each such read.
    fn sure_hit(&self, _cx: &Context, _object: ObjectId) -> Option<&Page> {
        None
    }
}

/// A [`Machine`] of any message type, or a client. Every `Machine` implements this.
pub(crate) trait AnyMachine: Any {
    fn handle(&mut self, cx: &mut Context, event: Event<'_>) -> Result<(), Corrupt>;

    fn next_wake(&self) -> Option<Time>;

    fn ready_page(&self, _cx: &Context, _object: ObjectId) -> Option<&Page> {
        None
    }
}

impl<M: Machine> AnyMachine for M {
    fn handle(&mut self, cx: &mut Context, event: Event<'_>) -> Result<(), Corrupt> {
        match event {
            Event::Message { from, payload } => match cx.decode(from, payload)? {
                Envelope::Get(get) => serve(self, cx, from, get),
                Envelope::Route(message) => self.route(cx, from, message),
                Envelope::Peer(message) => self.receive(cx, from, message),
                Envelope::Answer { .. } | Envelope::Bundle { .. } => {
                    return Err(Corrupt::Message { from });
                }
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

    fn ready_page(&self, cx: &Context, object: ObjectId) -> Option<&Page> {
        self.sure_hit(cx, object)
    }
}

/// Passes a client's request to a cache's machine. Under partial delivery a client asks the server
/// itself, which answers without involving the scheme.
fn serve(machine: &mut impl Machine, cx: &mut Context, client: NodeId, get: Get) {
    if cx.deployment.is_server(cx.me) {
        cx.observe(Observation::ServerHit);
        return cx.answer(client, get.read, &Origin::published(cx, get.object), false);
    }
    if let Some(edge) = &mut cx.edge {
        edge.requests += 1;
    }
    machine.get(cx, client, get);
}

/// An agent that runs a protocol.
pub struct Node {
    machine: Box<dyn AnyMachine>,
    cx: Context,
    limiter: Option<Box<RateLimiter>>,
}

impl Node {
    /// Starts a node. It may have [effects](Self::effects) at once.
    ///
    /// # Panics
    ///
    /// If it is a server or a cache and the protocol is [`Protocol::Outside`].
    pub fn start(protocol: &Protocol, deployment: Arc<Deployment>, boot: Boot, now: Time) -> Self {
        let mut cx = Context::new(deployment, boot, now);
        let scheme = || protocol.scheme().expect("real caches and their servers are not nodes");
        let mut limiter = None;
        let machine = match *cx.deployment.role(cx.me) {
            Role::Server { limit, .. } => {
                limiter =
                    limit.map(|limit| Box::new(RateLimiter::new(limit, cx.deployment.timeout)));
                scheme().server(&mut cx)
            }
            Role::Cache { .. } => {
                cx.edge = cx.common.routing.map(|_| Box::default());
                scheme().cache(&mut cx)
            }
            Role::Client { .. } => Box::new(Client::new(&mut cx, protocol.bundles())),
            Role::Director => Box::new(Director::new(&mut cx)),
            Role::Resolver => Box::new(Resolver::new(&mut cx)),
        };
        Self { machine, cx, limiter }
    }

    /// Acts on an event. `now` is the local time, which must never go back.
    pub fn handle(&mut self, now: Time, event: Event<'_>) -> Result<(), Corrupt> {
        self.cx.now = now;
        if let Event::Wake = event {
            self.cx.finish_serving();
        }
        match (event, &mut self.limiter) {
            (Event::Message { from, payload }, Some(limiter)) => limiter.push(now, from, payload),
            (Event::Wake, _) if self.machine.next_wake().is_none_or(|due| now < due) => {}
            _ => self.machine.handle(&mut self.cx, event)?,
        }
        while let Some((from, payload)) =
            self.limiter.as_mut().and_then(|limiter| limiter.take(now))
        {
            self.machine.handle(&mut self.cx, Event::Message { from, payload: &payload })?;
        }
        Ok(())
    }

    /// Tells a cache the round trip that its transport has measured to `peer`. `measured` is called
    /// only if request routing uses the result.
    pub fn see_round_trip(&mut self, peer: NodeId, measured: impl FnOnce() -> Option<Span>) {
        if let Some(edge) = &mut self.cx.edge
            && self.cx.common.routing.is_some_and(|routing| routing.choose == Choice::Observed)
            && matches!(self.cx.deployment.role(peer), Role::Client { .. })
        {
            edge.round_trips.extend(measured().map(|round_trip| (peer, round_trip)));
        }
    }

    /// The local time at which the node wants [`Event::Wake`].
    pub fn deadline(&self) -> Option<Time> {
        let next_queued = self.limiter.as_ref().and_then(|limiter| limiter.deadline());
        earliest(self.machine.next_wake(), earliest(next_queued, self.cx.next_served()))
    }

    /// The version and size with which it would answer its own read at once, and with no other
    /// effect, at any time until the next event of another kind.
    pub fn sure_hit(&self, object: ObjectId) -> Option<(Version, Size)> {
        let page = self.machine.ready_page(&self.cx, object)?;
        (self.cx.time_to_serve(page) == Span::ZERO).then(|| (page.version, page.size()))
    }

    /// Where its state machine lies in memory, which is apart from the node itself.
    pub fn machine_addresses(&self) -> AddressRange {
        AddressRange::of(&*self.machine)
    }

    /// What the node has asked for since the caller last emptied these lists.
    pub fn effects(&mut self) -> &mut Effects {
        self.cx.effects()
    }

    /// Swaps the lists in which the node puts its effects, so that many nodes can share one set. A
    /// node that has none allocates its own when it needs them.
    pub fn replace_effects(&mut self, lists: Option<Box<Effects>>) -> Option<Box<Effects>> {
        std::mem::replace(&mut self.cx.effects, lists)
    }

    /// The node's machine, if it is an `M`.
    #[cfg(any(test, feature = "testing"))]
    pub(crate) fn machine<M: Machine>(&self) -> Option<&M> {
        (&*self.machine as &dyn Any).downcast_ref()
    }
}
