//! A server, which keeps one lease for each object and group (§2.4), and notifies its leader.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use stalebed_types::{GroupId, NodeId, ObjectId, Observation, Span, Time, Version, earliest};

use super::groups::Groups;
use super::message::{Heartbeats, Message, News, Notice, Request, Response};
use super::settings::{Notify, Settings};
use super::terms::{LeaseId, Terms};
use crate::context::Context;
use crate::node::Machine;
use crate::origin::Origin;

pub(super) struct Server {
    settings: Settings,
    groups: Groups,
    origin: Origin,
    leases: FxHashMap<ObjectId, Vec<Lease>>,
    /// How many leases there are: the load of equation (1).
    load: u32,
    /// When it restarted, and so forgot leases that may still run.
    restarted: Option<Time>,
    /// When an object may need attention.
    timers: BTreeSet<(Time, ObjectId)>,
    next_heartbeat: Option<Time>,
}

/// The paper's {O, G, L, d, Δ}.
struct Lease {
    group: GroupId,
    terms: Terms,
    delta: Span,
    renewals: u32,
    /// The version that the leader was last sent.
    leader_has: Option<Version>,
    last_notified: Time,
    duty: Duty,
}

/// What a write has left to do about a lease.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Duty {
    None,
    /// Notify at this time, which is at most Δ after the write.
    Notify(Time),
    /// Wait for the acknowledgement, or until the terms from before the invalidation run out.
    Await(Time),
    /// The group has let go of the old version, and may get the new one after the commit.
    Follow,
}

impl Lease {
    /// The terms as of now. No notification may be overdue.
    fn state(&mut self, now: Time, settings: &Settings) -> Terms {
        let trust = if self.terms.strong { Span::MAX } else { settings.silence() };
        self.terms.stamp = now;
        self.terms.until = self.terms.expires.min(now + trust);
        self.terms
    }

    fn notice(&mut self, now: Time, settings: &Settings, news: News) -> Notice {
        if let Some(page) = news.page() {
            self.leader_has = Some(page.version);
            self.terms.cover(page.version);
        }
        let wants_ack = self.terms.strong && matches!(news, News::Invalidate);
        Notice { terms: self.state(now, settings), ticket: None, wants_ack, news }
    }

    fn tell(&mut self, cx: &mut Context, settings: &Settings, news: News) {
        let notice = self.notice(cx.now, settings, news);
        cx.send(self.terms.leader, Message::Notice(notice));
    }

    /// The current version as an update, if this lease gets those (§3.4).
    fn update(&self, cx: &Context, settings: &Settings, origin: &Origin) -> Option<News> {
        let object = self.terms.object;
        let onward = settings.updates_members(self.renewals, cx.deployment.object(object).size);
        (onward || settings.leader_updates)
            .then(|| News::Update { page: origin.page(cx, object), onward })
    }
}

impl Server {
    pub fn new(cx: &Context, settings: Settings) -> Self {
        let mut server = Self {
            groups: Groups::new(&settings, &cx.deployment),
            origin: Origin::recover(cx),
            leases: FxHashMap::default(),
            load: 0,
            restarted: (cx.incarnation > 0).then_some(cx.now),
            timers: BTreeSet::new(),
            next_heartbeat: settings.heartbeat.map(|interval| cx.now + interval),
            settings,
        };
        for object in server.origin.holding() {
            server.timers.insert((server.forgotten_until(object).unwrap_or(cx.now), object));
        }
        server
    }

