//! A cache: a client to its parent, and a server to its children (yin99 §3.1).

mod copies;
mod requests;
mod uplink;

use copies::Lease;
use requests::{Asker, Pending};
use smallvec::SmallVec;
use stalebed_types::{NodeId, ObjectId, Span, Time, earliest};
use uplink::Uplink;

use super::Config;
use super::dynamic::Policy;
use super::lessor::Lessor;
use super::message::{Epoch, Message, Notice};
use super::settings::Hierarchy;
use crate::{Context, Get, Machine, Store};

pub(super) struct Cache {
    config: Config,
    store: Store<Lease>,
    /// The volumes from which this cache has been asked for an object.
    volumes: SmallVec<[Volume; 1]>,
}

/// One volume's state, with the settings and the store that all volumes share.
struct VolumeView<'a> {
    config: &'a Config,
    store: &'a mut Store<Lease>,
    volume: &'a mut Volume,
    /// The objects whose entries the store has just evicted. They may be in any volume.
    evicted: Vec<ObjectId>,
}

/// A cache's state for the objects of one server.
struct Volume {
    uplink: Uplink,
    /// The epoch in which all the cache's leases in this volume were granted.
    epoch: Option<Epoch>,
    /// When the volume lease ends.
    until: Time,
    /// The latest end of any object lease in this volume.
    objects_until: Time,
    pending: SmallVec<[Pending; 1]>,
    /// The state for granting leases to children. Only a cache that has children has it.
    below: Option<Box<ConsistencyServer>>,
}

/// The part of a cache that acts as a server to its children (yin99 §3.1).
struct ConsistencyServer {
    lessor: Lessor,
    policy: Option<Policy>,
    /// The invalidations to acknowledge once the children have, each with its sender.
    owed: Vec<(NodeId, Notice)>,
}

impl Cache {
    pub fn new(cx: &mut Context, config: &Config) -> Self {
        let deployment = cx.deployment.clone();
        let is_flat = config.hierarchy == Hierarchy::Flat;
        match deployment.parent(cx.me).filter(|_| !is_flat) {
            Some(parent) => cx.connect(parent),
            None => cx.connect_servers(),
        }
        if cx.incarnation > 0 && !is_flat {
            for &child in deployment.children(cx.me) {
                cx.send(child, Message::Alive { probed: None });
            }
        }
        Self { config: *config, store: Store::new(cx), volumes: SmallVec::new() }
    }

    /// Runs `work` on the volume that `object` is in.
    fn with_volume(
        &mut self,
        cx: &mut Context,
        object: ObjectId,
        work: impl FnOnce(&mut VolumeView<'_>, &mut Context),
    ) {
        let mut view = self.view_for(cx, object);
        work(&mut view, cx);
        // A cache that has evicted its own lease cannot honour its children's, so it recalls them.
        for object in view.evicted {
            self.view_for(cx, object).recall(cx, object);
        }
    }

    fn view_for(&mut self, cx: &Context, object: ObjectId) -> VolumeView<'_> {
        let server = cx.server_of(object);
        let known = self.volumes.iter().position(|volume| volume.uplink.server == server);
        let index = known.unwrap_or_else(|| {
            self.volumes.push(Volume::new(cx, server, &self.config));
            self.volumes.len() - 1
        });
        self.view(index)
    }

    fn view(&mut self, index: usize) -> VolumeView<'_> {
        let Self { config, store, volumes } = self;
        VolumeView { config, store, volume: &mut volumes[index], evicted: Vec::new() }
    }
}

impl Volume {
    fn new(cx: &Context, server: NodeId, config: &Config) -> Self {
        let is_flat = config.hierarchy == Hierarchy::Flat;
        let parent = cx.parent().filter(|_| !is_flat).unwrap_or(server);
        let below = (!is_flat && !cx.deployment.children(cx.me).is_empty()).then(|| {
            let policy = config.thresholds.map(|thresholds| Policy::new(cx.now, thresholds));
            Box::new(ConsistencyServer {
                lessor: Lessor::new(cx, server, config),
                policy,
                owed: Vec::new(),
            })
        });
        Self {
            uplink: Uplink::new(cx, server, parent, config.thresholds.is_some()),
            epoch: None,
            until: Time::MIN,
            objects_until: Time::MIN,
            pending: SmallVec::new(),
            below,
        }
    }

    fn deadline(&self) -> Option<Time> {
        let fallback = self.pending.iter().filter_map(|pending| pending.fallback_at).min();
        earliest(fallback, self.below.as_ref().and_then(|below| below.lessor.deadline()))
    }
}

impl VolumeView<'_> {
    /// Whether a lease that ends at `until` could be relied on at the local time `at`.
    fn trusts(&self, until: Time, at: Time) -> bool {
        at + self.config.skew < until
    }

    /// How long to wait, for each level of caches above, before turning to the next ancestor.
    fn fallback(&self, cx: &Context) -> Span {
        self.config.fallback.unwrap_or(Span::from_nanos(cx.deployment.timeout.nanos() / 10))
    }
}

impl Machine for Cache {
    type Message = Message;

    fn get(&mut self, cx: &mut Context, client: NodeId, get: Get) {
        self.with_volume(cx, get.object, |view, cx| {
            view.ask(cx, get.object, Asker::Client { client, read: get.read });
        });
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request(request) => self.with_volume(cx, request.object, |view, cx| {
                let request = Box::new(request);
                view.ask(cx, request.object, Asker::Child { child: from, request });
            }),
            Message::Grant(grant) => {
                self.with_volume(cx, grant.object, |view, cx| view.on_grant(cx, from, grant));
            }
            Message::Reconnect { id, object } => {
                self.with_volume(cx, object, |view, cx| view.reconnect(cx, from, id));
            }
            Message::Invalidate(notice) => {
                self.with_volume(cx, notice.object, |view, cx| {
                    view.invalidate(cx, from, &[notice])
                });
            }
            Message::Acknowledge(notices) => {
                let Some(first) = notices.first() else { return };
                self.with_volume(cx, first.object, |view, cx| {
                    if let Some(below) = &mut view.volume.below {
                        below.lessor.acknowledge(from, &notices);
                        below.acknowledge_what_is_clear(cx);
                    }
                });
            }
            Message::Probe { sent } => {
                cx.send_datagram(from, Message::Alive { probed: Some(sent) });
            }
            Message::Alive { probed } => {
                self.volumes.iter_mut().for_each(|volume| volume.uplink.on_alive(cx, from, probed));
            }
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        for index in 0..self.volumes.len() {
            let mut view = self.view(index);
            if let Some(below) = &mut view.volume.below {
                below.lessor.wake(cx);
                below.acknowledge_what_is_clear(cx);
            }
            view.fall_back(cx);
        }
    }

    fn deadline(&self) -> Option<Time> {
        self.volumes.iter().filter_map(Volume::deadline).min()
    }
}
