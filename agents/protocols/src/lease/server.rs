//! The origin server, whose writes commit only when no cache can serve the previous version (yin99
//! §2).

use stalebed_types::{NodeId, ObjectId, Observation, Span, Time};

use super::Config;
use super::dynamic::Policy;
use super::lessor::{Lessor, Offer};
use super::message::{Guidance, Message, Request};
use crate::{Context, Machine, Origin};

pub(super) struct Server {
    config: Config,
    origin: Origin,
    lessor: Lessor,
    policy: Option<Policy>,
    /// The number of leases held, as last reported in an observation.
    entries: usize,
}

impl Server {
    pub fn new(cx: &mut Context, config: Config) -> Self {
        let mut server = Self {
            origin: Origin::recover(cx),
            lessor: Lessor::new(cx, cx.me, &config),
            policy: config.thresholds.map(|thresholds| Policy::new(cx.now, thresholds)),
            config,
            entries: 0,
        };
        server.origin.holding().into_iter().for_each(|object| server.lessor.recall(cx, object));
        server.commit_what_is_clear(cx);
        server.report_state(cx);
        server
    }

    fn serve(&mut self, cx: &mut Context, from: NodeId, request: &Request) {
        cx.observe(Observation::ServerHit);
        let (now, object) = (cx.now, request.object);
        let body = self.origin.body(cx, object, request.held);
        let volume_until = self.config.volume.map_or(Time::NEVER, |lease| now + lease);
        let guidance = self.policy.as_mut().map_or_else(Guidance::default, |policy| {
            policy.guide(cx, from, request, (body.version(), volume_until), true, None)
        });
        let Self { config, origin, lessor, .. } = self;
        let granted = std::cell::Cell::new(lessor.object_leases());
        // A write that waits would starve if its object were leased again.
        let lease = |object| {
            let age = now.since(origin.modified(object));
            let length = || object_lease(config, age, granted.replace(granted.get() + 1));
            (origin.held(object) == 0).then(|| length().map_or(Time::NEVER, |span| now + span))
        };
        // A lease of no length is not granted, because a cache with a slow clock would find time
        // left on it.
        let lease = |object| lease(object).filter(|&until| until > now);
        let object_until = lease(object).unwrap_or(Time::MIN);
        let offer = Offer { body, volume_until, object_until, guidance };
        lessor.grant(cx, from, request, offer, |copy, version| {
            (origin.version(copy) == version).then(|| lease(copy))?
        });
    }

    fn commit_what_is_clear(&mut self, cx: &mut Context) {
        for object in self.origin.holding() {
            if self.lessor.is_clear(cx.now, object) {
                self.origin.release(cx, object, self.origin.held(object));
            }
        }
    }

    fn report_state(&mut self, cx: &mut Context) {
        let volume_leases = self.config.volume.map_or(0, |_| self.lessor.children());
        let entries = self.lessor.object_leases() + volume_leases;
        if entries != std::mem::replace(&mut self.entries, entries) {
            cx.observe(Observation::ServerState { entries: entries as u64 });
        }
    }
}

/// The length of a lease on an object that changed `age` ago, while the server holds `held` others.
/// `None` is a lease that never ends.
fn object_lease(config: &Config, age: Span, held: usize) -> Option<Span> {
    let longest = config.object?;
    Some(config.adaptation.map_or(longest, |policy| policy.length(longest, age, held)))
}

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request(request) => self.serve(cx, from, &request),
            Message::Acknowledge(notices) => {
                self.lessor.acknowledge(from, &notices);
                self.commit_what_is_clear(cx);
            }
            Message::Probe { sent } => {
                cx.send_datagram(from, Message::Alive { probed: Some(sent) });
            }
            _ => {}
        }
        self.report_state(cx);
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.lessor.recall(cx, object);
        self.origin.hold(cx, object);
        self.commit_what_is_clear(cx);
        self.report_state(cx);
    }

    fn wake(&mut self, cx: &mut Context) {
        self.lessor.wake(cx);
        self.commit_what_is_clear(cx);
        self.report_state(cx);
    }

    fn deadline(&self) -> Option<Time> {
        self.lessor.deadline()
    }
}
