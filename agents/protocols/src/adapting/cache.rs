//! A cache that chooses a mode for each object, and keeps the bound in all of them.

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Time, Version};

use super::message::{Mark, Message, Response};
use super::rates::Rates;
use super::{Mode, Settings};
use crate::context::Context;
use crate::fetches::Fetches;
use crate::message::Get;
use crate::node::Machine;
use crate::page::Page;
use crate::store::Store;

struct Entry {
    /// The newest version that is known to exist.
    newest: Version,
    /// When the last request for this object was sent.
    vouched: Time,
    /// The server's incarnation that has this cache as a subscriber.
    subscribed: Option<u32>,
    rates: Rates,
}

/// What is known of one server's notices.
#[derive(Clone, Copy)]
struct Feed {
    applied: Mark,
    /// Every write before this time has been heard of, for the objects subscribed to.
    complete: Time,
}

pub(super) struct Cache {
    settings: Settings,
    store: Store<Entry>,
    fetches: Fetches<ObjectId, (NodeId, ReadId)>,
    feeds: FxHashMap<NodeId, Feed>,
    started: Time,
}

impl Cache {
    pub fn new(cx: &mut Context, settings: Settings) -> Self {
        cx.connect_servers();
        Self {
            settings,
            store: Store::new(cx),
            fetches: Fetches::new(),
            feeds: FxHashMap::default(),
            started: cx.now,
        }
    }

    fn feed(&mut self, server: NodeId) -> &mut Feed {
        self.feeds.entry(server).or_insert(Feed { applied: Mark::default(), complete: Time::MIN })
    }

    fn mode(&self, cx: &Context, object: ObjectId) -> Mode {
        let cheapest = |entry: &Entry| {
            entry.rates.cheapest(cx.deployment.object(object).size, self.settings.trust())
        };
        self.settings
            .mode
            .or_else(|| self.store.entry(object).map(cheapest))
            .unwrap_or(Mode::Invalidate)
    }

    /// Notes that a version exists, which ends any older copy.
    fn learn(&mut self, cx: &mut Context, object: ObjectId, version: Version) {
        let held = self.store.page(object).map(|page| page.version);
        if let Some(entry) = self.store.entry_mut(object).filter(|entry| entry.newest < version) {
            if held == Some(entry.newest) {
                cx.observe(Observation::Invalidated { object, version: entry.newest });
            }
            entry.newest = version;
            entry.rates.count_version(cx.now, self.settings.memory(), version);
        }
    }

    fn on_notice(
        &mut self,
        cx: &mut Context,
        server: NodeId,
        mark: Mark,
        object: ObjectId,
        version: Version,
    ) {
        self.learn(cx, object, version);
        let applied = &mut self.feed(server).applied;
        if (mark.epoch, mark.serial) == (applied.epoch, applied.serial + 1) {
            *applied = mark;
        }
    }

    fn on_push(&mut self, cx: &mut Context, server: NodeId, mark: Mark, page: &Page) {
        self.on_notice(cx, server, mark, page.object, page.version);
        let is_wanted =
            self.store.entry(page.object).is_some_and(|entry| entry.newest == page.version);
        if is_wanted {
            self.store.put_page(cx, page);
        }
        if self.store.page(page.object).is_none() || self.mode(cx, page.object) != Mode::Push {
            cx.send(server, Message::StopPushing(page.object));
        }
    }

    fn on_response(&mut self, cx: &mut Context, server: NodeId, response: Response) {
        let Response { id, object, body, is_subscribed, mark, missed } = response;
        let Some(mut fetch) = self.fetches.close(id) else { return };
        let waiters = fetch.take_waiters();
        let Some(page) = body.resolve(fetch.held) else { return };
        missed.into_iter().for_each(|(object, version)| self.learn(cx, object, version));
        let feed = self.feed(server);
        // A later notice may have been about this object, and have found no entry to act on.
        let subscribed = (is_subscribed && mark >= feed.applied).then_some(mark.epoch);
        if mark.epoch > feed.applied.epoch {
            feed.complete = Time::MIN;
        }
        if mark.epoch >= feed.applied.epoch {
            *feed =
                Feed { applied: feed.applied.max(mark), complete: feed.complete.max(fetch.sent) };
        }

        if self.store.entry(object).is_none() {
            // From the run's start, the version itself counts the writes.
            let mut rates = Rates::new(self.started, (cx.incarnation == 0).then_some(Version(0)));
            rates.count_read(cx.now, self.settings.memory());
            rates.count_version(cx.now, self.settings.memory(), page.version);
            self.store.put_entry(
                object,
                Entry { newest: page.version, vouched: Time::MIN, subscribed: None, rates },
            );
        }
        self.learn(cx, object, page.version);
        if let Some(entry) =
            self.store.entry_mut(object).filter(|entry| entry.newest == page.version)
        {
            (entry.vouched, entry.subscribed) = (entry.vouched.max(fetch.sent), subscribed);
            self.store.put_page(cx, &page);
        }
        for (client, read) in waiters {
            cx.answer(client, read, &page, false);
        }
    }
}

impl Machine for Cache {
    type Message = Message;

    fn get(&mut self, cx: &mut Context, client: NodeId, Get { read, object, .. }: Get) {
        let (server, trust) = (cx.deployment.object(object).server, self.settings.trust());
        let Feed { applied, complete } = *self.feed(server);
        self.store.touch(object);
        if let Some(entry) = self.store.entry_mut(object) {
            entry.rates.count_read(cx.now, self.settings.memory());
            let vouched = if entry.subscribed == Some(applied.epoch) {
                entry.vouched.max(complete)
            } else {
                entry.vouched
            };
            let newest = entry.newest;
            if let Some(page) = self
                .store
                .page(object)
                .filter(|page| page.version == newest && cx.now < vouched + trust)
            {
                return cx.answer(client, read, page, true);
            }
        }
        if let Err(waiter) = self.fetches.join(cx, object, trust, (client, read)) {
            let mode = self.mode(cx, object);
            let (id, held) = self.fetches.revalidate(cx, &self.store, object, vec![waiter]);
            cx.send(server, Message::Request { id, object, held, mode, applied });
        }
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Response(response) => self.on_response(cx, from, response),
            Message::Invalidate(mark, object, version) => {
                self.on_notice(cx, from, mark, object, version)
            }
            Message::Push(mark, page) => self.on_push(cx, from, mark, &page),
            Message::Request { .. } | Message::StopPushing(_) => {}
        }
    }
}
