//! A stage for tests: nodes whose messages arrive at once, unless the test holds or drops them.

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

/// Three objects of 1 KiB on node 0, of which the first is perishable.
pub fn deployment(agents: Vec<Role>) -> Deployment {
    let size = Size::from_bytes(1024);
    let objects = (0..3).map(|n| Object { server: NodeId(SERVER), size, perishable: n == 0 });
    Deployment::new(agents, objects.collect(), Ratio::from_percent(10), Span::from_secs(600))
}

/// The server 0, the caches 1 to `levels` each below the one before, and then a client.
pub fn chain(levels: u32) -> Deployment {
    let caches = (0..levels).map(|above| cache((above > 0).then_some(above)));
    deployment([server(&[1])].into_iter().chain(caches).chain([client(levels)]).collect())
}

/// Puts each agent at a place on a line, with a millisecond, a hop and a kilometre for each unit.
pub fn on_a_line(mut deployment: Deployment, places: &[u32]) -> Deployment {
    let way = |units: u32| RouteMetrics {
        delay: Span::from_millis(units.into()),
        hops: units,
        km: units,
    };
    let row = |from: &u32| places.iter().map(|to| way(from.abs_diff(*to))).collect();
    deployment.set_route_metrics(deployment.nodes().collect(), places.iter().map(row).collect());
    deployment
}

#[derive(Clone)]
struct Mail {
    from: u32,
    to: u32,
    kind: String,
    payload: Blob,
}

impl Mail {
    fn matches(&self, (from, to, kind): (u32, u32, &str)) -> bool {
        (self.from, self.to) == (from, to) && (kind == ANY || kind == self.kind)
    }
}

struct Actor {
    node: Node,
    boot: Boot,
    skew: Skew,
    paused: bool,
}

pub struct Stage {
    protocol: Protocol,
    deployment: Arc<Deployment>,
    actors: Vec<Actor>,
    now: Time,
    queue: VecDeque<Mail>,
    holds: Vec<(u32, u32, &'static str)>,
    held: Vec<Mail>,
    sent: Vec<Mail>,
    observed: Vec<(u32, Observation)>,
    reads: u64,
}

impl Stage {
    /// Starts every node and lets a second pass.
    pub fn new(protocol: Protocol, deployment: Deployment) -> Self {
        Self::with(protocol, Common::default(), deployment)
    }

