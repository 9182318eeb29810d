//! The granting of one volume's leases, which is the same at the server and at a consistency
//! server: who holds which leases, who has yet to acknowledge, and who is on the unreachable list
//! (yin99 §2, §3.1).

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use stalebed_types::{NodeId, NodeMap, ObjectId, Observation, Queue, SmallMap, Time, Version};

use super::Config;
use super::message::{Connection, Grant, Guidance, Message, Notice, Request};
use crate::{Body, Context, StableTable};

/// For each server's volume, when the last lease that this node granted in it ends.
const LAST_EXPIRIES: StableTable = StableTable::Own(0);
/// The caches that were granted a callback, keyed by server and cache.
const CALLBACKS: StableTable = StableTable::Own(1);

pub(super) struct Lessor {
    /// The volume's server.
    server: NodeId,
    /// Whether a child whose volume lease has ended gets its invalidations only with its next
    /// grant.
    delayed: bool,
    children: NodeMap<Child>,
    holders: SmallMap<ObjectId, NodeMap<Holding>>,
    object_leases: usize,
    /// For each object being invalidated, how many acknowledgements are awaited.
    awaited: FxHashMap<ObjectId, usize>,
    agenda: Queue<(Time, Due)>,
    /// The latest time until which any lease granted here lets a copy be served. It is saved to
    /// stable storage.
    last_expiry: Time,
    /// What `last_expiry` was at the last crash. Until then, children may serve copies under leases
    /// that this node has forgotten.
    recovery_until: Time,
    /// The children that had any callback before a crash. Callbacks cannot be waited out, so each
    /// of these is presumed to have one on every object that is not yet in `recalled`.
    presumed: Vec<NodeId>,
    recalled: FxHashSet<ObjectId>,
}

struct Child {
    /// The child's epoch number, or `None` while it is on the unreachable list.
    epoch: Option<u64>,
    volume_until: Time,
    /// When the child's last lease ends, after which the child can be forgotten.
    last: Time,
    /// The invalidations that the child has not acknowledged, each with the end of the wait for it
    /// if a write is waiting.
    owed: Vec<(Notice, Option<Time>)>,
}

/// One child's lease on one object.
struct Holding {
    until: Time,
    /// The time of this lease's entry in the agenda. A renewal does not move the entry.
    filed: Time,
}

/// What to look at when a timer in the agenda fires.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    Acknowledgement(NodeId, Notice),
    Holding(NodeId, ObjectId),
    Child(NodeId),
    Recovery,
}

/// What a node can grant in answer to one request.
pub(super) struct Offer {
    pub body: Body,
    pub volume_until: Time,
    pub object_until: Time,
    pub guidance: Guidance,
}

impl Lessor {
    pub fn new(cx: &Context, server: NodeId, config: &Config) -> Self {
        let last_expiry = cx.load(LAST_EXPIRIES, server.0.into()).unwrap_or(Time::MIN);
        let callers = cx.load_all::<()>(CALLBACKS).map(|(key, ())| key);
        let callers = callers.filter(|key| key >> 32 == u64::from(server.0));
        let mut lessor = Self {
            server,
            delayed: config.delayed,
            children: NodeMap::default(),
            holders: SmallMap::default(),
            object_leases: 0,
            awaited: FxHashMap::default(),
            agenda: Queue::default(),
            last_expiry,
            recovery_until: last_expiry,
            presumed: callers.map(|key| NodeId(key as u32)).collect(),
            recalled: FxHashSet::default(),
        };
        if last_expiry > cx.now {
            lessor.schedule(last_expiry, Due::Recovery);
        }
        lessor
    }

    pub fn object_leases(&self) -> usize {
        self.object_leases
    }

    pub fn children(&self) -> usize {
        self.children.count()
    }

