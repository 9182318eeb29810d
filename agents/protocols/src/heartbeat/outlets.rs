//! The sending half of a node: heartbeats, the records they repeat, JOINs and pushes.

use std::collections::VecDeque;

use rand::RngExt;
use stalebed_types::{Destination, NodeId, ObjectId, Span, Time, Version};

use super::message::{Content, Heartbeat, Mark, Message, Path, Record, Serial, Table, Update};
use super::{Settings, Upward, children_group, top_group};
use crate::Deployment;
use crate::context::Context;

/// Who listens to an outlet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Audience {
    Children,
    /// A cache's parent, or a server's primary cache.
    Parent(NodeId),
    Peer(NodeId),
    /// The top-level caches of the other hierarchies.
    TopLevel,
}

impl Audience {
    /// The one listener, where there is only one.
    pub fn node(self) -> Option<NodeId> {
        match self {
            Self::Parent(node) | Self::Peer(node) => Some(node),
            Self::Children | Self::TopLevel => None,
        }
    }

    fn destination(self, cx: &Context) -> Destination {
        match self {
            Self::Children => Destination::Group(children_group(cx.me)),
            Self::Parent(node) | Self::Peer(node) => Destination::Node(node),
            Self::TopLevel => Destination::Group(top_group(&cx.deployment)),
        }
    }
}

/// The audiences that have read a page since it was last invalidated. Only they are told of
/// the next invalidation: this is the paper's "read page" filter.
#[derive(Clone, Debug, Default)]
pub(super) struct Readers(Vec<Audience>);

impl Readers {
    pub fn add(&mut self, audience: Audience) {
        if !self.0.contains(&audience) {
            self.0.push(audience);
        }
    }

    pub fn audiences(&self) -> &[Audience] {
        &self.0
    }
}

struct Outlet {
    audience: Audience,
    /// The records of the last T.
    records: VecDeque<(Time, Serial, Record)>,
    floor: Serial,
    /// The servers that the listener has been told are sourced here.
    advertised: Table,
    joined: Serial,
}

impl Outlet {
    /// A child that sources no server has nothing to say to its parent.
    fn is_needed(&self) -> bool {
        let is_idle = self.advertised.is_empty() && self.records.is_empty();
        !(matches!(self.audience, Audience::Parent(_)) && is_idle)
    }

    fn send_heartbeat(&self, cx: &mut Context, mark: Mark, queries: &[NodeId]) {
        let listens = |&node: &NodeId| match self.audience {
            Audience::Children => cx.deployment.parent(node) == Some(cx.me),
            audience => audience.node() == Some(node),
        };
        let heartbeat = Heartbeat {
            stamp: cx.now,
            top_level: self.audience == Audience::TopLevel,
            mark,
            floor: self.floor,
            records: self.records.iter().map(|&(_, serial, record)| (serial, record)).collect(),
            joined: self.joined,
            queries: queries.iter().copied().filter(listens).collect(),
        };
        cx.cast(self.audience.destination(cx), Message::Heartbeat(heartbeat));
    }
}

pub(super) struct Outlets {
    outlets: Vec<Outlet>,
    interval: Span,
    lease: Span,
    upward: Upward,
    mark: Mark,
    next_beat: Time,
}

impl Outlets {
    pub fn new(cx: &mut Context, settings: &Settings, audiences: Vec<Audience>) -> Self {
        audiences.iter().filter_map(|audience| audience.node()).for_each(|node| cx.connect(node));
        let outlet = |audience| Outlet {
            audience,
            records: VecDeque::new(),
            floor: 0,
            advertised: Table::new(),
            joined: 0,
        };
        Self {
            outlets: audiences.into_iter().map(outlet).collect(),
            interval: settings.interval,
            lease: settings.lease(),
            upward: settings.upward,
            mark: Mark { epoch: cx.incarnation, serial: 0 },
            next_beat: cx.now,
        }
    }

    pub fn audiences(&self) -> impl Iterator<Item = Audience> {
        self.outlets.iter().map(|outlet| outlet.audience)
    }

    /// The audience that `neighbour` is part of.
    pub fn audience_of(&self, deployment: &Deployment, neighbour: NodeId) -> Audience {
        match self.audiences().find(|audience| audience.node() == Some(neighbour)) {
            Some(audience) => audience,
            None if deployment.parent(neighbour).is_some() => Audience::Children,
            None => Audience::TopLevel,
        }
    }

    /// What to grant a copy with now.
    pub fn mark(&self) -> Mark {
        self.mark
    }

