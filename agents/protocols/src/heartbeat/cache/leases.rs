//! What a cache does with heartbeats and JOINs, and when a lease ends (yu99 §3.1 and §6).

use std::collections::BTreeMap;

use stalebed_types::{Destination, NodeId, ObjectId, Observation};

use super::{Cache, Standing};
use crate::context::Context;
use crate::heartbeat::feed::Feed;
use crate::heartbeat::message::{Heartbeat, Mark, Message, Record, Serial, Table};
use crate::heartbeat::outlets::{Audience, Readers};
use crate::heartbeat::settings::Sabotage;

impl Cache {
    pub(super) fn expire_leases(&mut self, cx: &mut Context) {
        if self.next_expiry.is_some_and(|expiry| expiry <= cx.now) {
            let ended =
                self.feeds.iter().filter(|(_, feed)| feed.expires.is_some_and(|at| at <= cx.now));
            for neighbour in ended.map(|(&neighbour, _)| neighbour).collect::<Vec<_>>() {
                self.break_lease(cx, neighbour);
            }
        }
    }

    pub(super) fn on_heartbeat(&mut self, cx: &mut Context, from: NodeId, beat: Heartbeat) {
        // Within a mesh, peers hear each other on outlets of their own.
        let is_echo = beat.top_level && cx.deployment.region(from) == cx.deployment.region(cx.me);
        if is_echo || !self.enter_epoch(cx, from, beat.mark) {
            return;
        }
        if beat.floor > self.feed(from).seen {
            // Only a sender's clock that jumps ahead can leave a gap under a live lease.
            self.break_lease(cx, from);
            self.feed(from).skip_to(beat.floor);
        }
        for (serial, record) in beat.records {
            self.apply(cx, from, serial, record);
        }

        let (expires, keep) = (beat.stamp + self.settings.trust(), self.settings.lease() * 2);
        let feed = self.feed(from);
        feed.seen = feed.seen.max(beat.mark.serial);
        feed.announce(beat.joined);
        feed.forget(cx.now, keep);
        let begins = feed.expires.is_none() && expires > cx.now;
        if expires > cx.now {
            feed.expires = feed.expires.max(Some(expires));
        }
        // A parent that was out of touch may have dropped this cache's servers (§6).
        let recovers = begins && feed.broken.is_some();
        if feed.lacks_table() && cx.deployment.is_server(from) {
            cx.cast(Destination::Node(from), Message::JoinQuery);
        }
        self.find_next_expiry();
        if begins {
            self.reroute(cx);
        }
        if recovers || beat.queries.contains(&cx.me) {
            self.outlets.rejoin(cx, from);
        }
    }

    pub(super) fn on_urgent(&mut self, cx: &mut Context, from: NodeId, mark: Mark, record: Record) {
        if self.enter_epoch(cx, from, mark) {
            self.apply(cx, from, mark.serial, record);
        }
    }

    pub(super) fn on_join(&mut self, cx: &mut Context, from: NodeId, mark: Mark, table: Table) {
        if self.enter_epoch(cx, from, mark) {
            self.feed(from).join(mark.serial, table);
            self.reroute(cx);
        }
    }

    /// Notices a neighbour's restart. Says whether `mark` is from its latest incarnation.
    fn enter_epoch(&mut self, cx: &mut Context, from: NodeId, mark: Mark) -> bool {
        let known = self.feeds.entry(from).or_insert_with(|| Feed::new(mark.epoch)).epoch();
        if mark.epoch > known {
            self.break_lease(cx, from);
            let feed = self.feed(from);
            *feed = Feed::new(mark.epoch);
            feed.sever(cx.now);
        }
        mark.epoch >= known
    }

    fn apply(&mut self, cx: &mut Context, from: NodeId, serial: Serial, record: Record) {
        if !self.feed(from).log(cx.now, serial, record) {
            return;
        }
        match record {
            Record::Invalidate(object, version) => match self.store.entry(object) {
                Some(entry) if entry.standing.is_granted(from, serial) => {
                    self.withdraw(cx, object, false)
                }
                // Property 2: with no valid copy here, nobody downstream needs to hear of it.
                Some(entry) if entry.standing != Standing::Invalid => {}
                _ => cx.observe(Observation::Discarded { object, version }),
            },
            Record::Leave(server) => {
                let deployment = cx.deployment.clone();
                self.end_contracts(cx, from, serial, |object| {
                    deployment.object(object).server == server
                });
            }
        }
    }

    fn break_lease(&mut self, cx: &mut Context, neighbour: NodeId) {
        let feed = self.feed(neighbour);
        if feed.expires.is_some() {
            cx.observe(Observation::LeaseLost { from: neighbour });
        }
        feed.sever(cx.now);
        self.find_next_expiry();
        self.end_contracts(cx, neighbour, Serial::MAX, |_| true);
    }

    /// Ends the chosen copies that `source` granted before `serial`, and passes LEAVE onward.
    fn end_contracts(
        &mut self,
        cx: &mut Context,
        source: NodeId,
        serial: Serial,
        chosen: impl Fn(ObjectId) -> bool,
    ) {
        let granted =
            self.store.entries().filter(|(_, entry)| entry.standing.is_granted(source, serial));
        let objects: Vec<ObjectId> =
            granted.map(|(object, _)| object).filter(|&o| chosen(o)).collect();
        let mut to_tell: BTreeMap<NodeId, Readers> = BTreeMap::new();
        for object in objects {
            let all = to_tell.entry(cx.deployment.object(object).server).or_default();
            if let Some((_, readers)) = self.end(cx, object) {
                readers.audiences().iter().for_each(|&audience| all.add(audience));
            }
        }
        for (server, readers) in to_tell {
            for &audience in readers.audiences() {
                self.outlets.leave(cx, audience, server);
            }
        }
        self.reroute(cx);
    }

    /// Rebuilds the routing table, and tells the parent and the peers what changed.
    fn reroute(&mut self, cx: &mut Context) {
        self.routing.rebuild(cx.me, &self.feeds);
        let single = self.outlets.audiences().filter(|audience| audience.node().is_some());
        for audience in single.collect::<Vec<Audience>>() {
            self.outlets.advertise(cx, audience, self.routing.table_for(cx.me, audience));
        }
        self.unpark(cx);
    }

    fn find_next_expiry(&mut self) {
        if !self.settings.suffers(Sabotage::NoLeaseExpiry) {
            self.next_expiry = self.feeds.values().filter_map(|feed| feed.expires).min();
        }
    }

    fn feed(&mut self, neighbour: NodeId) -> &mut Feed {
        self.feeds.get_mut(&neighbour).expect("a feed is made when its neighbour is first heard")
    }
}

impl Standing {
    /// Whether it is a contract that `neighbour` granted before its record `serial`.
    fn is_granted(&self, neighbour: NodeId, serial: Serial) -> bool {
        matches!(*self, Self::Contract { source, granted, .. } if source == neighbour && granted < serial)
    }
}
