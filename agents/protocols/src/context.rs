//! A machine's only way to the outside.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stalebed_types::{
    Blob, Destination, NodeId, Note, ObjectId, Observation, Random, ReadId, Size, Span, Time,
};

use crate::message::{Envelope, Get, Message, Nothing};
use crate::page::Page;
use crate::routing::{Edge, Route};
use crate::{Boot, Common, Corrupt, World};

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
    /// Arrives at least once, in any order, unless either end crashes or the world's patience ends.
    Reliable { to: NodeId, payload: Blob },
    /// `number` is unique to the sender, across restarts too.
    Datagram { to: Destination, number: u64, nominal: Size, payload: Blob },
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
    HeldWrites,
    /// When the last lease that was granted in a server's volume ends.
    Horizons,
    /// The caches that were given a lease without an end, by server and cache.
    Callbacks,
    /// A warm cache's pages.
    Pages,
    /// When each of those expires, under the TTL schemes.
    Freshness,
}

/// What leaves a node only after some time of work. Such work does not queue.
enum Serving {
    Hit {
        client: NodeId,
        read: ReadId,
        page: Page,
    },
    Hits {
        client: NodeId,
        read: ReadId,
        pages: Vec<Page>,
    },
    /// A message with pages that a server has to make.
    Made(Outgoing),
}

pub(crate) struct Context {
    /// The local clock, which may be skewed but never goes back.
    pub now: Time,
    pub me: NodeId,
    /// How often this node has restarted.
    pub incarnation: u32,
    pub world: Arc<World>,
    pub common: Arc<Common>,
    /// Only at a cache, under request routing.
    pub edge: Option<Box<Edge>>,
    pub random: Random,
    pub effects: Effects,
    /// What is being served, by when it is done and then in order of starting.
    serving: VecDeque<(Time, Serving)>,
    recovered: BTreeMap<StableKey, Blob>,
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
            common: boot.common,
            edge: None,
            random: boot.seed.named("protocol").stream(),
            effects: Effects::default(),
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

    pub fn observe(&mut self, observation: Observation) {
        self.effects.observations.push(observation);
    }

    pub fn connect(&mut self, to: NodeId) {
        self.effects.outgoing.push(Outgoing::Connect(to));
    }

    /// Whom a cache in a plain hierarchy asks: its parent or, at the top, the object's server.
    pub fn upward(&self, object: ObjectId) -> NodeId {
        self.world.parent(self.me).unwrap_or(self.world.object(object).server)
    }

    /// Connects to all whom [`Self::upward`] may name.
    pub fn connect_upward(&mut self) {
        match self.world.parent(self.me) {
            Some(parent) => self.connect(parent),
            None => self.world.clone().servers().for_each(|server| self.connect(server)),
        }
    }

    /// Sends reliably to a server or a cache.
    pub fn send(&mut self, to: NodeId, message: impl Message) {
        self.count(&message);
        self.send_padded(to, &Envelope::Peer(message), self.world.message);
    }

