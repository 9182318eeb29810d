//! A machine's only way to the outside.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stalebed_types::{Destination, NodeId, Note, Observation, Random, ReadId, Size, Span, Time};

use crate::message::{Envelope, Get, Message, Nothing};
use crate::page::Page;
use crate::{Boot, Corrupt, World};

/// What a node wants done. The caller takes it after each event.
#[derive(Debug, Default)]
pub struct Effects {
    pub outgoing: Vec<Outgoing>,
    pub observations: Vec<Observation>,
    pub notes: Vec<Note>,
    /// Records that must survive a crash. A later one replaces an earlier one with its key.
    pub stable: Vec<(StableKey, Bytes)>,
}

/// Work for a transport.
#[derive(Clone, Debug)]
pub enum Outgoing {
    /// Open a connection now, so that no message has to wait for one.
    Connect(NodeId),
    /// Arrives at least once, in any order, unless either end crashes or a read's timeout passes.
    Reliable { to: NodeId, payload: Bytes },
    /// `number` is unique to the sender, across restarts too.
    Datagram { to: Destination, number: u64, nominal: Size, payload: Bytes },
}

/// Where a record is kept in a node's stable storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StableKey(Shelf, u64);

/// The kinds of stable record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Shelf {
    /// A server's latest write to an object.
    Writes,
    /// How many writes to an object wait for acknowledgements.
    WaitingWrites,
    /// When the last lease that was granted in a server's volume ends.
    Horizons,
    /// The caches that were given a lease without an end, by server and cache.
    Callbacks,
}

pub(crate) struct Context {
    /// The local clock, which may be skewed but never goes back.
    pub now: Time,
    pub me: NodeId,
    /// How often this node has restarted.
    pub incarnation: u32,
    pub world: Arc<World>,
    pub random: Random,
    pub effects: Effects,
    /// Hits that are being served, by when each is done.
    serving: BTreeMap<(Time, ReadId), (NodeId, Page)>,
    recovered: BTreeMap<StableKey, Bytes>,
    explains: bool,
    numbers: u64,
}

impl Context {
    pub fn new(world: Arc<World>, boot: Boot, now: Time) -> Self {
        Self {
            now,
            me: boot.node,
            incarnation: boot.incarnation,
            world,
            random: boot.seed.named("protocol").stream(),
            effects: Effects::default(),
            serving: BTreeMap::new(),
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

    pub fn observe(&mut self, observation: Observation) {
        self.effects.observations.push(observation);
    }

    pub fn connect(&mut self, to: NodeId) {
        self.effects.outgoing.push(Outgoing::Connect(to));
    }

    /// Sends reliably to a server or a cache.
    pub fn send(&mut self, to: NodeId, message: impl Message) {
        self.count(&message);
        self.send_envelope(to, &Envelope::Peer(message));
    }

    /// Sends once, unreliably.
    pub fn cast(&mut self, to: Destination, message: impl Message) {
        self.count(&message);
        let (number, nominal) = (self.number(), message.summary().as_datagram());
        let envelope = Envelope::Peer(message);
        self.note(to, false, Some(number), &envelope);
        let payload = encode(&envelope);
        self.effects.outgoing.push(Outgoing::Datagram { to, number, nominal, payload });
    }

    /// Sends a client's request.
    pub fn ask(&mut self, cache: NodeId, get: Get) {
        self.send_envelope(cache, &Envelope::<Nothing>::Get(get));
    }

    /// Answers a client, which may be this cache itself. `hit` says that no other node was asked.
    /// A hit leaves after the cache's service time.
    pub fn answer(&mut self, client: NodeId, read: ReadId, page: &Page, hit: bool) {
        let traits = self.world.traits.get(&self.me).filter(|_| hit);
        match traits.map_or(Span::ZERO, |traits| traits.time_to_serve(page.size())) {
            Span::ZERO => self.deliver(client, read, page, hit),
            takes => _ = self.serving.insert((self.now + takes, read), (client, page.clone())),
        }
    }

    /// When the next hit has been served.
    pub fn next_served(&self) -> Option<Time> {
        self.serving.first_key_value().map(|(&(done, _), _)| done)
    }

    /// Sends the hits that have been served.
    pub fn finish_serving(&mut self) {
        while self.next_served().is_some_and(|done| done <= self.now)
            && let Some(((_, read), (client, page))) = self.serving.pop_first()
        {
            self.deliver(client, read, &page, true);
        }
    }

    fn deliver(&mut self, client: NodeId, read: ReadId, page: &Page, hit: bool) {
        if client == self.me {
            let (object, version, size) = (page.object, page.version, page.size());
            return self.observe(Observation::Answered { read, object, version, size, hit });
        }
        self.send_envelope(client, &Envelope::<Nothing>::Answer { read, page: page.clone(), hit });
    }

    /// Decodes a message and checks the page in it.
    pub fn open<M: Message>(&mut self, from: NodeId, bytes: &[u8]) -> Result<Envelope<M>, Corrupt> {
        let envelope: Envelope<M> =
            postcard::from_bytes(bytes).map_err(|_| Corrupt::Message { from })?;
        if let Some(page) = envelope.page().filter(|page| !page.is_intact(&self.world)) {
            return Err(Corrupt::Page { from, object: page.object, version: page.version });
        }
        self.note(Destination::Node(from), true, None, &envelope);
        Ok(envelope)
    }

    /// Writes to stable storage. The write takes effect with the rest of this step, or not at all.
    pub fn remember(&mut self, shelf: Shelf, key: u64, record: &impl Serialize) {
        self.effects.stable.push((StableKey(shelf, key), encode(record)));
    }

    /// What was on a shelf when this node started.
    pub fn recall<T: DeserializeOwned>(&self, shelf: Shelf) -> impl Iterator<Item = (u64, T)> {
        let records = self.recovered.range(StableKey(shelf, 0)..=StableKey(shelf, u64::MAX));
        records.map(|(key, bytes)| {
            (key.1, postcard::from_bytes(bytes).expect("a shelf holds records of one type"))
        })
    }

    fn count(&mut self, message: &impl Message) {
        if message.summary().is_control() {
            self.observe(Observation::ControlMessage);
        }
    }

    fn send_envelope(&mut self, to: NodeId, envelope: &impl Message) {
        self.observe(Observation::Charged { to, nominal: envelope.summary().as_reliable() });
        self.note(Destination::Node(to), false, None, envelope);
        self.effects.outgoing.push(Outgoing::Reliable { to, payload: encode(envelope) });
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
            self.effects.notes.push(Note { peer, received, datagram, kind, objects, servers });
        }
    }
}

fn encode(value: &impl Serialize) -> Bytes {
    let bytes = postcard::to_extend(value, Vec::with_capacity(64));
    bytes.expect("messages hold only types that postcard encodes").into()
}
