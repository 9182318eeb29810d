//! The scheme that docs/adding-a-protocol.md builds. It is compiled only in tests.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, Random, ReadId, Span, Time};

use crate::message::{self, Get, Subjects, Summary, request_summary};
use crate::{
    AnyMachine, Context, Deployment, FetchId, Fetches, Machine, Origin, Page, Promises,
    RandomSettings, Scheme, Store, TuningKey,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// How long a copy is served, counted from when the cache asked for it.
    pub keep: Span,
}

impl Scheme for Settings {
    fn promises(&self, _: &Arc<Deployment>, clock_error: Span) -> Promises {
        // The cache's clock may go from `clock_error` ahead to `clock_error` behind while it keeps a copy.
        let bound = self.keep + clock_error * 2;
        Box::new(move |_, _| Guarantee::Bounded(bound))
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server { origin: Origin::recover(cx) })
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        // Without this, the first fetch would wait for a QUIC handshake.
        cx.connect_servers();
        Box::new(Cache { keep: self.keep, store: Store::new(cx), fetches: Fetches::new() })
    }

    /// `stalebed tune` varies `keep`, down to 1 ms.
    fn tuning_key(&self) -> Option<TuningKey> {
        Some(TuningKey::time("keep", self.keep, 1))
    }

    /// The random fault test tries a `keep` of 4 s or 8 s. Without faults, it expects a staleness
    /// of at most 8 s.
    fn random_settings(random: &mut Random, _: Span) -> Option<RandomSettings> {
        Some(RandomSettings::new(random, "keep: (4s|8s)", 8.0))
    }
}

#[derive(Serialize, Deserialize)]
enum Message {
    Fetch(FetchId, ObjectId),
    Page(FetchId, Page),
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Fetch(..) => request_summary(None),
            Self::Page(_, page) => Summary::reply("page", page.size()).with_content(),
        }
    }

    fn page(&self) -> Option<&Page> {
        if let Self::Page(_, page) = self { Some(page) } else { None }
    }

    fn subjects(&self) -> Subjects {
        match self {
            Self::Fetch(_, object) => Subjects::object(*object, None),
            Self::Page(_, page) => Subjects::object(page.object, Some(page.version)),
        }
    }
}

struct Server {
    origin: Origin,
}

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        if let Message::Fetch(id, object) = message {
            cx.observe(Observation::ServerHit);
            cx.send(from, Message::Page(id, self.origin.page(cx, object)));
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.origin.commit(cx, object);
    }
}

struct Cache {
    keep: Span,
    /// The entry for each copy is the time at which it expires.
    store: Store<Time>,
    fetches: Fetches<ObjectId, (NodeId, ReadId)>,
}

impl Machine for Cache {
    type Message = Message;

    fn get(&mut self, cx: &mut Context, client: NodeId, Get { read, object, .. }: Get) {
        let is_fresh = self.store.entry(object).is_some_and(|&expires| cx.now < expires);
        if let Some(page) = self.store.page(object).filter(|_| is_fresh) {
            cx.answer(client, read, page, true);
            return self.store.touch(object);
        }
        let id = self.fetches.open(cx, object, None, vec![(client, read)]);
        cx.send(cx.server_of(object), Message::Fetch(id, object));
    }

    fn receive(&mut self, cx: &mut Context, _: NodeId, message: Message) {
        let Message::Page(id, page) = message else { return };
        // A message may arrive twice, or after a restart.
        let Some(fetch) = self.fetches.close(id) else { return };
        self.store.put_entry(page.object, fetch.sent + self.keep);
        self.store.put_page(cx, &page);
        for (client, read) in fetch.waiters {
            cx.answer(client, read, &page, false);
        }
    }
}

#[test]
fn a_late_page_is_passed_on_but_not_served_again() {
    use crate::harness::{Harness, SERVER, chain};

    // `chain(1)` is the server, one cache and its client, which are the nodes 0, 1 and 2.
    let (cache, client) = (1, 2);
    let protocol = crate::Protocol::BoundedTtl(Settings { keep: Span::from_secs(5) });
    let mut harness = Harness::new(protocol, chain(1));
    harness.hold(SERVER, cache, "page");
    let slow = harness.begin_read(client, 0);
    harness.write(0);
    harness.wait(6);
    harness.release(SERVER, cache, "page");

    // Each answer is a version, and whether it was a hit.
    assert_eq!(harness.answer(slow), Some((0, false)));
    assert_eq!(harness.read(client, 0), Some((1, false)));
    assert_eq!(harness.read(client, 0), Some((1, true)));
}
