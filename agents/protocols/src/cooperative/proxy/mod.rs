//! A proxy, which leads some leases and is a member of others.

mod directory;
mod leases;
mod requests;
mod seat;

use std::collections::{BTreeMap, BTreeSet};

use directory::Leaders;
use rustc_hash::FxHashMap;
use seat::Seat;
use stalebed_types::{NodeId, ObjectId, ReadId, Time, earliest};

use super::groups::Group;
use super::message::{Message, Ticket};
use super::settings::Settings;
use crate::context::Context;
use crate::fetches::{FetchId, Fetches};
use crate::message::Get;
use crate::node::Machine;
use crate::store::Store;

pub(super) struct Proxy {
    settings: Settings,
    group: Group,
    /// With when each object was last read here.
    store: Store<Time>,
    fetches: Fetches<ObjectId, (NodeId, ReadId)>,
    /// When to give up on each request to a leader.
    patience: BTreeMap<FetchId, Time>,
    leaders: Leaders,
    seats: FxHashMap<ObjectId, Seat>,
    /// The tickets that were shown and are yet to be taken up.
    tickets: FxHashMap<ObjectId, Ticket>,
    /// When a seat may need attention.
    timers: BTreeSet<(Time, ObjectId)>,
    restart: Option<Restart>,
}

/// A restarted proxy has forgotten its children, which may go on serving for a whole lease.
#[derive(Clone, Copy)]
struct Restart {
    /// No clock read later than this at the crash.
    at: Time,
    /// Lower tickets are from before the crash.
    first_ticket: Ticket,
}

impl Proxy {
    pub fn new(cx: &mut Context, settings: Settings) -> Self {
        cx.connect_servers();
        let restart = (cx.incarnation > 0)
            .then(|| Restart { at: cx.now + settings.skew, first_ticket: Ticket(cx.number()) });
        Self {
            group: Group::of(cx.me, &settings, &cx.deployment),
            store: Store::new(cx),
            fetches: Fetches::new(),
            patience: BTreeMap::new(),
            leaders: Leaders::default(),
            seats: FxHashMap::default(),
            tickets: FxHashMap::default(),
            timers: BTreeSet::new(),
            restart,
            settings,
        }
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
            Message::Response(response) => self.accept(cx, from, response),
            Message::Notice(notice) => self.take_notice(cx, from, notice),
            Message::Heartbeat(all) => self.take_heartbeat(cx, from, &all),
            // Word about a place in an earlier lease says nothing of this one.
            Message::Ack { object, lease, .. } | Message::Terminate { object, lease, .. }
                if self.seats.get(&object).is_none_or(|seat| seat.terms.lease != lease) => {}
            Message::Ack { object, ticket: Some(ticket), floor, .. } => {
                if let Some(seat) = self.seats.get_mut(&object) {
                    seat.take_ack(from, ticket, floor);
                    seat.relay(cx, None);
                    self.attend(cx, object);
                }
            }
            Message::Confirm { object, lease, version } => self.confirm(object, lease, version),
            Message::Terminate { object, ticket, .. } => self.reweigh(cx, object, from, ticket, 0),
            Message::UpdateChildrenState { object, ticket, weight } => {
                self.reweigh(cx, object, from, ticket, weight);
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
            self.attend(cx, object);
        }
        while let Some((&id, &due)) = self.patience.first_key_value()
            && due <= cx.now
        {
            self.patience.pop_first();
            self.bypass_leader(cx, id);
        }
    }

    fn deadline(&self) -> Option<Time> {
        earliest(self.timers.first().map(|&(due, _)| due), self.patience.values().next().copied())
    }
}
