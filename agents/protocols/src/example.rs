//! The scheme that docs/adding-a-protocol.md builds. It exists only in tests.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, ReadId, Span, Time};

use crate::context::Context;
use crate::fetches::{FetchId, Fetches};
use crate::harness::{Harness, SERVER, chain};
use crate::message::{self, Get, Subjects, Summary, request_summary};
use crate::node::{AnyMachine, Machine};
use crate::origin::Origin;
use crate::page::Page;
use crate::store::Store;
use crate::{Deployment, Promises, Protocol, Scheme};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// How long a copy is served, from when it was asked for.
    pub keep: Span,
}

impl Scheme for Settings {
    fn promises(&self, _: &Arc<Deployment>, skew: Span) -> Promises {
        // A clock may go from fast to slow while a copy is kept.
        let bound = self.keep + skew * 2;
        Box::new(move |_, _| Guarantee::Bounded(bound))
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server { origin: Origin::recover(cx) })
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Cache { keep: self.keep, store: Store::new(cx), fetches: Fetches::new() })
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
    /// Each copy's entry is when it expires.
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
        cx.send(cx.deployment.object(object).server, Message::Fetch(id, object));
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
    let (cache, client) = (1, 2);
    let mut harness =
        Harness::new(Protocol::Example(Settings { keep: Span::from_secs(5) }), chain(1));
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
