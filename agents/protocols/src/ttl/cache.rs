//! A cache that serves each copy for a lifetime, and then validates it.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Span, Time, Version};

use super::message::{Message, Request, Response};
use super::{Fixed, Lifetime};
use crate::{Body, Context, FetchId, Fetches, Get, Machine, Page, Restart, StableTable, Store};

/// The default of `error_after`.
const ERROR_AFTER: Span = Span::from_secs(5);
/// When each page of a cache with `restart: warm` expires.
const FRESHNESS: StableTable = StableTable::Own(0);

pub(super) struct Cache {
    lifetime: Lifetime,
    options: Fixed,
    store: Store<Freshness>,
    fetches: Fetches<ObjectId, Asker>,
    /// The oldest version of each purged object that may be cached.
    purged: FxHashMap<ObjectId, Version>,
    /// When each fetch counts as having failed, for `stale_if_error`.
    failures: VecDeque<(Time, FetchId)>,
    /// The objects whose last fetch failed.
    unreachable: FxHashSet<ObjectId>,
    /// For each upstream node, the copies whose validations can be piggybacked, in order of expiry.
    expiring: FxHashMap<NodeId, VecDeque<(Time, ObjectId)>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Freshness {
    /// When the copy's age was zero.
    generated: Time,
    expires: Time,
}

enum Asker {
    Client {
        client: NodeId,
        read: ReadId,
    },
    Cache {
        cache: NodeId,
        request: Request,
    },
    /// No reader waits: the validation is for a copy that was served stale.
    Background,
}

impl Cache {
    /// Makes a cache. `options.ttl` does not set the lifetime, but its other keys apply.
    pub fn new(cx: &mut Context, lifetime: Lifetime, options: Fixed) -> Self {
        cx.connect_upstream();
        let mut store = Store::new(cx);
        let mut expiring = FxHashMap::<_, VecDeque<_>>::default();
        let mut stored = Vec::from_iter(cx.load_all::<(Version, Freshness)>(FRESHNESS));
        if options.piggybacks() {
            stored.sort_by_key(|(_, (_, freshness))| freshness.expires);
        }
        for (object, (version, freshness)) in stored {
            let object = ObjectId(object as u32);
            if store.base(object).is_some_and(|page| page.version == version) {
                store.restore(object, freshness);
                if options.piggybacks() {
                    let queue = expiring.entry(cx.upstream(object)).or_default();
                    queue.push_back((freshness.expires, object));
                }
            }
        }
        let (purged, failures, unreachable) = Default::default();
        Self {
            lifetime,
            options,
            store,
            fetches: Fetches::new(),
            purged,
            failures,
            unreachable,
            expiring,
        }
    }

    /// The object's copy, if it is fresh or expired less than `grace` ago.
    fn copy(&self, cx: &Context, object: ObjectId, grace: Span) -> Option<(&Page, Freshness)> {
        let freshness = *self.store.entry(object).filter(|entry| cx.now < entry.expires + grace)?;
        Some((self.store.page(object)?, freshness))
    }

    fn ask(&mut self, cx: &mut Context, object: ObjectId, mut asker: Asker) {
        self.store.touch(object);
        if let Some((page, freshness)) = self.copy(cx, object, Span::ZERO) {
            return self.reply(cx, asker, page, freshness, true);
        }
        let if_error = self.options.stale_if_error.filter(|_| self.unreachable.contains(&object));
        let grace = self.options.stale_while_revalidate.max(if_error);
        if let Some((page, freshness)) = grace.and_then(|grace| self.copy(cx, object, grace)) {
            self.reply(cx, std::mem::replace(&mut asker, Asker::Background), page, freshness, true);
        }
        // Poll-always promises a validation after each read begins, so it shares none.
        let always_asks =
            self.lifetime == Lifetime::Fixed(Span::ZERO) && self.options.always_asks();
        let asks_alone = self.options.separate_validations
            && !matches!(asker, Asker::Background)
            && self.store.page(object).is_some();
        let within = if always_asks || asks_alone { Span::ZERO } else { Span::MAX };
        if let Err(asker) = self.fetches.join(cx, object, within, asker) {
            self.fetch(cx, object, vec![asker]);
        }
    }

    fn fetch(&mut self, cx: &mut Context, object: ObjectId, askers: Vec<Asker>) {
        let (id, held) = self.fetches.revalidate(cx, &self.store, object, askers);
        if self.options.stale_if_error.is_some() {
            self.failures.push_back((cx.now + self.options.error_after.unwrap_or(ERROR_AFTER), id));
        }
        let (upstream, mut also) = (cx.upstream(object), Vec::new());
        while also.len() < self.options.piggyback.unwrap_or(0) as usize
            && let Some(expiring) = self.expiring.get_mut(&upstream)
            && let Some((expired, other)) = expiring.pop_front_if(|(expires, _)| *expires <= cx.now)
        {
            let is_current = other != object
                && self.store.entry(other).is_some_and(|entry| entry.expires == expired);
            also.extend(
                self.store.page(other).filter(|_| is_current).map(|page| (other, page.version)),
            );
        }
        cx.send(upstream, Message::Request(Request { id, object, held, also }));
    }

