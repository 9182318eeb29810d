//! The coordinator.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, Span, Time, Version};

use super::message::Message;
use crate::context::{Context, Shelf};
use crate::node::Machine;
use crate::origin::Origin;
use crate::page::Page;

/// The writes to one object that are not committed yet.
struct Round {
    /// The version that is being prepared.
    version: Version,
    /// Those who have not acknowledged it, with when their leases end.
    awaited: BTreeMap<NodeId, Time>,
    /// All the waiting writes, with any that came after the round began.
    writes: u32,
}

pub(super) struct Server {
    lease: Span,
    origin: Origin,
    holders: FxHashMap<ObjectId, BTreeMap<NodeId, Time>>,
    entries: u64,
    rounds: BTreeMap<ObjectId, Round>,
    /// After a restart, nothing commits until every forgotten lease has run out.
    clear: Time,
}

impl Server {
    pub fn new(cx: &mut Context, lease: Span) -> Self {
        let clear = if cx.incarnation == 0 { Time::DAWN } else { cx.now + lease };
        let (holders, rounds) = Default::default();
        let mut server =
            Self { lease, origin: Origin::recover(cx), holders, entries: 0, rounds, clear };
        for (object, writes) in cx.recall(Shelf::WaitingWrites).collect::<Vec<_>>() {
            server.begin(cx, ObjectId(object as u32), writes);
        }
        server
    }

    fn begin(&mut self, cx: &mut Context, object: ObjectId, writes: u32) {
        let version = Version(self.origin.version(object).0 + writes);
        let holders = self.holders.entry(object).or_default();
        self.entries -= holders.extract_if(.., |_, until| *until <= cx.now).count() as u64;
        cx.observe(Observation::ServerState { entries: self.entries });
        for &cache in holders.keys() {
            cx.observe(Observation::Notified);
            cx.send(cache, Message::Prepare(Page::new(&cx.world, object, version, cx.now)));
        }
        self.rounds.insert(object, Round { version, awaited: holders.clone(), writes });
    }

    fn due(&self, round: &Round) -> Time {
        round.awaited.values().copied().fold(self.clear, Time::max)
    }

    fn finish_if_due(&mut self, cx: &mut Context, object: ObjectId) {
        while self.rounds.get(&object).is_some_and(|round| self.due(round) <= cx.now)
            && let Some(Round { version, mut writes, .. }) = self.rounds.remove(&object)
        {
            while self.origin.version(object) < version {
                self.origin.commit(cx, object);
                writes -= 1;
            }
            let holders = self.holders.get(&object).into_iter().flatten();
            for (&cache, _) in holders.filter(|&(_, &until)| until > cx.now).collect::<Vec<_>>() {
                cx.send(cache, Message::Commit(object, version));
            }
            if writes == 0 {
                cx.forget(Shelf::WaitingWrites, object.0.into());
            } else {
                cx.remember(Shelf::WaitingWrites, object.0.into(), &writes);
                self.begin(cx, object, writes);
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
                if is_leased
                    && self
                        .holders
                        .entry(object)
                        .or_default()
                        .insert(from, cx.now + self.lease)
                        .is_none()
                {
                    self.entries += 1;
                    cx.observe(Observation::ServerState { entries: self.entries });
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
        match self.rounds.get_mut(&object) {
            Some(round) => round.writes += 1,
            None => self.begin(cx, object, 1),
        }
        cx.remember(Shelf::WaitingWrites, object.0.into(), &self.rounds[&object].writes);
        self.finish_if_due(cx, object);
    }

    fn wake(&mut self, cx: &mut Context) {
        for object in self.rounds.keys().copied().collect::<Vec<_>>() {
            self.finish_if_due(cx, object);
        }
    }

    fn deadline(&self) -> Option<Time> {
        self.rounds.values().map(|round| self.due(round)).min()
    }
}