    /// Answers a request with a grant, or with a demand to reconnect. For each copy that a
    /// reconnection lists, `renew` gives the end of its new lease, or `None` if the copy is not
    /// current.
    pub fn grant(
        &mut self,
        cx: &mut Context,
        to: NodeId,
        request: &Request,
        offer: Offer,
        renew: impl Fn(ObjectId, Version) -> Option<Time>,
    ) {
        let (id, object) = (request.id, request.object);
        let listed = match &request.connection {
            Connection::Reconnecting(copies) => copies.as_slice(),
            Connection::Connected(epoch) => {
                if self.children.get(to).is_none_or(|child| child.epoch != Some(*epoch)) {
                    return cx.send(to, Message::Reconnect { id, object });
                }
                &[]
            }
        };
        let Offer { body, volume_until, object_until, guidance } = offer;
        let child = self.admit(cx, to);
        // After this node has changed parents, the child may have a volume lease that outlasts the
        // new parent's. That lease must not keep alive a copy that only the new parent has leased
        // out.
        let cap = if child.volume_until > volume_until { volume_until } else { Time::NEVER };
        let object_until = object_until.min(cap);
        let kept: Vec<_> = (listed.iter())
            .filter_map(|&(copy, version)| Some((copy, version, renew(copy, version)?.min(cap))))
            .collect();

        let longest = kept.iter().map(|copy| copy.2).fold(object_until, Time::max);
        let serves_until = if volume_until == Time::NEVER { longest } else { volume_until };
        let is_first_callback = serves_until == Time::NEVER && child.last < Time::NEVER;
        child.volume_until = child.volume_until.max(volume_until);
        child.last = child.last.max(longest).max(serves_until);
        let epoch = *child.epoch.get_or_insert_with(|| cx.next_number());
        let notices = child.owed.iter().map(|&(notice, _)| notice).collect();

        if is_first_callback {
            cx.save(CALLBACKS, u64::from(self.server.0) << 32 | u64::from(to.0), &());
        } else if serves_until < Time::NEVER && serves_until > self.last_expiry {
            self.last_expiry = serves_until;
            cx.save(LAST_EXPIRIES, self.server.0.into(), &serves_until);
        }
        self.hold(cx, to, object, object_until);
        kept.iter().for_each(|&(copy, _, until)| self.hold(cx, to, copy, until));
        let grant =
            Grant { id, object, body, epoch, volume_until, object_until, kept, notices, guidance };
        cx.send(to, Message::Grant(grant));
    }

    /// Invalidates every child's copy. [`Self::is_clear`] says when that is done.
    pub fn recall(&mut self, cx: &mut Context, object: ObjectId) {
        if !self.presumed.is_empty() && self.recalled.insert(object) {
            for node in self.presumed.clone() {
                let child = self.admit(cx, node);
                (child.volume_until, child.last) = (Time::NEVER, Time::NEVER);
                child.epoch.get_or_insert_with(|| cx.next_number());
                self.hold(cx, node, object, Time::NEVER);
            }
        }
        let Some(holders) = self.holders.remove(object) else { return };
        self.object_leases -= holders.count();
        let notice = Notice { object, number: cx.next_number() };
        for (node, holding) in holders.into_sorted() {
            let Some(child) = self.children.get_mut(node) else { continue };
            if child.epoch.is_none() || holding.until <= cx.now {
                continue;
            }
            // Every later grant carries the notice, so only the present leases are waited for.
            let wait = Some(child.volume_until.min(holding.until)).filter(|&end| end > cx.now);
            child.owed.push((notice, wait));
            if let Some(end) = wait {
                *self.awaited.entry(object).or_default() += 1;
                self.schedule_retry(cx, end, node, notice);
            }
            if wait.is_some() || !self.delayed {
                cx.send(node, Message::Invalidate(notice));
                if cx.me == self.server {
                    cx.observe(Observation::Notified);
                }
            }
        }
    }

    /// Whether no cache below can serve a copy that has been recalled.
    pub fn is_clear(&self, now: Time, object: ObjectId) -> bool {
        now >= self.recovery_until && !self.awaited.contains_key(&object)
    }

