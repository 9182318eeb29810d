//! A replica, which is a node in each server's tree (liu14 §III).

use std::collections::{BTreeMap, VecDeque};

use rand::RngExt;
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Span, Time, Version, earliest};

use super::children::{Children, MISSED_CHECKS, sum_of};
use super::message::{Message, Ping};
use super::{Settings, Tree, Update, tree};
use crate::{Body, Context, FetchId, Fetches, Get, Machine, Page, Store};

/// How long a page may be in transit before a poll asks for it again.
const SLOW_PAGE: Span = Span::from_millis(7500);

/// This cache's position in one server's tree.
struct TreePosition {
    /// The cache's ancestors, from its own parent up to the server.
    ancestors: Vec<NodeId>,
    /// The index of the ancestor that acts as the parent. It is above 0 while nearer ones have
    /// failed.
    current: usize,
    /// When that ancestor last answered a check.
    heard: Time,
    children: Children,
    /// The newest version that the cache has heard of, for each object that has been written.
    known: BTreeMap<ObjectId, Version>,
}

enum Asker {
    Client { client: NodeId, read: ReadId },
    Cache { cache: NodeId, id: FetchId, held: Option<Version> },
}

pub(super) struct Cache {
    settings: Settings,
    /// Each entry is the time at which the copy expires, which is never unless there is a TTL.
    store: Store<Time>,
    /// The expiries that are still to come, in order. Each is a deadline, because it ends the time
    /// for which [`Machine::sure_hit`] holds.
    expiries: VecDeque<Time>,
    fetches: Fetches<ObjectId, Asker>,
    positions: BTreeMap<NodeId, TreePosition>,
    next_poll: Option<Time>,
    next_check: Option<Time>,
}

impl Cache {
    pub fn new(cx: &mut Context, settings: Settings) -> Self {
        let deployment = cx.deployment.clone();
        let position = |server| {
            let parents = match settings.tree {
                // It has no children, and a list of all the others would grow as their square.
                Tree::Unicast => [(cx.me, server)].into(),
                Tree::Binary => tree::parents(&deployment, server, Tree::Binary),
            };
            let (ancestors, children) =
                (tree::ancestors(&parents, cx.me), Children::new(cx.me, &parents));
            cx.connect(ancestors[0]);
            (
                server,
                TreePosition {
                    ancestors,
                    current: 0,
                    heard: cx.now,
                    children,
                    known: BTreeMap::new(),
                },
            )
        };
        let positions = deployment.servers().map(position).collect();
        let mut first = |period: Span| cx.now + period.scaled(cx.random.random());
        let (next_poll, next_check) =
            (settings.polling_period().map(&mut first), settings.repair.map(&mut first));
        Self {
            settings,
            store: Store::new(cx),
            expiries: VecDeque::new(),
            fetches: Fetches::new(),
            positions,
            next_poll,
            next_check,
        }
    }

    fn position(&mut self, cx: &Context, object: ObjectId) -> &mut TreePosition {
        self.positions.get_mut(&cx.server_of(object)).expect("a cache is in every server's tree")
    }

    fn known(&self, cx: &Context, object: ObjectId) -> Version {
        let position = &self.positions[&cx.server_of(object)];
        position.known.get(&object).copied().unwrap_or_default()
    }

    fn ask(&mut self, cx: &mut Context, object: ObjectId, asker: Asker) {
        self.store.touch(object);
        if let Some(page) = self.sure_hit(cx, object) {
            return reply(cx, asker, page, true);
        }
        if let Err(asker) = self.fetches.join(cx, object, Span::MAX, asker) {
            self.fetch(cx, object, vec![asker]);
        }
    }

    fn fetch(&mut self, cx: &mut Context, object: ObjectId, askers: Vec<Asker>) {
        let (id, held) = self.fetches.revalidate(cx, &self.store, object, askers);
        let position = self.position(cx, object);
        cx.send(position.ancestors[position.current], Message::Request { id, object, held });
    }

    /// Fetches an object that no reader is waiting for, unless a recent request for it is still
    /// open.
    fn refresh(&mut self, cx: &mut Context, object: ObjectId) {
        if self.fetches.recent(cx, object, SLOW_PAGE).is_none() {
            self.fetch(cx, object, Vec::new());
        }
    }

    fn on_response(&mut self, cx: &mut Context, id: FetchId, body: Body) {
        let Some(mut fetch) = self.fetches.close(id) else { return };
        let waiters = fetch.take_waiters();
        let Some(page) = body.resolve(fetch.held) else { return };
        let page = self.keep(cx, page);
        for asker in waiters {
            reply(cx, asker, &page, false);
        }
    }

    /// Stores a page unless a newer version is stored, and returns whichever is newer.
    fn keep(&mut self, cx: &mut Context, page: Page) -> Page {
        if let Some(newer) = self.store.page(page.object).filter(|held| held.version > page.version)
        {
            return newer.clone();
        }
        let ttl = self.settings.period.filter(|_| self.settings.update == Update::Expire);
        let expires = ttl.map(|ttl| cx.now + ttl);
        self.expiries.extend(expires);
        self.store.put_entry(page.object, expires.unwrap_or(Time::NEVER));
        self.store.put_page(cx, &page);
        match self.settings.update {
            Update::Push => self.learn(cx, page.object, page.version, &Message::Push(page.clone())),
            Update::Invalidate => self.invalidate(cx, page.object, page.version),
            Update::Expire | Update::Poll => {}
        }
        page
    }

