//! A harness for the schemes' tests. It runs a deployment's nodes without a network: every message
//! arrives at once, unless the test holds it back or loses it.
//!
//! Nodes and objects are named by their numbers, and messages by the kind in their `Summary`.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::Arc;

use stalebed_types::{
    Blob, Destination, NodeId, ObjectId, Observation, Ratio, ReadId, Seed, Size, Skew, Span, Time,
};

use crate::{
    Boot, Common, Deployment, Event, Limits, Node, Object, Outgoing, Protocol, Role, RouteMetrics,
    StableKey,
};

pub const SERVER: u32 = 0;
/// Matches every kind of message.
pub const ANY: &str = "";

pub fn server(primaries: &[u32]) -> Role {
    Role::Server { primaries: primaries.iter().copied().map(NodeId).collect(), limit: None }
}

pub fn cache(parent: Option<u32>) -> Role {
    Role::Cache { parent: parent.map(NodeId), peers: Vec::new(), limits: Limits::default() }
}

pub fn peer(peers: &[u32]) -> Role {
    let peers = peers.iter().copied().map(NodeId).collect();
    Role::Cache { parent: None, peers, limits: Limits::default() }
}

pub fn client(cache: u32) -> Role {
    Role::Client { cache: NodeId(cache), resolver: None, demands: false }
}

/// A deployment of these agents, with three objects of 1 KiB on node 0. Only object 0 is
/// perishable.
pub fn deployment(agents: Vec<Role>) -> Deployment {
    let size = Size::from_bytes(1024);
    let objects = (0..3).map(|n| Object { server: NodeId(SERVER), size, perishable: n == 0 });
    Deployment::new(agents, objects.collect(), Ratio::from_percent(10), Span::from_secs(600))
}

/// A deployment of the server 0, the caches 1 to `levels`, each the child of the one before, and a
/// client of the last cache.
pub fn chain(levels: u32) -> Deployment {
    let caches = (0..levels).map(|above| cache((above > 0).then_some(above)));
    deployment([server(&[1])].into_iter().chain(caches).chain([client(levels)]).collect())
}

/// Gives the cache `node` these limits.
pub fn limited(mut deployment: Deployment, node: u32, limits: Limits) -> Deployment {
    if let Role::Cache { limits: own, .. } = &mut deployment.agents[node as usize] {
        *own = limits;
    }
    deployment
}

/// Sets the routes as if each agent stood at its position in `positions` on a line. Each unit of
/// distance is a millisecond, a hop and a kilometre.
pub fn on_a_line(mut deployment: Deployment, positions: &[u32]) -> Deployment {
    let route = |units: u32| RouteMetrics {
        delay: Span::from_millis(units.into()),
        hops: units,
        km: units,
    };
    let row = |from: &u32| positions.iter().map(|to| route(from.abs_diff(*to))).collect();
    deployment.set_route_metrics(deployment.nodes().collect(), positions.iter().map(row).collect());
    deployment
}

#[derive(Clone)]
struct Sent {
    from: u32,
    to: u32,
    kind: String,
    payload: Blob,
}

impl Sent {
    fn matches(&self, (from, to, kind): (u32, u32, &str)) -> bool {
        (self.from, self.to) == (from, to) && (kind == ANY || kind == self.kind)
    }
}

struct TestNode {
    node: Node,
    boot: Boot,
    skew: Skew,
    paused: bool,
}

pub struct Harness {
    protocol: Protocol,
    deployment: Arc<Deployment>,
    nodes: Vec<TestNode>,
    now: Time,
    queue: VecDeque<Sent>,
    /// The sender, recipient and kind of the messages that are to be held back.
    holds: Vec<(u32, u32, &'static str)>,
    held: Vec<Sent>,
    sent: Vec<Sent>,
    observed: Vec<(u32, Observation)>,
    reads: u64,
}

impl Harness {
    /// Starts every node and lets a second pass.
    pub fn new(protocol: Protocol, deployment: Deployment) -> Self {
        Self::with(protocol, Common::default(), deployment)
    }