    pub fn with(protocol: Protocol, common: Common, deployment: Deployment) -> Self {
        let (deployment, common) = (Arc::new(deployment), Arc::new(common));
        let actor = |node: NodeId| {
            let (seed, stable) = (Seed(node.0.into()), BTreeMap::<StableKey, Blob>::new());
            let boot =
                Boot { node, common: common.clone(), incarnation: 0, seed, stable, explains: true };
            let node = Node::start(&protocol, deployment.clone(), boot.clone(), Time::START);
            Actor { node, boot, skew: Skew::ZERO, paused: false }
        };
        let mut stage = Self {
            actors: deployment.nodes().map(actor).collect(),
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
        (0..stage.actors.len() as u32).for_each(|node| stage.collect(node));
        stage.wait(1);
        stage
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// Lets `secs` pass.
    pub fn wait(&mut self, secs: u64) {
        let end = self.now + Span::from_secs(secs);
        loop {
            self.deliver();
            let awake = self.actors.iter().zip(0..).filter(|(actor, _)| !actor.paused);
            let due =
                awake.filter_map(|(actor, node)| Some((actor.node.deadline()? - actor.skew, node)));
            let Some((at, node)) = due.min().filter(|&(at, _)| at <= end) else { break };
            self.now = self.now.max(at);
            self.tell(node, Event::Wake);
        }
        self.now = end;
    }

    pub fn tell(&mut self, node: u32, event: Event<'_>) {
        let actor = &mut self.actors[node as usize];
        actor.node.handle(self.now + actor.skew, event).unwrap();
        self.collect(node);
    }

    pub fn write(&mut self, object: u32) {
        self.tell(SERVER, Event::Write { object: ObjectId(object) });
        self.deliver();
    }

    pub fn begin_read(&mut self, client: u32, object: u32) -> ReadId {
        self.reads += 1;
        let read = ReadId(self.reads);
        self.tell(client, Event::Read { read, object: ObjectId(object) });
        self.deliver();
        read
    }

    /// The version that answered a read, and whether it was a hit.
    pub fn answer(&self, wanted: ReadId) -> Option<(u32, bool)> {
        self.observed.iter().find_map(|(_, observation)| match *observation {
            Observation::Answered { read, version, hit, .. } if read == wanted => {
                Some((version.0, hit))
            }
            _ => None,
        })
    }

    pub fn read(&mut self, client: u32, object: u32) -> Option<(u32, bool)> {
        let read = self.begin_read(client, object);
        self.answer(read)
    }

    /// Keeps such messages back from now on.
    pub fn hold(&mut self, from: u32, to: u32, kind: &'static str) {
        self.holds.push((from, to, kind));
    }

    /// Stops keeping such messages back, and delivers those that were.
    pub fn release(&mut self, from: u32, to: u32, kind: &'static str) {
        let mail = self.unhold((from, to, kind));
        self.queue.extend(mail);
        self.deliver();
    }

    /// Stops keeping such messages back, and loses those that were.
    pub fn lose(&mut self, from: u32, to: u32, kind: &'static str) {
        self.unhold((from, to, kind));
    }

    /// Stops keeping new messages back, but leaves the old ones for `release`.
    pub fn let_pass(&mut self, from: u32, to: u32, kind: &'static str) {
        self.holds.retain(|&hold| hold != (from, to, kind));
    }

    /// A paused node's timers do not fire.
    pub fn pause(&mut self, node: u32, paused: bool) {
        self.actors[node as usize].paused = paused;
    }

    pub fn skew(&mut self, node: u32, by: &str) {
        self.actors[node as usize].skew = by.parse().unwrap();
    }

    pub fn restart(&mut self, node: u32) {
        let actor = &mut self.actors[node as usize];
        actor.boot.incarnation += 1;
        actor.node =
            Node::start(&self.protocol, self.deployment.clone(), actor.boot.clone(), self.now);
        self.collect(node);
        self.wait(0);
    }

    /// How many such messages have been sent.
    pub fn count(&self, from: u32, to: u32, kind: &str) -> usize {
        self.sent.iter().filter(|mail| mail.matches((from, to, kind))).count()
    }

    pub fn times_seen(&self, node: u32, wanted: impl Fn(&Observation) -> bool) -> usize {
        self.observed.iter().filter(|(at, seen)| *at == node && wanted(seen)).count()
    }

    pub fn server_hits(&self) -> usize {
        self.times_seen(SERVER, |seen| *seen == Observation::ServerHit)
    }

    fn unhold(&mut self, rule: (u32, u32, &'static str)) -> Vec<Mail> {
        self.let_pass(rule.0, rule.1, rule.2);
        self.held.extract_if(.., |mail| mail.matches(rule)).collect()
    }

    fn deliver(&mut self) {
        while let Some(mail) = self.queue.pop_front() {
            if self.holds.iter().any(|&hold| mail.matches(hold)) {
                self.held.push(mail);
            } else {
                self.tell(
                    mail.to,
                    Event::Message { from: NodeId(mail.from), payload: &mail.payload },
                );
            }
        }
    }

    fn collect(&mut self, from: u32) {
        let actor = &mut self.actors[from as usize];
        let effects = mem::take(actor.node.effects());
        for (key, record) in effects.stable {
            match record {
                Some(record) => actor.boot.stable.insert(key, record),
                None => actor.boot.stable.remove(&key),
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
                let mail = Mail { from, to: to.0, kind: kind.clone(), payload: payload.clone() };
                self.sent.push(mail.clone());
                self.queue.push_back(mail);
            }
        }
    }
}
