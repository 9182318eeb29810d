//! What a cache does with heartbeats and JOINs, and when a lease ends (yu99 §3.1 and §6).

use std::collections::BTreeMap;

use stalebed_types::{NodeId, ObjectId, Observation};

use super::{Cache, Validity};
use crate::Context;
use crate::heartbeat::channels::{Audience, Readers};
use crate::heartbeat::message::{Heartbeat, Message, Position, Record, Routes, Serial};
use crate::heartbeat::neighbour::Neighbour;
use crate::heartbeat::settings::Sabotage;

impl Cache {
    pub(super) fn expire_leases(&mut self, cx: &mut Context) {
        if self.next_expiry.is_some_and(|expiry| expiry <= cx.now) {
            let has_ended = |state: &Neighbour| state.expires.is_some_and(|at| at <= cx.now);
            let ended = self.neighbours.iter().filter(|(_, state)| has_ended(state));
            for neighbour in ended.map(|(&neighbour, _)| neighbour).collect::<Vec<_>>() {
                self.break_lease(cx, neighbour);
            }
        }
    }

    pub(super) fn on_heartbeat(&mut self, cx: &mut Context, from: NodeId, beat: Heartbeat) {
        // Within a mesh, peers have channels of their own, so their heartbeats to the top-level
        // group are ignored.
        let is_echo =
            beat.top_level && cx.deployment.hierarchy_of(from) == cx.deployment.hierarchy_of(cx.me);
        if is_echo || !self.enter_epoch(cx, from, beat.position) {
            return;
        }
        if beat.floor > self.state(from).seen {
            // Only a sender's clock that jumps ahead can leave a gap under a live lease.
            self.break_lease(cx, from);
            self.state(from).skip_to(beat.floor);
        }
        for (serial, record) in beat.records {
            self.apply(cx, from, serial, record);
        }

        let (expires, keep) = (beat.stamp + self.settings.trusted_for(), self.settings.lease() * 2);
        let state = self.state(from);
        state.seen = state.seen.max(beat.position.serial);
        state.announce(beat.joined);
        state.forget(cx.now, keep);
        let begins = state.expires.is_none() && expires > cx.now;
        if expires > cx.now {
            state.expires = state.expires.max(Some(expires));
        }
        // A parent that was out of touch may have dropped this cache's servers (§6).
        let recovers = begins && state.broken.is_some();
        if state.lacks_table() && cx.deployment.is_server(from) {
            cx.send_datagram(from, Message::JoinQuery);
        }
        self.find_next_expiry();
        if begins {
            self.reroute(cx);
        }
        if recovers || beat.queries.contains(&cx.me) {
            self.channels.rejoin(cx, from);
        }
    }

    pub(super) fn on_urgent(&mut self, cx: &mut Context, from: NodeId, at: Position, what: Record) {
        if self.enter_epoch(cx, from, at) {
            self.apply(cx, from, at.serial, what);
        }
    }

    pub(super) fn on_join(&mut self, cx: &mut Context, from: NodeId, at: Position, routes: Routes) {
        if self.enter_epoch(cx, from, at) {
            self.state(from).join(at.serial, routes);
            self.reroute(cx);
        }
    }

    /// Breaks the lease if the neighbour has restarted. Returns whether `position` is from its
    /// latest incarnation.
    fn enter_epoch(&mut self, cx: &mut Context, from: NodeId, position: Position) -> bool {
        let known =
            self.neighbours.entry(from).or_insert_with(|| Neighbour::new(position.epoch)).epoch();
        if position.epoch > known {
            self.break_lease(cx, from);
            let state = self.state(from);
            *state = Neighbour::new(position.epoch);
            state.end_lease(cx.now);
        }
        position.epoch >= known
    }

    /// Acts on an invalidation or a LEAVE, unless it has been seen before.
    fn apply(&mut self, cx: &mut Context, from: NodeId, serial: Serial, record: Record) {
        if !self.state(from).log(cx.now, serial, record) {
            return;
        }
        match record {
            Record::Invalidate(object, version) => match self.store.entry(object) {
                Some(entry) if entry.validity.is_granted(from, serial) => {
                    self.invalidate(cx, object, false)
                }
                // Property 2: with no valid copy here, nobody downstream needs to hear of it.
                Some(entry) if entry.validity != Validity::Invalid => {}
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

    /// Ends the lease from a neighbour, and with it every contract that the neighbour granted.
    fn break_lease(&mut self, cx: &mut Context, neighbour: NodeId) {
        let state = self.state(neighbour);
        if state.expires.is_some() {
            cx.observe(Observation::LeaseLost { from: neighbour });
        }
        state.end_lease(cx.now);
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
            self.store.entries().filter(|(_, entry)| entry.validity.is_granted(source, serial));
        let objects: Vec<ObjectId> =
            granted.map(|(object, _)| object).filter(|&o| chosen(o)).collect();
        let mut to_tell: BTreeMap<NodeId, Readers> = BTreeMap::new();
        for object in objects {
            let all = to_tell.entry(cx.server_of(object)).or_default();
            if let Some((_, readers)) = self.end(cx, object) {
                readers.audiences().iter().for_each(|&audience| all.add(audience));
            }
        }
        for (server, readers) in to_tell {
            for &audience in readers.audiences() {
                self.channels.leave(cx, audience, server);
            }
        }
        self.reroute(cx);
    }

    /// Rebuilds the routing table, and tells the parent and the peers what changed.
    fn reroute(&mut self, cx: &mut Context) {
        self.routing.rebuild(cx.me, &self.neighbours);
        let single = self.channels.audiences().filter(|audience| audience.node().is_some());
        for audience in single.collect::<Vec<Audience>>() {
            self.channels.advertise(cx, audience, self.routing.table_for(cx.me, audience));
        }
        self.unpark(cx);
    }

    fn find_next_expiry(&mut self) {
        if !self.settings.omits(Sabotage::NoLeaseExpiry) {
            self.next_expiry = self.neighbours.values().filter_map(|state| state.expires).min();
        }
    }

    fn state(&mut self, neighbour: NodeId) -> &mut Neighbour {
        self.neighbours.get_mut(&neighbour).expect("a neighbour is recorded when it is first heard")
    }
}

impl Validity {
    /// Whether this is a contract that `neighbour` granted before its record number `serial`.
    fn is_granted(&self, neighbour: NodeId, serial: Serial) -> bool {
        matches!(*self, Self::Contract { source, granted, .. } if source == neighbour && granted < serial)
    }
}