    /// Where the lease of `leader`'s group stands among the object's. An existing lease keeps
    /// its leader, which settles ties (§3.1).
    fn grant(&mut self, cx: &mut Context, object: ObjectId, leader: NodeId) -> usize {
        let (group, leases) = (self.groups.of(leader), self.leases.entry(object).or_default());
        if let Some(index) = leases.iter().position(|lease| lease.group == group.id) {
            return index;
        }
        let (strong, version) =
            (self.settings.is_strong(group, object), self.origin.version(object));
        // A lease granted while a write waits must not hold that write up further.
        let is_doomed = strong && self.origin.held(object) > 0;
        let length = group.lease_length(cx.now.since(self.origin.modified(object)), self.load);
        let expires = cx.now + length;
        leases.push(Lease {
            group: group.id,
            terms: Terms {
                object,
                lease: LeaseId { number: cx.number(), began: cx.now },
                leader,
                strong,
                floor: if is_doomed { version.next() } else { version },
                covered: Some(version),
                stamp: cx.now,
                until: expires,
                expires,
            },
            delta: self.settings.delta(group, object, length, self.load),
            renewals: 0,
            leader_has: None,
            last_notified: Time::MIN,
            duty: Duty::None,
        });
        self.timers.insert((expires, object));
        self.load += 1;
        cx.observe(Observation::ServerState { entries: self.load.into() });
        leases.len() - 1
    }

    /// The page goes to the proxy and the lease to the leader (§2.4).
    fn serve(&mut self, cx: &mut Context, from: NodeId, request: Request) {
        let Request { id, object, held, leader, joiner } = request;
        cx.observe(Observation::ServerHit);
        self.attend(cx, object);
        let index = self.grant(cx, object, leader);
        let lease = &mut self.leases.entry(object).or_default()[index];
        let body = self.origin.body(cx, object, held);
        lease.terms.cover(body.version());
        let notice = if joiner.proxy == lease.terms.leader {
            lease.leader_has = Some(body.version());
            Some(lease.notice(cx.now, &self.settings, News::Lease { joiner: None, copy: None }))
        } else {
            let lacks = from == lease.terms.leader || lease.leader_has != Some(body.version());
            let is_of_use = lacks && body.version() >= lease.terms.floor;
            let copy = is_of_use.then(|| self.origin.page(cx, object));
            lease.tell(cx, &self.settings, News::Lease { joiner: Some(joiner), copy });
            None
        };
        cx.send(
            joiner.proxy,
            Message::Response(Response { id, object, body, under: None, notice }),
        );
    }

    /// A renewal that comes too late makes a new lease, unless another leader has one by then.
    fn renew(&mut self, cx: &mut Context, leader: NodeId, object: ObjectId) {
        cx.observe(Observation::ServerHit);
        self.attend(cx, object);
        let index = self.grant(cx, object, leader);
        let (group, lease) =
            (self.groups.of(leader), &mut self.leases.entry(object).or_default()[index]);
        if lease.terms.leader == leader {
            let age = cx.now.since(self.origin.modified(object));
            let length = group.lease_length(age, self.load - 1);
            lease.terms.expires = lease.terms.expires.max(cx.now + length);
            lease.delta = self.settings.delta(group, object, length, self.load);
            lease.renewals += 1;
            self.timers.insert((lease.terms.expires, object));
            lease.tell(cx, &self.settings, News::Renewed);
        }
    }

    /// Does whatever is due for an object. This comes before anything is said about it, because
    /// a server that was paused gets its messages before its timers.
    fn attend(&mut self, cx: &mut Context, object: ObjectId) {
        self.expire(cx, object);
        if self.origin.held(object) > 0 && self.may_commit(cx.now, object) {
            self.commit(cx, object);
        }
        for lease in self.leases.get_mut(&object).into_iter().flatten() {
            if matches!(lease.duty, Duty::Notify(due) if due <= cx.now) {
                (lease.duty, lease.last_notified) = (Duty::None, cx.now);
                lease.terms.floor = self.origin.version(object);
                let update = lease.update(cx, &self.settings, &self.origin);
                cx.observe(Observation::Notified);
                lease.tell(cx, &self.settings, update.unwrap_or(News::Invalidate));
            }
        }
    }