    pub fn next_beat(&self) -> Option<Time> {
        self.outlets.iter().any(Outlet::is_needed).then_some(self.next_beat)
    }

    /// Sends the heartbeats if they are due.
    pub fn beat(&mut self, cx: &mut Context, queries: &[NodeId]) {
        if cx.now < self.next_beat {
            return;
        }
        // The spread keeps the nodes from falling into step, as in the authors' code.
        self.next_beat = cx.now + self.interval.scaled(cx.random.random_range(0.9..1.1));
        for outlet in &mut self.outlets {
            let now = cx.now;
            while let Some(old) = outlet.records.pop_front_if(|old| now.since(old.0) >= self.lease)
            {
                outlet.floor = old.1;
            }
            if outlet.is_needed() {
                outlet.send_heartbeat(cx, self.mark, queries);
            }
        }
    }

    /// The new epoch in a restarted node's heartbeats is the LEAVE of naive recovery (§6). This
    /// sends one to those who would otherwise get none.
    pub fn announce_restart(&mut self, cx: &mut Context) {
        for outlet in self.outlets.iter().filter(|outlet| !outlet.is_needed()) {
            outlet.send_heartbeat(cx, self.mark, &[]);
        }
    }

    /// Tells `readers` that a version is no longer vouched for. If a push follows, it carries
    /// the news, and the record only waits for the heartbeats.
    pub fn invalidate(
        &mut self,
        cx: &mut Context,
        readers: &Readers,
        (object, version): (ObjectId, Version),
        push_follows: bool,
    ) {
        for &audience in readers.audiences() {
            self.record(cx, audience, Record::Invalidate(object, version), !push_follows);
        }
    }

    pub fn leave(&mut self, cx: &mut Context, audience: Audience, server: NodeId) {
        self.outlet(audience).advertised.remove(&server);
        self.record(cx, audience, Record::Leave(server), true);
    }

    /// Brings a single listener's routing table into line with `table`, by LEAVE and JOIN.
    pub fn advertise(&mut self, cx: &mut Context, audience: Audience, table: Table) {
        let known = self.outlet(audience).advertised.keys();
        let gone: Vec<NodeId> =
            known.filter(|server| !table.contains_key(server)).copied().collect();
        for server in gone {
            self.leave(cx, audience, server);
        }
        if self.outlet(audience).advertised != table {
            self.outlet(audience).advertised = table;
            self.join(cx, audience);
        }
    }

    /// Sends `listener` the whole table again, if it was ever sent one.
    pub fn rejoin(&mut self, cx: &mut Context, listener: NodeId) {
        let outlet = self.outlets.iter().find(|outlet| outlet.audience.node() == Some(listener));
        if let Some(outlet) = outlet.filter(|outlet| outlet.joined > 0) {
            self.join(cx, outlet.audience);
        }
    }

    /// Sends a new version: reliably to one listener, by one multicast to a group (§3.3).
    pub fn push(&self, cx: &mut Context, audience: Audience, content: Content, chain: Path) {
        let push = Message::Push(Update { content, grant: self.mark, chain });
        match audience.destination(cx) {
            Destination::Node(node) => cx.send(node, push),
            group => cx.cast(group, push),
        }
    }

    /// The records that `audience` is still being sent.
    #[cfg(any(test, feature = "testing"))]
    pub fn pending(&self, audience: Audience) -> impl Iterator<Item = (Serial, Record)> {
        let outlets = self.outlets.iter().filter(move |outlet| outlet.audience == audience);
        outlets.flat_map(|outlet| &outlet.records).map(|&(_, serial, record)| (serial, record))
    }

    fn record(&mut self, cx: &mut Context, audience: Audience, record: Record, may_hurry: bool) {
        let mark = self.advance();
        self.outlet(audience).records.push_back((cx.now, mark.serial, record));
        if may_hurry
            && self.upward == Upward::Immediate
            && let Some(node) = audience.node()
        {
            cx.cast(Destination::Node(node), Message::Urgent(mark, record));
        }
    }

    fn join(&mut self, cx: &mut Context, audience: Audience) {
        let mark = self.advance();
        let outlet = self.outlet(audience);
        outlet.joined = mark.serial;
        if let Some(node) = audience.node() {
            cx.send(node, Message::Join(mark, outlet.advertised.clone()));
        }
    }

    fn advance(&mut self) -> Mark {
        self.mark.serial += 1;
        self.mark
    }

    fn outlet(&mut self, audience: Audience) -> &mut Outlet {
        let outlet = self.outlets.iter_mut().find(|outlet| outlet.audience == audience);
        outlet.expect("audiences come from this node's own outlets")
    }
}
