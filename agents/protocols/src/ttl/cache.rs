//! A cache that trusts each copy for a lifetime.

use stalebed_types::{NodeId, ObjectId, ReadId, Span, Time, Version};

use super::Lifetime;
use super::message::{Message, Response};
use crate::context::Context;
use crate::fetches::{FetchId, Fetches};
use crate::message::{Body, Get};
use crate::node::Machine;
use crate::page::Page;
use crate::store::Store;

pub(super) struct Cache {
    lifetime: Lifetime,
    /// Whether a copy arrives already aged.
    ages: bool,
    store: Store<Freshness>,
    fetches: Fetches<ObjectId, Asker>,
}

#[derive(Clone, Copy)]
struct Freshness {
    /// When the copy's age was zero.
    born: Time,
    expires: Time,
}

enum Asker {
    Client { client: NodeId, read: ReadId },
    Cache { cache: NodeId, id: FetchId, held: Option<Version> },
}

impl Cache {
    pub fn new(cx: &mut Context, lifetime: Lifetime, ages: bool) -> Self {
        let world = cx.world.clone();
        match world.parent(cx.me) {
            Some(parent) => cx.connect(parent),
            None => world.servers().for_each(|server| cx.connect(server)),
        }
        Self { lifetime, ages, store: Store::new(cx), fetches: Fetches::new() }
    }

    fn ask(&mut self, cx: &mut Context, object: ObjectId, asker: Asker) {
        self.store.touch(object);
        if let (Some(&freshness), Some(page)) = (self.store.entry(object), self.store.page(object))
            && cx.now < freshness.expires
        {
            return self.reply(cx, asker, page, freshness, true);
        }
        // Poll-always promises a validation after each read begins, so it shares none.
        let within =
            if self.lifetime == Lifetime::Fixed(Span::ZERO) { Span::ZERO } else { Span::MAX };
        if let Err(asker) = self.fetches.join(cx, object, within, asker) {
            self.fetch(cx, object, vec![asker]);
        }
    }

    fn fetch(&mut self, cx: &mut Context, object: ObjectId, askers: Vec<Asker>) {
        let page = self.store.page(object).cloned();
        let held = page.as_ref().map(|page| page.version);
        let id = self.fetches.open(cx, object, page, askers);
        let upstream = cx.world.parent(cx.me).unwrap_or(cx.world.object(object).server);
        cx.send(upstream, Message::Request { id, object, held });
    }

    fn accept(&mut self, cx: &mut Context, response: Response) {
        let Some(fetch) = self.fetches.close(response.id) else { return };
        let Some(page) = response.body.resolve(fetch.held) else { return };
        // RFC 9111 §4.2.3 counts the whole round trip as age.
        let born = if self.ages { fetch.sent - response.age } else { cx.now };
        let expires = match self.lifetime {
            Lifetime::Fixed(ttl) => born + ttl,
            Lifetime::Adaptive { threshold, max } => {
                born + born.since(page.modified).scaled(threshold).min(max)
            }
            Lifetime::Foreseen => response.superseded.unwrap_or(Time::DAWN),
        };
        let (page, freshness) = self.keep(cx, page, Freshness { born, expires });

        let mut missed = Vec::new();
        for asker in fetch.waiters {
            self.reply(cx, asker, &page, freshness, false);
        }
        for (asked, asker) in fetch.latecomers {
            if self.lifetime == Lifetime::Foreseen && asked >= freshness.expires {
                missed.push(asker);
            } else {
                self.reply(cx, asker, &page, freshness, false);
            }
        }
        if !missed.is_empty() {
            self.fetch(cx, page.object, missed);
        }
    }

    /// Stores a page unless a newer one got here first, and returns the newer of the two.
    fn keep(&mut self, cx: &mut Context, page: Page, freshness: Freshness) -> (Page, Freshness) {
        match (self.store.page(page.object), self.store.entry(page.object)) {
            (Some(held), Some(&entry)) if held.version > page.version => (held.clone(), entry),
            _ => {
                self.store.put_entry(page.object, freshness);
                self.store.put_page(cx, &page);
                (page, freshness)
            }
        }
    }

    fn reply(&self, cx: &mut Context, asker: Asker, page: &Page, freshness: Freshness, hit: bool) {
        match asker {
            Asker::Client { client, read } => cx.answer(client, read, page, hit),
            Asker::Cache { cache, id, held } => {
                let response = Response {
                    id,
                    object: page.object,
                    body: Body::unless_held(page, held),
                    age: cx.now.since(freshness.born),
                    superseded: (self.lifetime == Lifetime::Foreseen).then_some(freshness.expires),
                };
                cx.send(cache, Message::Response(response));
            }
        }
    }
}

impl Machine for Cache {
    type Message = Message;

    fn get(&mut self, cx: &mut Context, client: NodeId, get: Get) {
        self.ask(cx, get.object, Asker::Client { client, read: get.read });
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request { id, object, held } => {
                self.ask(cx, object, Asker::Cache { cache: from, id, held });
            }
            Message::Response(response) => self.accept(cx, response),
        }
    }
}