    fn expire(&mut self, cx: &mut Context, object: ObjectId) {
        let Some(leases) = self.leases.get_mut(&object) else { return };
        let ended = leases.extract_if(.., |lease| lease.terms.expires <= cx.now).count();
        if leases.is_empty() {
            self.leases.remove(&object);
        }
        if ended > 0 {
            self.load -= ended as u32;
            cx.observe(Observation::ServerState { entries: self.load.into() });
        }
    }

    fn may_commit(&self, now: Time, object: ObjectId) -> bool {
        let mut leases = self.leases.get(&object).into_iter().flatten();
        !leases.any(|lease| matches!(lease.duty, Duty::Await(until) if now < until))
            && self.forgotten_until(object).is_none_or(|until| until <= now)
    }

    /// When the last strong lease from before a restart is sure to have ended.
    fn forgotten_until(&self, object: ObjectId) -> Option<Time> {
        let restarted = self.restarted?;
        let strong = self.groups.all.iter().filter(|group| self.settings.is_strong(group, object));
        Some(restarted + strong.map(|group| group.lease).max()? + self.settings.skew)
    }

    fn commit(&mut self, cx: &mut Context, object: ObjectId) {
        self.origin.release(cx, object, self.origin.held(object));
        for lease in self.leases.get_mut(&object).into_iter().flatten() {
            match lease.duty {
                Duty::Await(_) | Duty::Follow => {
                    lease.duty = Duty::None;
                    if let Some(update) = lease.update(cx, &self.settings, &self.origin) {
                        lease.tell(cx, &self.settings, update);
                    }
                }
                Duty::None if !lease.terms.strong && lease.terms.is_held() => {
                    let due = match self.settings.notify {
                        Notify::Start => cx.now.max(lease.last_notified + lease.delta),
                        Notify::End => cx.now + lease.delta,
                    };
                    lease.duty = Duty::Notify(due);
                    self.timers.insert((due, object));
                }
                Duty::None | Duty::Notify(_) => {}
            }
        }
    }
}

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request(request) | Message::Forward(request) => self.serve(cx, from, request),
            Message::Renew { object } => self.renew(cx, from, object),
            Message::Ack { object, lease: id, floor, .. } => {
                for lease in self.leases.get_mut(&object).into_iter().flatten() {
                    let is_answered = lease.terms.lease == id && floor >= lease.terms.floor;
                    if is_answered && matches!(lease.duty, Duty::Await(_)) {
                        lease.duty = Duty::Follow;
                    }
                }
                self.attend(cx, object);
            }
            _ => {}
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.attend(cx, object);
        self.origin.hold(cx, object);
        let leases = self.leases.get_mut(&object).into_iter().flatten();
        for lease in leases.filter(|lease| lease.terms.strong) {
            let is_held = lease.terms.is_held();
            // A group without a copy needs no word, but must not cache one while the write waits.
            lease.terms.floor = self.origin.version(object).next();
            if is_held {
                lease.duty = Duty::Await(lease.terms.expires);
                cx.observe(Observation::Notified);
                lease.tell(cx, &self.settings, News::Invalidate);
            }
        }
        let forgotten = self.forgotten_until(object).filter(|&until| cx.now < until);
        self.timers.extend(forgotten.map(|until| (until, object)));
        self.attend(cx, object);
    }

    fn wake(&mut self, cx: &mut Context) {
        while let Some(&(due, object)) = self.timers.first()
            && due <= cx.now
        {
            self.timers.pop_first();
            self.attend(cx, object);
        }
        if self.next_heartbeat.is_some_and(|due| due <= cx.now) {
            self.next_heartbeat = self.settings.heartbeat.map(|interval| cx.now + interval);
            let mut heartbeats = Heartbeats::default();
            for lease in self.leases.values_mut().flatten().filter(|lease| !lease.terms.strong) {
                heartbeats.add(lease.terms.leader, None, lease.state(cx.now, &self.settings));
            }
            heartbeats.send(cx);
        }
    }

    fn deadline(&self) -> Option<Time> {
        earliest(self.timers.first().map(|&(due, _)| due), self.next_heartbeat)
    }
}
