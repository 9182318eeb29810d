//! A cache that chooses a mode for each object, and keeps the bound in all of them.

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Time, Version};

use super::message::{Message, Position, Response};
use super::rates::Rates;
use super::{Mode, Settings};
use crate::{Context, Fetches, Get, Machine, Page, Store};

struct Entry {
    /// The newest version that is known to exist.
    newest: Version,
    /// When the last request whose response confirmed this copy was sent.
    confirmed: Time,
    /// The incarnation of the server at which this cache subscribed to the object, if it did.
    subscribed: Option<u32>,
    rates: Rates,
}

/// How far this cache has followed one server's notices.
#[derive(Clone, Copy)]
struct Progress {
    /// Every notice up to this position has been applied.
    applied: Position,
    /// The cache knows of every write before this time to the objects that it is subscribed to.
    complete: Time,
}

pub(super) struct Cache {
    settings: Settings,
    store: Store<Entry>,
    fetches: Fetches<ObjectId, (NodeId, ReadId)>,
    servers: FxHashMap<NodeId, Progress>,
    started: Time,
}

impl Cache {
    pub fn new(cx: &mut Context, settings: Settings) -> Self {
        cx.connect_servers();
        Self {
            settings,
            store: Store::new(cx),
            fetches: Fetches::new(),
            servers: FxHashMap::default(),
            started: cx.now,
        }
    }

    fn progress(&mut self, server: NodeId) -> &mut Progress {
        self.servers
            .entry(server)
            .or_insert(Progress { applied: Position::default(), complete: Time::MIN })
    }

    fn mode(&self, cx: &Context, object: ObjectId) -> Mode {
        let cheapest = |entry: &Entry| {
            entry.rates.cheapest(cx.deployment.object(object).size, self.settings.trusted_for())
        };
        self.settings
            .mode
            .or_else(|| self.store.entry(object).map(cheapest))
            .unwrap_or(Mode::Invalidate)
    }

    /// Records that a version exists, which invalidates any older copy.
    fn learn(&mut self, cx: &mut Context, object: ObjectId, version: Version) {
        let held = self.store.version(object);
        if let Some(entry) = self.store.entry_mut(object).filter(|entry| entry.newest < version) {
            if held == Some(entry.newest) {
                cx.observe(Observation::Invalidated { object, version: entry.newest });
            }
            entry.newest = version;
            entry.rates.count_version(cx.now, self.settings.memory(), version);
        }
    }

    fn on_notice(&mut self, cx: &mut Context, at: Position, object: ObjectId, version: Version) {
        self.learn(cx, object, version);
        let applied = &mut self.progress(cx.server_of(object)).applied;
        if (at.epoch, at.serial) == (applied.epoch, applied.serial + 1) {
            *applied = at;
        }
    }

    fn on_push(&mut self, cx: &mut Context, server: NodeId, position: Position, page: &Page) {
        self.on_notice(cx, position, page.object, page.version);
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
        let Response { id, object, body, is_subscribed, position, missed } = response;
        let Some(mut fetch) = self.fetches.close(id) else { return };
        let waiters = fetch.take_waiters();
        let Some(page) = body.resolve(fetch.held) else { return };
        missed.into_iter().for_each(|(object, version)| self.learn(cx, object, version));
        let progress = self.progress(server);
        // If a later notice has been applied, it may have been about this object and have found no
        // entry to invalidate. The subscription cannot be relied on then.
        let subscribed = (is_subscribed && position >= progress.applied).then_some(position.epoch);
        if position.epoch > progress.applied.epoch {
            progress.complete = Time::MIN;
        }
        if position.epoch >= progress.applied.epoch {
            *progress = Progress {
                applied: progress.applied.max(position),
                complete: progress.complete.max(fetch.sent),
            };
        }

        if self.store.entry(object).is_none() {
            // Unless this cache has restarted, it has watched since version 0, so the version is
            // the number of writes.
            let mut rates = Rates::new(self.started, (cx.incarnation == 0).then_some(Version(0)));
            rates.count_read(cx.now, self.settings.memory());
            rates.count_version(cx.now, self.settings.memory(), page.version);
            self.store.put_entry(
                object,
                Entry { newest: page.version, confirmed: Time::MIN, subscribed: None, rates },
            );
        }
        self.learn(cx, object, page.version);
        if let Some(entry) =
            self.store.entry_mut(object).filter(|entry| entry.newest == page.version)
        {
            (entry.confirmed, entry.subscribed) = (entry.confirmed.max(fetch.sent), subscribed);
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
        let (server, trusted_for) = (cx.server_of(object), self.settings.trusted_for());
        let Progress { applied, complete } = *self.progress(server);
        self.store.touch(object);
        if let Some(entry) = self.store.entry_mut(object) {
            entry.rates.count_read(cx.now, self.settings.memory());
            let confirmed = if entry.subscribed == Some(applied.epoch) {
                entry.confirmed.max(complete)
            } else {
                entry.confirmed
            };
            let (newest, is_fresh) = (entry.newest, cx.now < confirmed + trusted_for);
            if let Some(page) =
                self.store.page(object).filter(|page| is_fresh && page.version == newest)
            {
                return cx.answer(client, read, page, true);
            }
        }
        if let Err(waiter) = self.fetches.join(cx, object, trusted_for, (client, read)) {
            let mode = self.mode(cx, object);
            let (id, held) = self.fetches.revalidate(cx, &self.store, object, vec![waiter]);
            cx.send(server, Message::Request { id, object, held, mode, applied });
        }
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Response(response) => self.on_response(cx, from, response),
            Message::Invalidate(position, object, version) => {
                self.on_notice(cx, position, object, version)
            }
            Message::Push(position, page) => self.on_push(cx, from, position, &page),
            Message::Request { .. } | Message::StopPushing(_) => {}
        }
    }
}
