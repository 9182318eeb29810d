//! A cache: its state, and which part of it each message goes to.

mod copies;
mod leases;
mod pushes;
mod requests;

use std::collections::BTreeMap;

use copies::Entry;
pub(super) use copies::Standing;
use requests::{Asker, Errand, Parked};
use stalebed_types::{NodeId, Time, earliest};

use super::Settings;
use super::feed::Feed;
use super::message::Message;
use super::outlets::{Audience, Outlets};
use super::routing::Routing;
use crate::context::Context;
use crate::fetches::Fetches;
use crate::message::Get;
use crate::node::Machine;
use crate::store::Store;

/// A cache starts, and restarts, knowing nothing: the paper's naive state.
pub(super) struct Cache {
    settings: Settings,
    pub(super) store: Store<Entry>,
    pub(super) feeds: BTreeMap<NodeId, Feed>,
    pub(super) outlets: Outlets,
    routing: Routing,
    fetches: Fetches<Errand, Asker>,
    /// Requests that wait for a route, by server.
    parked: BTreeMap<NodeId, Parked>,
    /// Until then a missing route is likelier to be on its way than lost.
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
        if parent.is_none() && deployment.regions() > 1 {
            audiences.push(Audience::TopLevel);
        }
        let mut outlets = Outlets::new(cx, &settings, audiences);
        if cx.incarnation > 0 {
            outlets.announce_restart(cx);
        }
        Self {
            settled: Some(cx.now + settings.interval * 2),
            settings,
            store: Store::new(cx),
            feeds: BTreeMap::new(),
            outlets,
            routing: Routing::default(),
            fetches: Fetches::new(),
            parked: BTreeMap::new(),
            next_expiry: None,
        }
    }
}

/// Every entry point ends expired leases first. After a pause the timer may not have fired, and
/// neither an answer nor a fresh heartbeat may paper over the gap.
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
            Message::Urgent(mark, record) => self.on_urgent(cx, from, mark, record),
            Message::Join(mark, table) => self.on_join(cx, from, mark, table),
            Message::Request(request) => self.on_request(cx, from, request),
            Message::Response(response) => self.on_response(cx, from, response),
            Message::Located(top) => self.on_located(cx, from, top),
            Message::Push(update) => self.on_push(cx, from, update),
            Message::ReadNotice(object) => self.count_request(cx, object),
            Message::JoinQuery | Message::Locate => {}
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        self.expire_leases(cx);
        if self.settled.take_if(|settled| *settled <= cx.now).is_some() {
            self.unpark(cx);
        }
        let lacking = self.feeds.iter().filter(|(_, feed)| feed.lacks_table());
        let queries: Vec<NodeId> = lacking.map(|(&neighbour, _)| neighbour).collect();
        self.outlets.beat(cx, &queries);
    }

    fn deadline(&self) -> Option<Time> {
        let settles = self.settled.filter(|_| !self.parked.is_empty());
        earliest(earliest(self.outlets.next_beat(), self.next_expiry), settles)
    }
}