    fn on_response(&mut self, cx: &mut Context, response: Response) {
        let Some(fetch) = self.fetches.close(response.id) else { return };
        let Some(page) = response.body.resolve(fetch.held) else { return };
        self.unreachable.remove(&page.object);
        for (object, version, age) in response.also {
            if let Some(page) =
                self.store.page(object).filter(|page| page.version == version).cloned()
            {
                self.set_freshness(cx, &page, self.freshness(cx, &page, fetch.sent - age, None));
            }
        }
        let freshness = self.freshness(cx, &page, fetch.sent - response.age, response.superseded);
        let (page, freshness) = self.keep(cx, page, freshness);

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

    /// Works out when a page expires. `validated` is the time of the request less the response's
    /// age, since RFC 9111 §4.2.3 counts the whole round trip as age.
    fn freshness(
        &self,
        cx: &Context,
        page: &Page,
        validated: Time,
        superseded: Option<Time>,
    ) -> Freshness {
        let generated = if self.options.age { validated } else { cx.now };
        let expires = match self.lifetime {
            Lifetime::Fixed(ttl) => generated + ttl,
            Lifetime::Adaptive { threshold, max } => {
                generated + generated.since(page.modified).scaled(threshold).min(max)
            }
            Lifetime::Foreseen => superseded.unwrap_or(Time::MIN),
        };
        let expires =
            self.options.whole_seconds.map_or(expires, |rounding| rounding.apply(expires));
        Freshness { generated, expires }
    }

    /// Stores a page unless a newer one or its purge got here first, and returns the newest known.
    fn keep(&mut self, cx: &mut Context, page: Page, freshness: Freshness) -> (Page, Freshness) {
        match (self.store.page(page.object), self.store.entry(page.object)) {
            (Some(held), Some(&entry)) if held.version > page.version => {
                return (held.clone(), entry);
            }
            _ if self.purged.get(&page.object) > Some(&page.version) => {}
            _ => {
                self.set_freshness(cx, &page, freshness);
                self.store.put_page(cx, &page);
            }
        }
        (page, freshness)
    }

    fn set_freshness(&mut self, cx: &mut Context, page: &Page, freshness: Freshness) {
        self.store.put_entry(page.object, freshness);
        if self.options.piggybacks() {
            let expiring = self.expiring.entry(cx.upstream(page.object)).or_default();
            expiring.push_back((freshness.expires, page.object));
        }
        if cx.common.restart == Restart::Warm {
            cx.save(FRESHNESS, page.object.0.into(), &(page.version, freshness));
        }
    }

    fn purge(&mut self, cx: &mut Context, object: ObjectId, oldest: Version) {
        self.purged.entry(object).and_modify(|known| *known = oldest.max(*known)).or_insert(oldest);
        if let Some(version) =
            self.store.base(object).map(|page| page.version).filter(|&held| held < oldest)
        {
            self.store.drop_page(object);
            cx.delete(FRESHNESS, object.0.into());
            cx.observe(Observation::Invalidated { object, version });
        }
        for &child in cx.deployment.clone().children(cx.me) {
            cx.send(child, Message::Purge(object, oldest));
        }
    }

    fn reply(&self, cx: &mut Context, asker: Asker, page: &Page, freshness: Freshness, hit: bool) {
        match asker {
            Asker::Client { client, read } => cx.answer(client, read, page, hit),
            Asker::Cache { cache, request } => {
                let confirm = |(object, version)| {
                    let (_, freshness) = self
                        .copy(cx, object, Span::ZERO)
                        .filter(|(page, _)| page.version == version)?;
                    Some((object, version, cx.now.since(freshness.generated)))
                };
                let response = Response {
                    id: request.id,
                    object: page.object,
                    body: Body::unless_held(page, request.held),
                    age: cx.now.since(freshness.generated),
                    superseded: (self.lifetime == Lifetime::Foreseen).then_some(freshness.expires),
                    also: request.also.into_iter().filter_map(confirm).collect(),
                };
                cx.send(cache, Message::Response(response));
            }
            Asker::Background => {}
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
            Message::Request(request) => {
                self.ask(cx, request.object, Asker::Cache { cache: from, request })
            }
            Message::Response(response) => self.on_response(cx, response),
            Message::Purge(object, oldest) => self.purge(cx, object, oldest),
        }
    }

    /// Answers the readers of each failed fetch from the expired copy (RFC 5861 §4). The fetch
    /// stays open.
    fn wake(&mut self, cx: &mut Context) {
        while let Some((_, id)) = self.failures.pop_front_if(|(due, _)| *due <= cx.now) {
            let Some(object) = self.fetches.key(id) else { continue };
            self.unreachable.insert(object);
            let copy = self.options.stale_if_error.and_then(|grace| self.copy(cx, object, grace));
            if let Some((page, freshness)) = copy.map(|(page, freshness)| (page.clone(), freshness))
            {
                for asker in self.fetches.take_waiters(id) {
                    self.reply(cx, asker, &page, freshness, false);
                }
            }
        }
    }

    fn deadline(&self) -> Option<Time> {
        self.failures.front().map(|&(due, _)| due)
    }
}
