//! The server, which is the coordinator of the two-phase commit.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, Span, Time, Version, earliest};

use super::message::Message;
use crate::{Context, Machine, Origin, Page};

/// The writes to one object that are being prepared. Later ones wait for the next round.
struct Round {
    /// The version that is being prepared.
    version: Version,
    /// The caches that have not acknowledged the version, each with the end of its lease.
    awaited: BTreeMap<NodeId, Time>,
}

pub(super) struct Server {
    lease: Span,
    origin: Origin,
    /// For each object, the caches that hold a lease on it, and when each lease ends.
    holders: FxHashMap<ObjectId, BTreeMap<NodeId, Time>>,
    /// The number of leases in `holders`.
    entries: u64,
    /// Every grant, in order of its end.
    grants: VecDeque<(Time, ObjectId, NodeId)>,
    rounds: BTreeMap<ObjectId, Round>,
    /// After a restart, the time by which every forgotten lease has run out. Nothing commits before
    /// then.
    recovery_until: Time,
}

impl Server {
    pub fn new(cx: &mut Context, lease: Span) -> Self {
        let recovery_until = if cx.incarnation == 0 { Time::MIN } else { cx.now + lease };
        let (holders, grants, rounds) = Default::default();
        let mut server = Self {
            lease,
            origin: Origin::recover(cx),
            holders,
            entries: 0,
            grants,
            rounds,
            recovery_until,
        };
        server.origin.holding().into_iter().for_each(|object| server.begin(cx, object));
        server
    }

    fn begin(&mut self, cx: &mut Context, object: ObjectId) {
        let version = Version(self.origin.version(object).0 + self.origin.held(object));
        self.expire(cx);
        let holders = self.holders.entry(object).or_default();
        for &cache in holders.keys() {
            cx.observe(Observation::Notified);
            cx.send(cache, Message::Prepare(Page::new(&cx.deployment, object, version, cx.now)));
        }
        self.rounds.insert(object, Round { version, awaited: holders.clone() });
    }

    fn grant(&mut self, cx: &mut Context, object: ObjectId, cache: NodeId) {
        let until = cx.now + self.lease;
        self.grants.push_back((until, object, cache));
        if self.holders.entry(object).or_default().insert(cache, until).is_none() {
            self.entries += 1;
            cx.observe(Observation::ServerState { entries: self.entries });
        }
    }

    fn expire(&mut self, cx: &mut Context) {
        while let Some((until, object, cache)) = self.grants.pop_front_if(|it| it.0 <= cx.now) {
            let holders = self.holders.entry(object).or_default();
            if holders.get(&cache) == Some(&until) {
                holders.remove(&cache);
                self.entries -= 1;
                cx.observe(Observation::ServerState { entries: self.entries });
            }
        }
    }

    /// When a round can commit even without the missing acknowledgements.
    fn due(&self, round: &Round) -> Time {
        round.awaited.values().copied().fold(self.recovery_until, Time::max)
    }

    fn finish_if_due(&mut self, cx: &mut Context, object: ObjectId) {
        while self.rounds.get(&object).is_some_and(|round| self.due(round) <= cx.now)
            && let Some(Round { version, .. }) = self.rounds.remove(&object)
        {
            self.origin.release(cx, object, version.0 - self.origin.version(object).0);
            let holders = self.holders.get(&object).into_iter().flatten();
            for (&cache, _) in holders.filter(|&(_, &until)| until > cx.now).collect::<Vec<_>>() {
                cx.send(cache, Message::Commit(object, version));
            }
            if self.origin.held(object) > 0 {
                self.begin(cx, object);
            }
        }
    }
}

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request { id, object, held } => {
                cx.observe(Observation::ServerHit);
                // A write that waits would starve if its object were leased again.
                let is_leased = !self.rounds.contains_key(&object);
                if is_leased {
                    self.grant(cx, object, from);
                }
                let body = self.origin.body(cx, object, held);
                cx.send(from, Message::Response { id, object, body, is_leased });
            }
            Message::Prepared(object, version) => {
                if let Some(round) =
                    self.rounds.get_mut(&object).filter(|round| round.version == version)
                {
                    round.awaited.remove(&from);
                    self.finish_if_due(cx, object);
                }
            }
            _ => {}
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.origin.hold(cx, object);
        if !self.rounds.contains_key(&object) {
            self.begin(cx, object);
        }
        self.finish_if_due(cx, object);
    }

    fn wake(&mut self, cx: &mut Context) {
        self.expire(cx);
        for object in self.rounds.keys().copied().collect::<Vec<_>>() {
            self.finish_if_due(cx, object);
        }
    }

    fn deadline(&self) -> Option<Time> {
        let rounds = self.rounds.values().map(|round| self.due(round));
        earliest(rounds.min(), self.grants.front().map(|&(until, ..)| until))
    }
}
