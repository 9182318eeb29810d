//! A machine's only way to the outside.

mod serving;
mod stable;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use serde::Serialize;
use serving::Serving;
pub(crate) use stable::Shelf;
pub use stable::StableKey;
use stalebed_types::{Blob, Destination, NodeId, Note, ObjectId, Observation, Random, Size, Time};

use crate::message::{Envelope, Get, Message, Nothing};
use crate::routing::{Edge, Route};
use crate::{Boot, Common, Corrupt, Deployment};

/// What a node wants done. The caller takes it after each event.
#[derive(Debug, Default)]
pub struct Effects {
    pub outgoing: Vec<Outgoing>,
    pub observations: Vec<Observation>,
    pub notes: Vec<Note>,
    /// Records that must survive a crash. A later one replaces an earlier one with its key,
    /// and `None` removes it.
    pub stable: Vec<(StableKey, Option<Blob>)>,
}

/// Work for a transport.
#[derive(Clone, Debug)]
pub enum Outgoing {
    /// Open a connection now, so that no message has to wait for one.
    Connect(NodeId),
    /// Arrives at least once, in any order, unless either end crashes or the deployment's patience ends.
    Reliable { to: NodeId, payload: Blob },
    /// `number` is unique to the sender, across restarts too.
    Datagram { to: Destination, number: u64, nominal: Size, payload: Blob },
}

pub(crate) struct Context {
    /// The local clock, which may be skewed but never goes back.
    pub now: Time,
    pub me: NodeId,
    /// How often this node has restarted.
    pub incarnation: u32,
    pub deployment: Arc<Deployment>,
    pub common: Arc<Common>,
    /// Only at a cache, under request routing.
    pub edge: Option<Box<Edge>>,
    pub random: Random,
    /// Apart, so that many nodes in one process can take turns with one.
    pub effects: Option<Box<Effects>>,
    /// What is being served, by when it is done and then in order of starting.
    serving: VecDeque<(Time, Serving)>,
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

    /// A number greater than any that this node has had, before a crash too.
    pub fn number(&mut self) -> u64 {
        self.numbers += 1;
        self.numbers
    }

    pub fn effects(&mut self) -> &mut Effects {
        self.effects.get_or_insert_default()
    }

    pub fn observe(&mut self, observation: Observation) {
        self.effects().observations.push(observation);
    }

    pub fn connect(&mut self, to: NodeId) {
        self.effects().outgoing.push(Outgoing::Connect(to));
    }

    /// Whom a cache in a plain hierarchy asks: its parent or, at the top, the object's server.
    pub fn upward(&self, object: ObjectId) -> NodeId {
        self.deployment.parent(self.me).unwrap_or(self.deployment.object(object).server)
    }

    /// Connects to all whom [`Self::upward`] may name.
    pub fn connect_upward(&mut self) {
        match self.deployment.parent(self.me) {
            Some(parent) => self.connect(parent),
            None => self.connect_servers(),
        }
    }

    pub fn connect_servers(&mut self) {
        let outgoing = &mut self.effects.get_or_insert_default().outgoing;
        outgoing.extend(self.deployment.servers().map(Outgoing::Connect));
    }

    /// Sends reliably to a server or a cache.
    pub fn send(&mut self, to: NodeId, message: impl Message) {
        self.count(&message);
        self.send_padded(to, &Envelope::Peer(message), self.deployment.message);
    }

    /// Sends once, unreliably.
    pub fn cast(&mut self, to: Destination, message: impl Message) {
        self.count(&message);
        self.cast_padded(to, &Envelope::Peer(message), self.deployment.message);
    }

    pub fn send_route(&mut self, to: NodeId, route: Route) {
        self.send_envelope(to, &Envelope::<Nothing>::Route(route));
    }

    pub fn cast_route(&mut self, to: NodeId, route: Route) {
        self.cast_padded(Destination::Node(to), &Envelope::<Nothing>::Route(route), Size::ZERO);
    }

    /// Sends a client's request.
    pub fn ask(&mut self, cache: NodeId, get: Get) {
        self.send_envelope(cache, &Envelope::<Nothing>::Get(get));
    }

    /// Decodes a message and checks the page in it.
    pub fn open<M: Message>(&mut self, from: NodeId, bytes: &[u8]) -> Result<Envelope<M>, Corrupt> {
        let envelope: Envelope<M> =
            postcard::from_bytes(bytes).map_err(|_| Corrupt::Message { from })?;
        if let Some(page) = envelope
            .page()
            .into_iter()
            .chain(envelope.pages())
            .find(|page| !page.is_intact(&self.deployment))
        {
            return Err(Corrupt::Page { from, object: page.object, version: page.version });
        }
        self.note(Destination::Node(from), true, None, &envelope);
        Ok(envelope)
    }

    fn count(&mut self, message: &impl Message) {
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
            nominal: envelope.summary().at_least(least).as_reliable(),
        });
        self.note(Destination::Node(to), false, None, envelope);
        self.emit(envelope, Outgoing::Reliable { to, payload: encode(envelope, least) });
    }

    fn cast_padded(&mut self, to: Destination, envelope: &impl Message, least: Size) {
        let (number, nominal) = (self.number(), envelope.summary().at_least(least).as_datagram());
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

/// Pads with zeros, which decoding leaves unread.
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