    fn invalidate(&mut self, cx: &mut Context, object: ObjectId, version: Version) {
        let known = self.known(cx, object);
        if let Some(held) =
            self.store.page(object).filter(|page| (known..version).contains(&page.version))
        {
            cx.observe(Observation::Invalidated { object, version: held.version });
        }
        self.learn(cx, object, version, &Message::Invalidate(object, version));
    }

    /// Records a version and passes `news` of it to the children, unless the version is already
    /// known.
    fn learn(&mut self, cx: &mut Context, object: ObjectId, version: Version, news: &Message) {
        if version > self.known(cx, object) {
            let position = self.position(cx, object);
            position.known.insert(object, version);
            position.children.send_to_all(cx, news);
        }
    }

    fn on_pong(
        &mut self,
        cx: &mut Context,
        from: NodeId,
        server: NodeId,
        versions: Vec<(ObjectId, Version)>,
    ) {
        if let Some(position) = self.positions.get_mut(&server)
            && let Some(level) =
                position.ancestors[..=position.current].iter().position(|&node| node == from)
        {
            (position.current, position.heard) = (level, cx.now);
        }
        for (object, version) in versions {
            let is_news = version > self.known(cx, object);
            match self.settings.update {
                Update::Push if is_news => self.refresh(cx, object),
                Update::Invalidate => self.invalidate(cx, object, version),
                Update::Push | Update::Expire | Update::Poll => {}
            }
        }
    }

    /// Pings the parent, and the ancestors that were passed over in case they are back. Turns to
    /// the next ancestor if the parent has stopped answering.
    fn check(&mut self, cx: &mut Context, repair: Span) {
        for (&server, position) in &mut self.positions {
            if cx.now.since(position.heard) > repair * MISSED_CHECKS
                && position.current + 1 < position.ancestors.len()
            {
                cx.observe(Observation::LeaseLost { from: position.ancestors[position.current] });
                (position.current, position.heard) = (position.current + 1, cx.now);
            }
            for (level, &ancestor) in position.ancestors[..=position.current].iter().enumerate() {
                let depends = level == position.current;
                let sum = (depends && self.settings.update.notifies())
                    .then(|| sum_of(&position.versions()));
                cx.send_datagram(ancestor, Message::Ping(Ping { server, depends, sum }));
            }
        }
    }
}

impl TreePosition {
    fn versions(&self) -> Vec<(ObjectId, Version)> {
        self.known.iter().map(|(&object, &version)| (object, version)).collect()
    }
}

fn reply(cx: &mut Context, asker: Asker, page: &Page, hit: bool) {
    match asker {
        Asker::Client { client, read } => cx.answer(client, read, page, hit),
        Asker::Cache { cache, id, held } => {
            let body = Body::unless_held(page, held);
            cx.send(cache, Message::Response { id, object: page.object, body });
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
                self.ask(cx, object, Asker::Cache { cache: from, id, held })
            }
            Message::Response { id, body, .. } => self.on_response(cx, id, body),
            Message::Push(page) => drop(self.keep(cx, page)),
            Message::Invalidate(object, version) => self.invalidate(cx, object, version),
            Message::Ping(ping) => {
                if let (Some(position), Some(repair)) =
                    (self.positions.get_mut(&ping.server), self.settings.repair)
                {
                    let versions = position.versions();
                    position.children.answer(cx, from, ping, repair, versions);
                }
            }
            Message::Pong { server, versions } => self.on_pong(cx, from, server, versions),
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        let is_due = |next: Option<Time>| next.is_some_and(|due| due <= cx.now);
        let (polls, checks) = (is_due(self.next_poll), is_due(self.next_check));
        while is_due(self.expiries.front().copied()) {
            self.expiries.pop_front();
        }
        if let Some(period) = self.settings.period.filter(|_| polls) {
            self.next_poll = Some(cx.now + period);
            let objects = self.store.entries().map(|(object, _)| object);
            let held = objects.filter(|&object| self.store.page(object).is_some());
            for object in held.collect::<Vec<_>>() {
                self.refresh(cx, object);
            }
        }
        if let Some(repair) = self.settings.repair.filter(|_| checks) {
            self.next_check = Some(cx.now + repair);
            self.check(cx, repair);
        }
    }

    fn sure_hit(&self, cx: &Context, object: ObjectId) -> Option<&Page> {
        let is_fresh = self.store.entry(object).is_some_and(|&expires| cx.now < expires);
        self.store.page(object).filter(|page| is_fresh && page.version >= self.known(cx, object))
    }

    fn deadline(&self) -> Option<Time> {
        earliest(earliest(self.next_poll, self.next_check), self.expiries.front().copied())
    }
}