    /// Like [`Self::new`], with the keys that all schemes share.
    pub fn with(protocol: Protocol, common: Common, deployment: Deployment) -> Self {
        let (deployment, common) = (Arc::new(deployment), Arc::new(common));
        let state = |node: NodeId| {
            let (seed, stable) = (Seed(node.0.into()), BTreeMap::<StableKey, Blob>::new());
            let boot =
                Boot { node, common: common.clone(), incarnation: 0, seed, stable, explains: true };
            let node = Node::start(&protocol, deployment.clone(), boot.clone(), Time::START);
            TestNode { node, boot, skew: Skew::ZERO, paused: false }
        };
        let mut harness = Self {
            nodes: deployment.nodes().map(state).collect(),
            protocol,
            deployment,
            now: Time::START,
            queue: VecDeque::new(),
            holds: Vec::new(),
            held: Vec::new(),
            sent: Vec::new(),
            observed: Vec::new(),
            reads: 0,
        };
        (0..harness.nodes.len() as u32).for_each(|node| harness.collect(node));
        harness.wait(1);
        harness
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// Advances the clock by `secs` seconds, firing timers and delivering messages.
    pub fn wait(&mut self, secs: u64) {
        let end = self.now + Span::from_secs(secs);
        loop {
            self.deliver();
            let awake = self.nodes.iter().zip(0..).filter(|(state, _)| !state.paused);
            let due =
                awake.filter_map(|(state, node)| Some((state.node.deadline()? - state.skew, node)));
            let Some((at, node)) = due.min().filter(|&(at, _)| at <= end) else { break };
            self.now = self.now.max(at);
            self.handle(node, Event::Wake);
        }
        self.now = end;
    }

    pub fn handle(&mut self, node: u32, event: Event<'_>) {
        let state = &mut self.nodes[node as usize];
        state.node.handle(self.now + state.skew, event).unwrap();
        self.collect(node);
    }

    pub fn write(&mut self, object: u32) {
        self.handle(SERVER, Event::Write { object: ObjectId(object) });
        self.deliver();
    }

    /// Starts a read, whose result [`Self::answer`] gives later.
    pub fn begin_read(&mut self, client: u32, object: u32) -> ReadId {
        self.reads += 1;
        let read = ReadId(self.reads);
        self.handle(client, Event::Read { read, object: ObjectId(object) });
        self.deliver();
        read
    }

    /// The version that answered a read and whether it was a hit, or `None` if it has no answer
    /// yet.
    pub fn answer(&self, wanted: ReadId) -> Option<(u32, bool)> {
        self.observed.iter().find_map(|(_, observation)| match *observation {
            Observation::Answered { read, version, hit, .. } if read == wanted => {
                Some((version.0, hit))
            }
            _ => None,
        })
    }

    /// Starts a read and returns its [answer](Self::answer), without letting time pass.
    pub fn read(&mut self, client: u32, object: u32) -> Option<(u32, bool)> {
        let read = self.begin_read(client, object);
        self.answer(read)
    }

    /// Holds back the messages of this kind from `from` to `to`, from now on.
    pub fn hold(&mut self, from: u32, to: u32, kind: &'static str) {
        self.holds.push((from, to, kind));
    }

    /// Ends a hold, and delivers the messages that it held back.
    pub fn release(&mut self, from: u32, to: u32, kind: &'static str) {
        let messages = self.unhold((from, to, kind));
        self.queue.extend(messages);
        self.deliver();
    }

    /// Ends a hold, and drops the messages that it held back.
    pub fn lose(&mut self, from: u32, to: u32, kind: &'static str) {
        self.unhold((from, to, kind));
    }

    /// Ends a hold for new messages. Those already held back wait for [`Self::release`].
    pub fn let_pass(&mut self, from: u32, to: u32, kind: &'static str) {
        self.holds.retain(|&hold| hold != (from, to, kind));
    }

    /// Pauses or resumes a node's timers. A paused node still gets messages.
    pub fn pause(&mut self, node: u32, paused: bool) {
        self.nodes[node as usize].paused = paused;
    }

    pub fn skew(&mut self, node: u32, by: &str) {
        self.nodes[node as usize].skew = by.parse().unwrap();
    }

    pub fn restart(&mut self, node: u32) {
        let state = &mut self.nodes[node as usize];
        state.boot.incarnation += 1;
        state.node =
            Node::start(&self.protocol, self.deployment.clone(), state.boot.clone(), self.now);
        self.collect(node);
        self.wait(0);
    }

    /// How many messages of this kind `from` has sent to `to`.
    pub fn count(&self, from: u32, to: u32, kind: &str) -> usize {
        self.sent.iter().filter(|message| message.matches((from, to, kind))).count()
    }

    /// How many of a node's observations satisfy `wanted`.
    pub fn times_seen(&self, node: u32, wanted: impl Fn(&Observation) -> bool) -> usize {
        self.observed.iter().filter(|(at, seen)| *at == node && wanted(seen)).count()
    }

    pub fn commits(&self) -> usize {
        self.times_seen(SERVER, |seen| matches!(seen, Observation::Committed { .. }))
    }

    pub fn server_hits(&self) -> usize {
        self.times_seen(SERVER, |seen| *seen == Observation::ServerHit)
    }

    fn unhold(&mut self, rule: (u32, u32, &'static str)) -> Vec<Sent> {
        self.let_pass(rule.0, rule.1, rule.2);
        let held = Vec::from_iter(self.held.extract_if(.., |message| message.matches(rule)));
        // An empty kind stands for every message, of which there may have been none.
        assert!(!held.is_empty() || rule.2.is_empty(), "no message was held back by {rule:?}");
        held
    }

    fn deliver(&mut self) {
        while let Some(message) = self.queue.pop_front() {
            if self.holds.iter().any(|&hold| message.matches(hold)) {
                self.held.push(message);
            } else {
                let (from, payload) = (NodeId(message.from), &*message.payload);
                self.handle(message.to, Event::Message { from, payload });
            }
        }
    }

    /// Carries out a node's effects: saves its records, logs its observations and queues its
    /// messages.
    fn collect(&mut self, from: u32) {
        let state = &mut self.nodes[from as usize];
        let effects = mem::take(state.node.effects());
        for (key, record) in effects.stable {
            match record {
                Some(record) => state.boot.stable.insert(key, record),
                None => state.boot.stable.remove(&key),
            };
        }
        self.observed.extend(effects.observations.into_iter().map(|seen| (from, seen)));
        let mut notes = effects.notes.into_iter().filter(|note| !note.received);
        for outgoing in effects.outgoing {
            let (recipients, payload) = match outgoing {
                Outgoing::Connect(_) => continue,
                Outgoing::Reliable { to, payload }
                | Outgoing::Datagram { to: Destination::Node(to), payload, .. } => {
                    (vec![to], payload)
                }
                Outgoing::Datagram { to: Destination::Group(group), payload, .. } => {
                    (self.protocol.groups(&self.deployment).swap_remove(group.index()), payload)
                }
            };
            let kind = notes.next().unwrap().kind;
            for to in recipients.into_iter().filter(|to| to.0 != from) {
                let message = Sent { from, to: to.0, kind: kind.clone(), payload: payload.clone() };
                self.sent.push(message.clone());
                self.queue.push_back(message);
            }
        }
    }
}
