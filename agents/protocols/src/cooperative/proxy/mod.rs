//! A proxy, which leads some leases and is a member of others.

mod directory;
mod leases;
mod membership;
mod requests;

use std::collections::{BTreeMap, BTreeSet};

use directory::Leaders;
use membership::Membership;
use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, ReadId, Time, earliest};

use super::groups::Group;
use super::message::{Message, Ticket};
use super::settings::Settings;
use super::terms::LeaseId;
use crate::{Context, FetchId, Fetches, Get, Machine, Store};

pub(super) struct Proxy {
    settings: Settings,
    group: Group,
    /// Each entry is the time at which the object was last read here.
    store: Store<Time>,
    fetches: Fetches<ObjectId, (NodeId, ReadId)>,
    /// For each request to a leader, when to give up and ask the server.
    leader_timeouts: BTreeMap<FetchId, Time>,
    leaders: Leaders,
    memberships: FxHashMap<ObjectId, Membership>,
    /// The tickets that this proxy has sent in requests, and has not yet joined a tree with.
    tickets: FxHashMap<ObjectId, Ticket>,
    /// When something may be due for each membership.
    timers: BTreeSet<(Time, ObjectId)>,
    restart: Option<Restart>,
}

/// What a proxy knows of its last crash. It has forgotten its children, which may go on serving for
/// a whole lease.
#[derive(Clone, Copy)]
struct Restart {
    /// The latest time that any node's clock can have shown at the crash.
    at: Time,
    /// Lower tickets are from before the crash.
    first_ticket: Ticket,
}

impl Proxy {
    pub fn new(cx: &mut Context, settings: Settings) -> Self {
        cx.connect_servers();
        let restart = (cx.incarnation > 0).then(|| Restart {
            at: cx.now + settings.skew,
            first_ticket: Ticket(cx.next_number()),
        });
        Self {
            group: Group::of(cx.me, &settings, &cx.deployment),
            store: Store::new(cx),
            fetches: Fetches::new(),
            leader_timeouts: BTreeMap::new(),
            leaders: Leaders::default(),
            memberships: FxHashMap::default(),
            tickets: FxHashMap::default(),
            timers: BTreeSet::new(),
            restart,
            settings,
        }
    }

    /// This proxy's membership for `object`, if it is in the tree of `lease`. A message about
    /// another lease says nothing about the current one.
    fn membership_in(&mut self, object: ObjectId, lease: LeaseId) -> Option<&mut Membership> {
        self.memberships.get_mut(&object).filter(|held| held.terms.lease == lease)
    }
}

impl Machine for Proxy {
    type Message = Message;

    fn get(&mut self, cx: &mut Context, client: NodeId, get: Get) {
        self.read(cx, get.object, (client, get.read));
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request(request) => self.serve_member(cx, request),
            Message::Response(response) => self.on_response(cx, from, response),
            Message::Notice(notice) => self.on_notice(cx, from, notice),
            Message::Heartbeat(all) => self.on_heartbeat(cx, from, &all),
            Message::Ack { object, lease, ticket: Some(ticket), floor } => {
                if let Some(membership) = self.membership_in(object, lease) {
                    membership.on_ack(from, ticket, floor);
                    membership.forward(cx, None);
                    self.run_due(cx, object);
                }
            }
            Message::Confirm { object, lease, version } => self.confirm(object, lease, version),
            Message::Terminate { object, lease, ticket } => {
                if self.membership_in(object, lease).is_some() {
                    self.on_child_weight(cx, object, from, ticket, 0);
                }
            }
            Message::UpdateChildrenState { object, ticket, weight } => {
                self.on_child_weight(cx, object, from, ticket, weight);
            }
            Message::Directory { object, lease, leads } => {
                self.leaders.update(object, lease, from, leads);
            }
            Message::Forward(_) | Message::Renew { .. } | Message::Ack { .. } => {}
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        while let Some(&(due, object)) = self.timers.first()
            && due <= cx.now
        {
            self.timers.pop_first();
            self.run_due(cx, object);
        }
        while let Some((&id, &due)) = self.leader_timeouts.first_key_value()
            && due <= cx.now
        {
            self.leader_timeouts.pop_first();
            self.bypass_leader(cx, id);
        }
    }

    fn deadline(&self) -> Option<Time> {
        let timeout = self.leader_timeouts.values().next().copied();
        earliest(self.timers.first().map(|&(due, _)| due), timeout)
    }
}