    /// Sends once, unreliably.
    pub fn cast(&mut self, to: Destination, message: impl Message) {
        self.count(&message);
        self.cast_padded(to, &Envelope::Peer(message), self.world.message);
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

    /// Answers a client, which may be this cache itself. `hit` says that no other node was asked.
    /// A hit leaves after the cache's service time.
    pub fn answer(&mut self, client: NodeId, read: ReadId, page: &Page, hit: bool) {
        match if hit { self.time_to_serve(page) } else { Span::ZERO } {
            Span::ZERO => self.deliver(client, read, page, hit),
            takes => self.serve(takes, Serving::Hit { client, read, page: page.clone() }),
        }
    }

    /// How long a hit takes here.
    pub fn time_to_serve(&self, page: &Page) -> Span {
        let traits = self.world.traits.get(&self.me);
        traits.map_or(Span::ZERO, |traits| traits.time_to_serve(page.size()))
    }

    /// When the next hit has been served, or the next page made.
    pub fn next_served(&self) -> Option<Time> {
        self.serving.front().map(|&(done, _)| done)
    }

    /// Sends what is ready.
    pub fn finish_serving(&mut self) {
        while let Some((_, ready)) = self.serving.pop_front_if(|(done, _)| *done <= self.now) {
            match ready {
                Serving::Hit { client, read, page } => self.deliver(client, read, &page, true),
                Serving::Hits { client, read, pages } => {
                    self.deliver_all(client, read, pages, true)
                }
                Serving::Made(outgoing) => self.effects.outgoing.push(outgoing),
            }
        }
    }

    fn serve(&mut self, takes: Span, work: Serving) {
        let done = self.now + takes;
        let place = self.serving.partition_point(|&(other, _)| other <= done);
        self.serving.insert(place, (done, work));
    }

    /// Hands a message to the transport, once a server has made the pages in it.
    fn emit(&mut self, envelope: &impl Message, outgoing: Outgoing) {
        let pages = envelope.page().into_iter().chain(envelope.pages());
        match pages.map(|page| self.world.cost(page.object)).max() {
            Some(takes) if takes > Span::ZERO && self.world.is_server(self.me) => {
                self.serve(takes, Serving::Made(outgoing));
            }
            _ => self.effects.outgoing.push(outgoing),
        }
    }

    fn deliver(&mut self, client: NodeId, read: ReadId, page: &Page, hit: bool) {
        if client == self.me {
            let (object, version, size) = (page.object, page.version, page.size());
            return self.observe(Observation::Answered { read, object, version, size, hit });
        }
        self.send_envelope(client, &Envelope::<Nothing>::Answer { read, page: page.clone(), hit });
    }

    /// Answers the reads from `read` on in one message, so that all are answered or none.
    pub fn answer_all(&mut self, client: NodeId, read: ReadId, pages: &[Page], hit: bool) {
        let times = pages.iter().filter(|_| hit).map(|page| self.time_to_serve(page));
        match times.max().unwrap_or(Span::ZERO) {
            Span::ZERO => self.deliver_all(client, read, pages.to_vec(), hit),
            takes => self.serve(takes, Serving::Hits { client, read, pages: pages.to_vec() }),
        }
    }

    fn deliver_all(&mut self, client: NodeId, read: ReadId, pages: Vec<Page>, hit: bool) {
        if client != self.me {
            return self.send_envelope(client, &Envelope::<Nothing>::Bundle { read, pages, hit });
        }
        for (page, read) in pages.iter().zip(read.0..) {
            self.deliver(client, ReadId(read), page, hit);
        }
    }

    /// Decodes a message and checks the page in it.
    pub fn open<M: Message>(&mut self, from: NodeId, bytes: &[u8]) -> Result<Envelope<M>, Corrupt> {
        let envelope: Envelope<M> =
            postcard::from_bytes(bytes).map_err(|_| Corrupt::Message { from })?;
        if let Some(page) = envelope
            .page()
            .into_iter()
            .chain(envelope.pages())
            .find(|page| !page.is_intact(&self.world))
        {
            return Err(Corrupt::Page { from, object: page.object, version: page.version });
        }
        self.note(Destination::Node(from), true, None, &envelope);
        Ok(envelope)
    }

    /// Writes to stable storage. The write takes effect with the rest of this step, or not at all.
    pub fn remember(&mut self, shelf: Shelf, key: u64, record: &impl Serialize) {
        let (key, record) = (StableKey(shelf, key), encode(record, Size::ZERO));
        if shelf == Shelf::Writes && self.common.routing.is_some() {
            self.recovered.insert(key, record.clone());
        }
        self.effects.stable.push((key, Some(record)));
    }

    pub fn forget(&mut self, shelf: Shelf, key: u64) {
        self.effects.stable.push((StableKey(shelf, key), None));
    }

    /// One record as it was at the start. Under request routing, writes are kept up to date.
    pub fn recall_one<T: DeserializeOwned>(&self, shelf: Shelf, key: u64) -> Option<T> {
        postcard::from_bytes(self.recovered.get(&StableKey(shelf, key))?).ok()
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
            self.effects.notes.push(Note { peer, received, datagram, kind, objects, servers });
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
