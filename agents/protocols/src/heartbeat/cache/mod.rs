//! A cache's state, and the dispatch of its messages.

mod copies;
mod leases;
mod pushes;
mod requests;

use std::collections::BTreeMap;

use copies::Entry;
pub(super) use copies::Validity;
use requests::{Asker, Parked, RequestKey};
use stalebed_types::{NodeId, Time, earliest};

use super::Settings;
use super::channels::{Audience, Channels};
use super::message::Message;
use super::neighbour::Neighbour;
use super::routing::ServerRoutingTable;
use crate::{Context, Fetches, Get, Machine, Store};

/// A cache. It starts and restarts in the paper's *naive* state, without contracts or routes (§6).
pub(super) struct Cache {
    settings: Settings,
    pub(super) store: Store<Entry>,
    pub(super) neighbours: BTreeMap<NodeId, Neighbour>,
    pub(super) channels: Channels,
    routing: ServerRoutingTable,
    fetches: Fetches<RequestKey, Asker>,
    /// Requests that wait for a route, by server.
    parked: BTreeMap<NodeId, Parked>,
    /// Until this time, shortly after the start, a request without a route waits for a JOIN, which
    /// is likelier to be in transit than lost.
    settled: Option<Time>,
    /// The soonest that any lease runs out.
    next_expiry: Option<Time>,
}

impl Cache {
    pub fn new(cx: &mut Context, settings: Settings) -> Self {
        let deployment = cx.deployment.clone();
        let parent = deployment.parent(cx.me);
        let mut audiences: Vec<Audience> = parent.map(Audience::Parent).into_iter().collect();
        audiences.extend(deployment.peers(cx.me).iter().copied().map(Audience::Peer));
        if !deployment.children(cx.me).is_empty() {
            audiences.push(Audience::Children);
        }
        if parent.is_none() && deployment.hierarchies() > 1 {
            audiences.push(Audience::TopLevel);
        }
        let mut channels = Channels::new(cx, &settings, audiences);
        if cx.incarnation > 0 {
            channels.announce_restart(cx);
        }
        Self {
            settled: Some(cx.now + settings.interval * 2),
            settings,
            store: Store::new(cx),
            neighbours: BTreeMap::new(),
            channels,
            routing: ServerRoutingTable::default(),
            fetches: Fetches::new(),
            parked: BTreeMap::new(),
            next_expiry: None,
        }
    }
}

/// Every entry point first ends the leases that have expired. After a pause the timer may not have
/// fired yet, and neither an answer nor a fresh heartbeat may hide the gap in a lease.
impl Machine for Cache {
    type Message = Message;

    fn get(&mut self, cx: &mut Context, client: NodeId, get: Get) {
        self.expire_leases(cx);
        self.on_get(cx, client, get);
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        self.expire_leases(cx);
        match message {
            Message::Heartbeat(heartbeat) => self.on_heartbeat(cx, from, heartbeat),
            Message::Urgent(position, record) => self.on_urgent(cx, from, position, record),
            Message::Join(position, table) => self.on_join(cx, from, position, table),
            Message::Request(request) => self.on_request(cx, from, request),
            Message::Response(response) => self.on_response(cx, from, response),
            Message::Located(top) => self.on_located(cx, from, top),
            Message::Push(update) => self.on_push(cx, from, update),
            Message::ReadNotification(object) => self.count_request(cx, object),
            Message::JoinQuery | Message::Locate => {}
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        self.expire_leases(cx);
        if self.settled.take_if(|settled| *settled <= cx.now).is_some() {
            self.unpark(cx);
        }
        let lacking = self.neighbours.iter().filter(|(_, state)| state.lacks_table());
        let queries: Vec<NodeId> = lacking.map(|(&neighbour, _)| neighbour).collect();
        self.channels.send_heartbeats(cx, &queries);
    }

    fn deadline(&self) -> Option<Time> {
        let settles = self.settled.filter(|_| !self.parked.is_empty());
        earliest(earliest(self.channels.next_beat(), self.next_expiry), settles)
    }
}
