//! The server, which keeps one lease for each object and group (ninan03 §2.4), and notifies each
//! lease's leader of writes (§2.2).

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use stalebed_types::{GroupId, NodeId, ObjectId, Observation, Span, Time, Version, earliest};

use super::groups::Groups;
use super::message::{Heartbeats, Message, Notice, Purpose, Request, Response};
use super::settings::{Notify, Settings};
use super::terms::{LeaseId, Terms};
use crate::{Context, Machine, Origin};

pub(super) struct Server {
    settings: Settings,
    groups: Groups,
    origin: Origin,
    leases: FxHashMap<ObjectId, Vec<Lease>>,
    /// The number of leases, which is the load in the paper's equation (1).
    load: u32,
    /// When the server last restarted, and so forgot leases that may still be running.
    restarted: Option<Time>,
    /// When something may be due for each object.
    timers: BTreeSet<(Time, ObjectId)>,
    next_heartbeat: Option<Time>,
}

/// The paper's tuple {O, G, L, d, Δ}: object, group, leader, duration and the time between
/// notifications.
struct Lease {
    group: GroupId,
    terms: Terms,
    delta: Span,
    renewals: u32,
    /// The version that the leader was last sent.
    leader_has: Option<Version>,
    last_notified: Time,
    write_state: WriteState,
}

/// What the server still has to do about a write, for one lease.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WriteState {
    None,
    /// Notify the leader at this time, which is at most Δ after the write.
    Notify(Time),
    /// Wait for the leader's acknowledgement, or until this time, when the terms from before the
    /// invalidation run out.
    Await(Time),
    /// The group has acknowledged the invalidation, and may be sent the new version after the
    /// commit.
    Acknowledged,
}

impl Lease {
    /// Stamps the terms with the current time and returns them. The caller must have sent any
    /// notification that is overdue.
    fn restate(&mut self, now: Time, settings: &Settings) -> Terms {
        let trust = if self.terms.strong { Span::MAX } else { settings.silence() };
        self.terms.stamp = now;
        self.terms.until = self.terms.expires.min(now + trust);
        self.terms
    }

    fn notice(&mut self, now: Time, settings: &Settings, purpose: Purpose) -> Notice {
        if let Some(page) = purpose.page() {
            self.leader_has = Some(page.version);
            self.terms.cover(page.version);
        }
        let wants_ack = self.terms.strong && matches!(purpose, Purpose::Invalidate);
        Notice { terms: self.restate(now, settings), ticket: None, wants_ack, purpose }
    }

    fn send_notice(&mut self, cx: &mut Context, settings: &Settings, purpose: Purpose) {
        let notice = self.notice(cx.now, settings, purpose);
        cx.send(self.terms.leader, Message::Notice(notice));
    }

    /// An update with the current version, if this lease is sent updates and not only invalidations
    /// (§3.4).
    fn update(&self, cx: &Context, settings: &Settings, origin: &Origin) -> Option<Purpose> {
        let object = self.terms.object;
        let onward = settings.updates_members(self.renewals, cx.deployment.object(object).size);
        (onward || settings.leader_updates)
            .then(|| Purpose::Update { page: origin.page(cx, object), onward })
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

    /// Grants a lease to `leader`'s group unless it has one, and returns the lease's index among
    /// the object's. An existing lease keeps its leader, which settles ties (§3.1).
    fn grant(&mut self, cx: &mut Context, object: ObjectId, leader: NodeId) -> usize {
        let (group, leases) = (self.groups.of(leader), self.leases.entry(object).or_default());
        if let Some(index) = leases.iter().position(|lease| lease.group == group.id) {
            return index;
        }
        let (strong, version) =
            (self.settings.is_strong(group, object), self.origin.version(object));
        // A lease granted while a write waits must not hold that write up further.
        let write_waits = strong && self.origin.held(object) > 0;
        let length = group.lease_length(cx.now.since(self.origin.modified(object)), self.load);
        let expires = cx.now + length;
        leases.push(Lease {
            group: group.id,
            terms: Terms {
                object,
                lease: LeaseId { number: cx.next_number(), began: cx.now },
                leader,
                strong,
                floor: if write_waits { version.next() } else { version },
                covered: Some(version),
                stamp: cx.now,
                until: expires,
                expires,
            },
            delta: self.settings.delta(group, object, length, self.load),
            renewals: 0,
            leader_has: None,
            last_notified: Time::MIN,
            write_state: WriteState::None,
        });
        self.timers.insert((expires, object));
        self.load += 1;
        cx.observe(Observation::ServerState { entries: self.load.into() });
        leases.len() - 1
    }

    /// Answers a request. The page goes to the proxy that asked, and the lease to the leader
    /// (§2.4).
    fn serve(&mut self, cx: &mut Context, from: NodeId, request: Request) {
        let Request { id, object, held, leader, joiner } = request;
        cx.observe(Observation::ServerHit);
        self.run_due(cx, object);
        let index = self.grant(cx, object, leader);
        let lease = &mut self.leases.entry(object).or_default()[index];
        let body = self.origin.body(cx, object, held);
        lease.terms.cover(body.version());
        let notice = if joiner.proxy == lease.terms.leader {
            lease.leader_has = Some(body.version());
            Some(lease.notice(cx.now, &self.settings, Purpose::Lease { joiner: None, copy: None }))
        } else {
            let lacks = from == lease.terms.leader || lease.leader_has != Some(body.version());
            let is_of_use = lacks && body.version() >= lease.terms.floor;
            let copy = is_of_use.then(|| self.origin.page(cx, object));
            lease.send_notice(cx, &self.settings, Purpose::Lease { joiner: Some(joiner), copy });
            None
        };
        let response = Response { id, object, body, under: None, notice };
        cx.send(joiner.proxy, Message::Response(response));
    }

    /// Renews a lease. A renewal that comes after the expiry makes a new lease, unless another
    /// leader has one by then.
    fn renew(&mut self, cx: &mut Context, leader: NodeId, object: ObjectId) {
        cx.observe(Observation::ServerHit);
        self.run_due(cx, object);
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
            lease.send_notice(cx, &self.settings, Purpose::Renewed);
        }
    }

