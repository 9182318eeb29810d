//! Mutual consistency (iyengar03 §1.3.1): a page and its embedded objects form a *group*, which is
//! fetched, validated and served as one. A reader so sees them as they all were at some one moment.
//!
//! A group is cached for a plain TTL, and requests climb the hierarchy as under the TTL schemes.

mod message;

use std::sync::Arc;

use message::Message;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{
    Guarantee, NodeId, ObjectId, Observation, Random, ReadId, Span, Time, Version,
};

use crate::{
    AnyMachine, BadSetting, Context, Deployment, FetchId, Fetches, Get, Machine, Origin, Page,
    Promises, RandomSettings, Scheme, Store, TuningKey, require,
};

/// The largest group in bytes. Both transports can carry a message of this size.
const MAX_GROUP: u64 = 64 << 20;

/// A TTL on a page and its embedded objects together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// How long a group is served without asking.
    pub ttl: Span,
}

impl Scheme for Settings {
    fn check(&self, deployment: &Deployment) -> Result<(), BadSetting> {
        let why = "there are no groups to keep consistent; set `workload.embedded`";
        require(deployment.per_page > 1, "kind", why)?;
        let groups = deployment.objects.chunks(deployment.per_page as usize);
        let sizes = groups.map(|group| group.iter().map(|it| it.size.bytes()).sum::<u64>());
        let why = "a page and its embedded objects travel together, and can be at most 64MiB";
        require(sizes.max() <= Some(MAX_GROUP), "kind", why)
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        Box::new(|_, _| Guarantee::Mutual)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    fn bundles(&self) -> bool {
        true
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server(Origin::recover(cx)))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        cx.connect_upstream();
        Box::new(Cache { ttl: self.ttl, store: Store::new(cx), fetches: Fetches::new() })
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        Some(TuningKey::time("ttl", self.ttl, 1))
    }

    fn random_settings(random: &mut Random, _: Span) -> Option<RandomSettings> {
        Some(RandomSettings { needs_embedded: true, ..RandomSettings::new(random, "ttl: 8s", 8.0) })
    }
}

/// A response with those of `pages` that an asker with the versions `held` lacks.
fn response(
    id: FetchId,
    pages: impl Iterator<Item = Page>,
    held: &[(ObjectId, Version)],
) -> Message {
    Message::Response {
        id,
        changed: pages.filter(|page| !held.contains(&(page.object, page.version))).collect(),
    }
}

struct Server(Origin);

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        if let Message::Request { id, page, held } = message {
            cx.observe(Observation::ServerHit);
            let pages = cx.deployment.group(page).map(|object| self.0.page(cx, object));
            cx.send(from, response(id, pages, &held));
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.0.commit(cx, object);
    }
}

/// Which response a copy came in, and when it expires.
type Snapshot = (FetchId, Time);

enum Asker {
    Client {
        client: NodeId,
        read: ReadId,
    },
    Cache {
        cache: NodeId,
        id: FetchId,
        held: Vec<(ObjectId, Version)>,
    },
    /// Not a reader, but the copies that the request asked to validate. They wait with it so that
    /// the response can be used even if the store has evicted them meanwhile.
    Validated(Vec<Page>),
}

struct Cache {
    ttl: Span,
    store: Store<Snapshot>,
    fetches: Fetches<ObjectId, Asker>,
}

impl Cache {
    fn ask(&mut self, cx: &mut Context, page: ObjectId, asker: Asker) {
        let group = cx.deployment.group(page);
        group.clone().for_each(|object| self.store.touch(object));
        let pages: Vec<Page> =
            group.clone().filter_map(|object| self.store.base(object).cloned()).collect();
        let snapshot = self.store.entry(page).filter(|(_, expires)| cx.now < *expires);
        let is_whole = snapshot.is_some()
            && pages.len() == group.len()
            && group.clone().all(|object| self.store.entry(object) == snapshot);
        if is_whole {
            return reply(cx, asker, &pages, true);
        }
        if let Err(asker) = self.fetches.join(cx, page, Span::MAX, asker) {
            let held = pages.iter().map(|page| (page.object, page.version)).collect();
            let id = self.fetches.open(cx, page, None, vec![Asker::Validated(pages), asker]);
            cx.send(cx.upstream(page), Message::Request { id, page, held });
        }
    }

    fn on_response(&mut self, cx: &mut Context, id: FetchId, mut pages: Vec<Page>) {
        let Some(mut fetch) = self.fetches.close(id) else { return };
        let waiters = fetch.take_waiters();
        if let Some(Asker::Validated(copies)) = waiters.first() {
            pages.extend(copies.iter().cloned());
        }
        // The sort is stable, so of two versions of an object the response's is kept.
        pages.sort_by_key(|page| page.object);
        pages.dedup_by_key(|page| page.object);
        if pages.iter().all(|page| {
            self.store.page(page.object).is_none_or(|held| held.version <= page.version)
        }) {
            for page in &pages {
                self.store.put_entry(page.object, (id, cx.now + self.ttl));
                self.store.put_page(cx, page);
            }
        }
        for asker in waiters {
            reply(cx, asker, &pages, false);
        }
    }
}

fn reply(cx: &mut Context, asker: Asker, pages: &[Page], hit: bool) {
    match asker {
        Asker::Client { client, read } => cx.answer_all(client, read, pages, hit),
        Asker::Cache { cache, id, held } => {
            cx.send(cache, response(id, pages.iter().cloned(), &held))
        }
        Asker::Validated(_) => {}
    }
}

impl Machine for Cache {
    type Message = Message;

    /// Answers the reads of a page's embedded objects together with the read of the page.
    fn get(&mut self, cx: &mut Context, client: NodeId, get: Get) {
        if cx.deployment.page_of(get.object) == get.object {
            self.ask(cx, get.object, Asker::Client { client, read: get.read });
        }
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request { id, page, held } => {
                self.ask(cx, page, Asker::Cache { cache: from, id, held })
            }
            Message::Response { id, changed } => self.on_response(cx, id, changed),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Protocol;
    use crate::harness::{Harness, chain};

    #[test]
    fn a_group_changes_all_at_once_and_only_what_changed_is_sent() {
        let mut deployment = chain(2);
        deployment.per_page = 3;
        let mut harness =
            Harness::new(Protocol::Mutual(Settings { ttl: Span::from_secs(10) }), deployment);
        let read_group = |harness: &mut Harness| {
            [0, 1, 2]
                .map(|object| harness.begin_read(3, object))
                .map(|read| harness.answer(read).unwrap().0)
        };
        assert_eq!(read_group(&mut harness), [0, 0, 0]);
        harness.write(1);
        harness.write(2);
        assert_eq!(read_group(&mut harness), [0, 0, 0]);
        harness.wait(10);
        assert_eq!(read_group(&mut harness), [0, 1, 1]);
        assert_eq!(harness.times_seen(2, |seen| matches!(seen, Observation::Installed { .. })), 5);
        assert_eq!((harness.count(3, 2, "get"), harness.server_hits()), (3, 2));
    }
}
