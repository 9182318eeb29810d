//! What a node sends to its neighbours: heartbeats with the records that they repeat, JOINs (yu99
//! §3.1) and pushes (§3.3).

use std::collections::VecDeque;

use rand::RngExt;
use stalebed_types::{Destination, NodeId, ObjectId, Span, Time, Version};

use super::message::{Content, Heartbeat, Message, Path, Position, Record, Routes, Serial, Update};
use super::{Settings, Upward, children_group, top_group};
use crate::{Context, Deployment};

/// The node or nodes that listen to a channel.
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
    /// The listener, unless the audience is a multicast group.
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

/// The heartbeats from this node to one audience.
struct Channel {
    audience: Audience,
    /// The records that were made within the last lease T, which each heartbeat repeats.
    records: VecDeque<(Time, Serial, Record)>,
    /// The number of the newest record that has been dropped from `records`.
    floor: Serial,
    /// The servers that the listener has been told are sourced here.
    advertised: Routes,
    /// The serial number of the latest JOIN on this channel, or 0 if there was none.
    joined: Serial,
}

impl Channel {
    /// Whether heartbeats must be sent. A child that sources no server and has no records sends
    /// none to its parent.
    fn is_needed(&self) -> bool {
        let is_idle = self.advertised.is_empty() && self.records.is_empty();
        !(matches!(self.audience, Audience::Parent(_)) && is_idle)
    }

    fn send_heartbeat(&self, cx: &mut Context, position: Position, queries: &[NodeId]) {
        let listens = |&node: &NodeId| match self.audience {
            Audience::Children => cx.deployment.parent(node) == Some(cx.me),
            audience => audience.node() == Some(node),
        };
        let heartbeat = Heartbeat {
            stamp: cx.now,
            top_level: self.audience == Audience::TopLevel,
            position,
            floor: self.floor,
            records: self.records.iter().map(|&(_, serial, record)| (serial, record)).collect(),
            joined: self.joined,
            queries: queries.iter().copied().filter(listens).collect(),
        };
        cx.send_datagram_to(self.audience.destination(cx), Message::Heartbeat(heartbeat));
    }
}

/// All of a node's channels, which share one sequence of serial numbers and one timer.
pub(super) struct Channels {
    channels: Vec<Channel>,
    interval: Span,
    lease: Span,
    upward: Upward,
    position: Position,
    next_beat: Time,
}

impl Channels {
    pub fn new(cx: &mut Context, settings: &Settings, audiences: Vec<Audience>) -> Self {
        audiences.iter().filter_map(|audience| audience.node()).for_each(|node| cx.connect(node));
        let channel = |audience| Channel {
            audience,
            records: VecDeque::new(),
            floor: 0,
            advertised: Routes::new(),
            joined: 0,
        };
        Self {
            channels: audiences.into_iter().map(channel).collect(),
            interval: settings.interval,
            lease: settings.lease(),
            upward: settings.upward,
            position: Position { epoch: cx.incarnation, serial: 0 },
            next_beat: cx.now,
        }
    }

    pub fn audiences(&self) -> impl Iterator<Item = Audience> {
        self.channels.iter().map(|channel| channel.audience)
    }

    /// The audience that `neighbour` is part of.
    pub fn audience_of(&self, deployment: &Deployment, neighbour: NodeId) -> Audience {
        match self.audiences().find(|audience| audience.node() == Some(neighbour)) {
            Some(audience) => audience,
            None if deployment.parent(neighbour).is_some() => Audience::Children,
            None => Audience::TopLevel,
        }
    }

    /// The current position in this node's sequence, which is the grant for a copy sent now.
    pub fn position(&self) -> Position {
        self.position
    }

    pub fn next_beat(&self) -> Option<Time> {
        self.channels.iter().any(Channel::is_needed).then_some(self.next_beat)
    }

