//! A cache, which is a participant in the two-phase commit. Between the phases it cannot tell which
//! version is current, so it asks the server.

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Span, Time, Version};

use super::message::Message;
use crate::{Context, Fetches, Get, Machine, Page, Store};

pub(super) struct Cache {
    /// How long after a request its lease is relied on: the lease less the skew.
    trusted_for: Span,
    /// Each entry is a version and the end of its lease. It may outlive the page.
    store: Store<(Version, Time)>,
    fetches: Fetches<ObjectId, (NodeId, ReadId)>,
    /// For each object, the newest version that this cache has acknowledged, and its page until the
    /// commit. No earlier version may be served. This is kept outside the store because it must
    /// also reject a response that is still in transit.
    prepared: FxHashMap<ObjectId, (Version, Option<Page>)>,
}

impl Cache {
    pub fn new(cx: &mut Context, trusted_for: Span) -> Self {
        cx.connect_servers();
        Self {
            trusted_for,
            store: Store::new(cx),
            fetches: Fetches::new(),
            prepared: FxHashMap::default(),
        }
    }

    /// Whether a newer version than this one has been prepared.
    fn is_ruled_out(&self, page: &Page) -> bool {
        self.prepared.get(&page.object).is_some_and(|(version, _)| page.version < *version)
    }

    /// The stored page, unless it is ruled out.
    fn usable(&self, object: ObjectId) -> Option<&Page> {
        self.store.page(object).filter(|page| !self.is_ruled_out(page))
    }

    fn install(&mut self, cx: &mut Context, page: &Page, until: Time) {
        if !self.is_ruled_out(page)
            && self.store.entry(page.object).is_none_or(|&(leased, _)| leased <= page.version)
        {
            self.store.put_entry(page.object, (page.version, until));
            self.store.put_page(cx, page);
        }
    }
}

impl Machine for Cache {
    type Message = Message;

    fn get(&mut self, cx: &mut Context, client: NodeId, Get { read, object, .. }: Get) {
        self.store.touch(object);
        let is_leased = self.store.entry(object).is_some_and(|&(_, until)| cx.now < until);
        if let Some(page) = self.usable(object).filter(|_| is_leased) {
            return cx.answer(client, read, page, true);
        }
        let (id, held) = self.fetches.revalidate(cx, &self.store, object, vec![(client, read)]);
        cx.send(cx.server_of(object), Message::Request { id, object, held });
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Response { id, body, is_leased, .. } => {
                let Some(fetch) = self.fetches.close(id) else { return };
                let Some(page) = body.resolve(fetch.held) else { return };
                if is_leased {
                    self.install(cx, &page, fetch.sent + self.trusted_for);
                }
                for (client, read) in fetch.waiters {
                    cx.answer(client, read, &page, false);
                }
            }
            Message::Prepare(page) => {
                let Page { object, version, .. } = page;
                if let Some(old) = self.usable(object).filter(|old| old.version < version) {
                    cx.observe(Observation::Invalidated { object, version: old.version });
                }
                if !self.is_ruled_out(&page) {
                    self.prepared.insert(object, (version, Some(page)));
                }
                cx.send(from, Message::Prepared(object, version));
            }
            Message::Commit(object, version) => {
                let prepared = self.prepared.get_mut(&object).filter(|entry| entry.0 == version);
                if let (Some(page), Some(&(_, until))) =
                    (prepared.and_then(|entry| entry.1.take()), self.store.entry(object))
                {
                    self.install(cx, &page, until);
                }
            }
            Message::Request { .. } | Message::Prepared(..) => {}
        }
    }
}
