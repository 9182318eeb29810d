//! A cache: a client to its parent, and a server to its children (yin99 §3.1).

mod copies;
mod requests;
mod uplink;

use copies::Lease;
use requests::{Asker, Pending};
use smallvec::SmallVec;
use stalebed_types::{Destination, NodeId, ObjectId, Span, Time, earliest};
use uplink::Uplink;

use super::Terms;
use super::dynamic::Policy;
use super::lessor::Lessor;
use super::message::{Epoch, Message, Notice};
use super::settings::Hierarchy;
use crate::context::Context;
use crate::message::Get;
use crate::node::Machine;
use crate::store::Store;

pub(super) struct Cache {
    terms: Terms,
    store: Store<Lease>,
    /// Those that it has had to do with.
    volumes: SmallVec<[Volume; 1]>,
}

/// One volume's state, with the settings and the store that all volumes share.
struct Desk<'a> {
    terms: &'a Terms,
    store: &'a mut Store<Lease>,
    volume: &'a mut Volume,
    /// Objects that lost their place in the store. They may be in any volume.
    evicted: Vec<ObjectId>,
}

struct Volume {
    uplink: Uplink,
    /// Under which all of its leases in this volume were granted.
    epoch: Option<Epoch>,
    until: Time,
    /// No object lease ends later.
    objects_until: Time,
    pending: SmallVec<[Pending; 1]>,
    /// Only at a cache that has children.
    below: Option<Box<Below>>,
}

struct Below {
    lessor: Lessor,
    policy: Option<Policy>,
    /// Invalidations to acknowledge once the children have.
    owed: Vec<(NodeId, Notice)>,
}

impl Cache {
    pub fn new(cx: &mut Context, terms: &Terms) -> Self {
        let deployment = cx.deployment.clone();
        let is_flat = terms.hierarchy == Hierarchy::Flat;
        match deployment.parent(cx.me).filter(|_| !is_flat) {
            Some(parent) => cx.connect(parent),
            None => cx.connect_servers(),
        }
        if cx.incarnation > 0 && !is_flat {
            for &child in deployment.children(cx.me) {
                cx.send(child, Message::Alive { probed: None });
            }
        }
        Self { terms: *terms, store: Store::new(cx), volumes: SmallVec::new() }
    }

    /// Works on the volume that `object` is in.
    fn about(
        &mut self,
        cx: &mut Context,
        object: ObjectId,
        work: impl FnOnce(&mut Desk<'_>, &mut Context),
    ) {
        let mut desk = self.desk_for(cx, object);
        work(&mut desk, cx);
        // Without its own lease, a cache cannot stand behind its children's.
        for object in desk.evicted {
            self.desk_for(cx, object).recall(cx, object);
        }
    }

    fn desk_for(&mut self, cx: &Context, object: ObjectId) -> Desk<'_> {
        let server = cx.deployment.object(object).server;
        let known = self.volumes.iter().position(|volume| volume.uplink.server == server);
        let index = known.unwrap_or_else(|| {
            self.volumes.push(Volume::new(cx, server, &self.terms));
            self.volumes.len() - 1
        });
        self.desk(index)
    }

    fn desk(&mut self, index: usize) -> Desk<'_> {
        let Self { terms, store, volumes } = self;
        Desk { terms, store, volume: &mut volumes[index], evicted: Vec::new() }
    }
}

impl Volume {
    fn new(cx: &Context, server: NodeId, terms: &Terms) -> Self {
        let is_flat = terms.hierarchy == Hierarchy::Flat;
        let parent = cx.deployment.parent(cx.me).filter(|_| !is_flat).unwrap_or(server);
        let below = (!is_flat && !cx.deployment.children(cx.me).is_empty()).then(|| {
            let policy = terms.thresholds.map(|thresholds| Policy::new(cx.now, thresholds));
            Box::new(Below { lessor: Lessor::new(cx, server, terms), policy, owed: Vec::new() })
        });
        Self {
            uplink: Uplink::new(cx, server, parent, terms.thresholds.is_some()),
            epoch: None,
            until: Time::MIN,
            objects_until: Time::MIN,
            pending: SmallVec::new(),
            below,
        }
    }

    fn deadline(&self) -> Option<Time> {
        let fallback = self.pending.iter().filter_map(|pending| pending.patience).min();
        earliest(fallback, self.below.as_ref().and_then(|below| below.lessor.deadline()))
    }
}

impl Desk<'_> {
    /// Whether a lease that ends at `until` could be relied on at the local time `at`.
    fn trusts(&self, until: Time, at: Time) -> bool {
        at + self.terms.skew < until
    }

    fn fallback(&self, cx: &Context) -> Span {
        self.terms.fallback.unwrap_or(Span::from_nanos(cx.deployment.timeout.nanos() / 10))
    }
}

impl Machine for Cache {
    type Message = Message;

    fn get(&mut self, cx: &mut Context, client: NodeId, get: Get) {
        self.about(cx, get.object, |desk, cx| {
            desk.ask(cx, get.object, Asker::Client { client, read: get.read });
        });
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request(request) => self.about(cx, request.object, |desk, cx| {
                desk.ask(
                    cx,
                    request.object,
                    Asker::Child { child: from, request: Box::new(request) },
                );
            }),
            Message::Grant(grant) => {
                self.about(cx, grant.object, |desk, cx| desk.accept(cx, from, grant));
            }
            Message::Reconnect { id, object } => {
                self.about(cx, object, |desk, cx| desk.reconnect(cx, from, id));
            }
            Message::Invalidate(notice) => {
                self.about(cx, notice.object, |desk, cx| desk.invalidate(cx, from, &[notice]));
            }
            Message::Acknowledge(notices) => {
                let Some(first) = notices.first() else { return };
                self.about(cx, first.object, |desk, cx| {
                    if let Some(below) = &mut desk.volume.below {
                        below.lessor.acknowledge(from, &notices);
                        below.acknowledge_what_is_clear(cx);
                    }
                });
            }
            Message::Probe { sent } => {
                cx.cast(Destination::Node(from), Message::Alive { probed: Some(sent) });
            }
            Message::Alive { probed } => {
                self.volumes.iter_mut().for_each(|volume| volume.uplink.hear(cx, from, probed));
            }
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        for index in 0..self.volumes.len() {
            let mut desk = self.desk(index);
            if let Some(below) = &mut desk.volume.below {
                below.lessor.wake(cx);
                below.acknowledge_what_is_clear(cx);
            }
            desk.fall_back(cx);
        }
    }

    fn deadline(&self) -> Option<Time> {
        self.volumes.iter().filter_map(Volume::deadline).min()
    }
}