    pub fn acknowledge(&mut self, from: NodeId, notices: &[Notice]) {
        let Some(child) = self.children.get_mut(from) else { return };
        for (notice, wait) in child.owed.extract_if(.., |(notice, _)| notices.contains(notice)) {
            if wait.is_some() {
                end_wait(&mut self.awaited, notice.object);
            }
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.agenda.peek().map(|(at, _)| *at)
    }

    pub fn wake(&mut self, cx: &mut Context) {
        while let Some((at, due)) = self.agenda.pop_if(|(at, _)| *at <= cx.now) {
            match due {
                Due::Acknowledgement(node, notice) => self.retry_invalidation(cx, node, notice),
                Due::Holding(node, object) => self.review(cx.now, at, node, object),
                Due::Child(node) => match self.children.get(node).map(|child| child.last) {
                    Some(last) if last > cx.now => self.schedule(last, Due::Child(node)),
                    _ => self.forget(node),
                },
                Due::Recovery => {}
            }
        }
    }

    fn admit(&mut self, cx: &Context, node: NodeId) -> &mut Child {
        self.children.get_or_insert_with(node, || {
            self.agenda.push((cx.now, Due::Child(node)));
            Child { epoch: None, volume_until: Time::MIN, last: Time::MIN, owed: Vec::new() }
        })
    }

    fn forget(&mut self, node: NodeId) {
        let owed = self.children.remove(node).into_iter().flat_map(|child| child.owed);
        for (notice, _) in owed.filter(|(_, wait)| wait.is_some()) {
            end_wait(&mut self.awaited, notice.object);
        }
    }

    fn hold(&mut self, cx: &Context, node: NodeId, object: ObjectId, until: Time) {
        if until <= cx.now {
            return;
        }
        let holders = self.holders.get_or_default(object);
        match holders.get_mut(node) {
            Some(holding) => holding.until = holding.until.max(until),
            None => {
                holders.get_or_insert_with(node, || Holding { until, filed: until });
                self.object_leases += 1;
                self.schedule(until, Due::Holding(node, object));
            }
        }
    }

    /// Drops an object lease that has run out, or schedules another check of one that was renewed.
    fn review(&mut self, now: Time, filed: Time, node: NodeId, object: ObjectId) {
        let Some(holders) = self.holders.get_mut(object) else { return };
        let Some(holding) = holders.get_mut(node).filter(|holding| holding.filed == filed) else {
            return;
        };
        let until = holding.until;
        if until > now {
            holding.filed = until;
            return self.schedule(until, Due::Holding(node, object));
        }
        holders.remove(node);
        self.object_leases -= 1;
        if holders.count() == 0 {
            self.holders.remove(object);
        }
    }

    /// Repeats an invalidation that the transport has given up on. If the wait for it is over, ends
    /// the wait, and puts a child whose volume lease has expired on the unreachable list.
    fn retry_invalidation(&mut self, cx: &mut Context, node: NodeId, notice: Notice) {
        let Some(child) = self.children.get_mut(node) else { return };
        let Some((_, wait)) = child.owed.iter_mut().find(|owed| owed.0 == notice) else { return };
        if let Some(end) = wait.filter(|&end| end > cx.now) {
            cx.send(node, Message::Invalidate(notice));
            return self.schedule_retry(cx, end, node, notice);
        }
        if wait.take().is_some() {
            end_wait(&mut self.awaited, notice.object);
        }
        if child.volume_until <= cx.now {
            child.epoch = None;
            child.owed.retain(|(_, wait)| wait.is_some());
        }
    }

    /// Looks at an invalidation again when the transport gives up on it, or when the wait ends.
    fn schedule_retry(&mut self, cx: &Context, end: Time, node: NodeId, notice: Notice) {
        let due = end.min(cx.now + cx.deployment.retry_limit());
        self.schedule(due, Due::Acknowledgement(node, notice));
    }

    fn schedule(&mut self, at: Time, due: Due) {
        if at < Time::NEVER {
            self.agenda.push((at, due));
        }
    }
}

fn end_wait(awaited: &mut FxHashMap<ObjectId, usize>, object: ObjectId) {
    if let Entry::Occupied(mut count) = awaited.entry(object) {
        *count.get_mut() -= 1;
        if *count.get() == 0 {
            count.remove();
        }
    }
}