    /// Sends the heartbeats if they are due.
    pub fn send_heartbeats(&mut self, cx: &mut Context, queries: &[NodeId]) {
        if cx.now < self.next_beat {
            return;
        }
        // The jitter keeps the nodes from becoming synchronized, as in the authors' code.
        self.next_beat = cx.now + self.interval.scaled(cx.random.random_range(0.9..1.1));
        for channel in &mut self.channels {
            let now = cx.now;
            while let Some(old) = channel.records.pop_front_if(|old| now.since(old.0) >= self.lease)
            {
                channel.floor = old.1;
            }
            if channel.is_needed() {
                channel.send_heartbeat(cx, self.position, queries);
            }
        }
    }

    /// Sends one heartbeat on each channel that would otherwise be silent. The new epoch in a
    /// restarted node's heartbeats serves as the LEAVE of naive recovery (§6).
    pub fn announce_restart(&mut self, cx: &mut Context) {
        for channel in self.channels.iter().filter(|channel| !channel.is_needed()) {
            channel.send_heartbeat(cx, self.position, &[]);
        }
    }

    /// Tells `readers` that a version is no longer valid. If a push follows, the record is not sent
    /// early even under `upward: immediate`, since the push has the same effect.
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
        self.channel(audience).advertised.remove(&server);
        self.record(cx, audience, Record::Leave(server), true);
    }

    /// Brings a single listener's routing table into line with `table`, by LEAVE and JOIN.
    pub fn advertise(&mut self, cx: &mut Context, audience: Audience, table: Routes) {
        let known = self.channel(audience).advertised.keys();
        let gone: Vec<NodeId> =
            known.filter(|server| !table.contains_key(server)).copied().collect();
        for server in gone {
            self.leave(cx, audience, server);
        }
        if self.channel(audience).advertised != table {
            self.channel(audience).advertised = table;
            self.join(cx, audience);
        }
    }

    /// Sends `listener` the whole table again, if it was ever sent one.
    pub fn rejoin(&mut self, cx: &mut Context, listener: NodeId) {
        let channel =
            self.channels.iter().find(|channel| channel.audience.node() == Some(listener));
        if let Some(channel) = channel.filter(|channel| channel.joined > 0) {
            self.join(cx, channel.audience);
        }
    }

    /// Sends a new version: reliably to one listener, by one multicast to a group (§3.3).
    pub fn push(&self, cx: &mut Context, audience: Audience, content: Content, chain: Path) {
        let push = Message::Push(Update { content, grant: self.position, chain });
        match audience.destination(cx) {
            Destination::Node(node) => cx.send(node, push),
            group => cx.send_datagram_to(group, push),
        }
    }

    /// The records that `audience` is still being sent.
    #[cfg(any(test, feature = "testing"))]
    pub fn pending(&self, audience: Audience) -> impl Iterator<Item = (Serial, Record)> {
        let channels = self.channels.iter().filter(move |channel| channel.audience == audience);
        channels.flat_map(|channel| &channel.records).map(|&(_, serial, record)| (serial, record))
    }

    fn record(&mut self, cx: &mut Context, audience: Audience, record: Record, is_urgent: bool) {
        let position = self.advance();
        self.channel(audience).records.push_back((cx.now, position.serial, record));
        if is_urgent
            && self.upward == Upward::Immediate
            && let Some(node) = audience.node()
        {
            cx.send_datagram(node, Message::Urgent(position, record));
        }
    }

    fn join(&mut self, cx: &mut Context, audience: Audience) {
        let position = self.advance();
        let channel = self.channel(audience);
        channel.joined = position.serial;
        if let Some(node) = audience.node() {
            cx.send(node, Message::Join(position, channel.advertised.clone()));
        }
    }

    fn advance(&mut self) -> Position {
        self.position.serial += 1;
        self.position
    }

    fn channel(&mut self, audience: Audience) -> &mut Channel {
        let channel = self.channels.iter_mut().find(|channel| channel.audience == audience);
        channel.expect("audiences come from this node's own channels")
    }
}
