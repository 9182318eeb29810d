//! The [`Context`], through which a machine reads its clock, sends messages and saves records.

mod serving;
mod stable;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use serde::Serialize;
use serving::Serving;
pub use stable::StableKey;
pub(crate) use stable::StableTable;
use stalebed_types::{Blob, Destination, NodeId, Note, ObjectId, Observation, Random, Size, Time};

use crate::message::{Envelope, Get, Message, Nothing};
use crate::routing::{Edge, Route};
use crate::{Boot, Common, Corrupt, Deployment};

/// What a node asks its host to do. The host takes these after each event.
#[derive(Debug, Default)]
pub struct Effects {
    pub outgoing: Vec<Outgoing>,
    pub observations: Vec<Observation>,
    /// Descriptions of the messages sent and received, if the run is being explained.
    pub notes: Vec<Note>,
    /// Records that must survive a crash. A later one replaces an earlier one with its key,
    /// and `None` removes it.
    pub stable: Vec<(StableKey, Option<Blob>)>,
}

/// A request to the node's transport.
#[derive(Clone, Debug)]
pub enum Outgoing {
    /// Open a connection now, so that no message has to wait for one.
    Connect(NodeId),
    /// Send a message that arrives at least once, in any order, unless either end crashes or
    /// [`Deployment::retry_limit`] passes.
    Reliable { to: NodeId, payload: Blob },
    /// Send a message once, unreliably. `number` is unique to the sender, across restarts too.
    Datagram { to: Destination, number: u64, nominal: Size, payload: Blob },
}

/// Everything outside a machine that it may see or act on.
pub(crate) struct Context {
    /// The local clock, which may be skewed but never goes back.
    pub now: Time,
    pub me: NodeId,
    /// How many times this node has restarted.
    pub incarnation: u32,
    pub deployment: Arc<Deployment>,
    pub common: Arc<Common>,
    /// What the node will report at its next health check. Only a cache under request routing has
    /// this.
    pub edge: Option<Box<Edge>>,
    pub random: Random,
    /// The effects so far. They are boxed so that many nodes in one process can share one set of
    /// lists.
    pub effects: Option<Box<Effects>>,
    /// The replies that are still being prepared, ordered by when each is ready and then by when it
    /// was begun.
    serving: VecDeque<(Time, Serving)>,
    /// The contents of stable storage when this node started.
    recovered: BTreeMap<StableKey, Blob>,
    explains: bool,
    numbers: u64,
}

impl Context {
    pub fn new(deployment: Arc<Deployment>, boot: Boot, now: Time) -> Self {
        Self {
            now,
            me: boot.node,
            incarnation: boot.incarnation,
            deployment,
            common: boot.common,
            edge: None,
            random: boot.seed.named("protocol").stream(),
            effects: None,
            serving: VecDeque::new(),
            recovered: boot.stable,
            explains: boot.explains,
            numbers: u64::from(boot.incarnation) << 40,
        }
    }

    /// Returns a number greater than any that this node has drawn, even before a crash.
    pub fn next_number(&mut self) -> u64 {
        self.numbers += 1;
        self.numbers
    }

    pub fn effects(&mut self) -> &mut Effects {
        self.effects.get_or_insert_default()
    }

    /// Reports something that this node did to the oracle and the metrics.
    pub fn observe(&mut self, observation: Observation) {
        self.effects().observations.push(observation);
    }

    /// Opens a connection now, so that the first message to `to` does not wait for a handshake.
    pub fn connect(&mut self, to: NodeId) {
        self.effects().outgoing.push(Outgoing::Connect(to));
    }

    pub fn server_of(&self, object: ObjectId) -> NodeId {
        self.deployment.object(object).server
    }

    /// This cache's parent, if it has one.
    pub fn parent(&self) -> Option<NodeId> {
        self.deployment.parent(self.me)
    }

    /// The node that this cache asks for `object` in a plain hierarchy: its parent or, at the top,
    /// the object's server.
    pub fn upstream(&self, object: ObjectId) -> NodeId {
        self.parent().unwrap_or(self.server_of(object))
    }

    /// Connects to every node that [`Self::upstream`] can return.
    pub fn connect_upstream(&mut self) {
        match self.parent() {
            Some(parent) => self.connect(parent),
            None => self.connect_servers(),
        }
    }