    /// Does whatever is due for an object: ends leases, commits writes and sends notifications. It
    /// is called before any reply about the object, because a server that was paused gets its
    /// messages before its timers.
    fn run_due(&mut self, cx: &mut Context, object: ObjectId) {
        self.expire(cx, object);
        if self.origin.held(object) > 0 && self.may_commit(cx.now, object) {
            self.commit(cx, object);
        }
        for lease in self.leases.get_mut(&object).into_iter().flatten() {
            if matches!(lease.write_state, WriteState::Notify(due) if due <= cx.now) {
                (lease.write_state, lease.last_notified) = (WriteState::None, cx.now);
                lease.terms.floor = self.origin.version(object);
                let update = lease.update(cx, &self.settings, &self.origin);
                cx.observe(Observation::Notified);
                lease.send_notice(cx, &self.settings, update.unwrap_or(Purpose::Invalidate));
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
        !leases.any(|lease| matches!(lease.write_state, WriteState::Await(until) if now < until))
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
            match lease.write_state {
                WriteState::Await(_) | WriteState::Acknowledged => {
                    lease.write_state = WriteState::None;
                    if let Some(update) = lease.update(cx, &self.settings, &self.origin) {
                        lease.send_notice(cx, &self.settings, update);
                    }
                }
                WriteState::None if !lease.terms.strong && lease.terms.is_held() => {
                    let due = match self.settings.notify {
                        Notify::Start => cx.now.max(lease.last_notified + lease.delta),
                        Notify::End => cx.now + lease.delta,
                    };
                    lease.write_state = WriteState::Notify(due);
                    self.timers.insert((due, object));
                }
                WriteState::None | WriteState::Notify(_) => {}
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
                    if is_answered && matches!(lease.write_state, WriteState::Await(_)) {
                        lease.write_state = WriteState::Acknowledged;
                    }
                }
                self.run_due(cx, object);
            }
            _ => {}
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.run_due(cx, object);
        self.origin.hold(cx, object);
        let leases = self.leases.get_mut(&object).into_iter().flatten();
        for lease in leases.filter(|lease| lease.terms.strong) {
            let is_held = lease.terms.is_held();
            // A group without a copy needs no invalidation, but must not cache one while the write
            // waits.
            lease.terms.floor = self.origin.version(object).next();
            if is_held {
                lease.write_state = WriteState::Await(lease.terms.expires);
                cx.observe(Observation::Notified);
                lease.send_notice(cx, &self.settings, Purpose::Invalidate);
            }
        }
        let forgotten = self.forgotten_until(object).filter(|&until| cx.now < until);
        self.timers.extend(forgotten.map(|until| (until, object)));
        self.run_due(cx, object);
    }

    fn wake(&mut self, cx: &mut Context) {
        while let Some(&(due, object)) = self.timers.first()
            && due <= cx.now
        {
            self.timers.pop_first();
            self.run_due(cx, object);
        }
        if self.next_heartbeat.is_some_and(|due| due <= cx.now) {
            self.next_heartbeat = self.settings.heartbeat.map(|interval| cx.now + interval);
            let mut heartbeats = Heartbeats::default();
            for lease in self.leases.values_mut().flatten().filter(|lease| !lease.terms.strong) {
                heartbeats.add(lease.terms.leader, None, lease.restate(cx.now, &self.settings));
            }
            heartbeats.send(cx);
        }
    }

    fn deadline(&self) -> Option<Time> {
        earliest(self.timers.first().map(|&(due, _)| due), self.next_heartbeat)
    }
}