    pub fn connect_servers(&mut self) {
        let outgoing = &mut self.effects.get_or_insert_default().outgoing;
        outgoing.extend(self.deployment.servers().map(Outgoing::Connect));
    }

    /// Sends a message to a server or a cache. It arrives at least once, in any order, unless
    /// either end crashes or [`Deployment::retry_limit`] passes.
    pub fn send(&mut self, to: NodeId, message: impl Message) {
        self.count_if_control(&message);
        self.send_padded(to, &Envelope::Peer(message), self.deployment.message);
    }

    /// Sends a message to a server or a cache once, unreliably.
    pub fn send_datagram(&mut self, to: NodeId, message: impl Message) {
        self.send_datagram_to(Destination::Node(to), message);
    }

    /// Like [`Self::send_datagram`], but the destination may be a multicast group.
    pub fn send_datagram_to(&mut self, to: Destination, message: impl Message) {
        self.count_if_control(&message);
        self.send_padded_datagram(to, &Envelope::Peer(message), self.deployment.message);
    }

    /// Sends a message of request routing reliably.
    pub fn send_route(&mut self, to: NodeId, route: Route) {
        self.send_envelope(to, &Envelope::<Nothing>::Route(route));
    }

    pub fn send_route_datagram(&mut self, to: NodeId, route: Route) {
        let envelope = Envelope::<Nothing>::Route(route);
        self.send_padded_datagram(Destination::Node(to), &envelope, Size::ZERO);
    }

    /// Sends a client's request to a cache.
    pub fn send_get(&mut self, cache: NodeId, get: Get) {
        self.send_envelope(cache, &Envelope::<Nothing>::Get(get));
    }

    /// Decodes a message, and checks the content of the pages in it.
    pub fn decode<M: Message>(
        &mut self,
        from: NodeId,
        bytes: &[u8],
    ) -> Result<Envelope<M>, Corrupt> {
        let envelope: Envelope<M> =
            postcard::from_bytes(bytes).map_err(|_| Corrupt::Message { from })?;
        if let Some(page) = envelope.all_pages().find(|page| !page.is_intact(&self.deployment)) {
            return Err(Corrupt::Page { from, object: page.object, version: page.version });
        }
        self.note(Destination::Node(from), true, None, &envelope);
        Ok(envelope)
    }

    fn count_if_control(&mut self, message: &impl Message) {
        if message.summary().is_control() {
            self.observe(Observation::ControlMessage);
        }
    }

    fn send_envelope(&mut self, to: NodeId, envelope: &impl Message) {
        self.send_padded(to, envelope, Size::ZERO);
    }

    fn send_padded(&mut self, to: NodeId, envelope: &impl Message, least: Size) {
        self.observe(Observation::Charged {
            to,
            nominal: envelope.summary().at_least(least).reliable_size(),
        });
        self.note(Destination::Node(to), false, None, envelope);
        self.emit(envelope, Outgoing::Reliable { to, payload: encode(envelope, least) });
    }

    fn send_padded_datagram(&mut self, to: Destination, envelope: &impl Message, least: Size) {
        let (number, nominal) =
            (self.next_number(), envelope.summary().at_least(least).datagram_size());
        self.note(to, false, Some(number), envelope);
        let payload = encode(envelope, least);
        self.emit(envelope, Outgoing::Datagram { to, number, nominal, payload });
    }

    fn note(
        &mut self,
        peer: Destination,
        received: bool,
        datagram: Option<u64>,
        of: &impl Message,
    ) {
        if self.explains {
            let (kind, about) = (of.summary().kind().to_owned(), of.subjects());
            let (objects, servers) = (about.objects, about.servers);
            self.effects().notes.push(Note { peer, received, datagram, kind, objects, servers });
        }
    }
}

/// Encodes a value and pads it to `least` with zeros, which decoding ignores.
fn encode(value: &impl Serialize, least: Size) -> Blob {
    if least == Size::ZERO
        && let Ok(bytes) = postcard::to_slice(value, &mut [0; 64])
    {
        return Blob::from(&*bytes);
    }
    let bytes = postcard::to_extend(value, Vec::with_capacity(2048));
    let mut bytes = bytes.expect("messages hold only types that postcard encodes");
    bytes.resize(bytes.len().max(least.bytes() as usize), 0);
    bytes.into()
}
