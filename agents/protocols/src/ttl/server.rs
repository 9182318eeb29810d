//! A server that answers requests and keeps nothing about its readers.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, Span, Time, Version};

use super::message::{Message, Request, Response};
use crate::{Context, Machine, Origin};

pub(super) struct Server {
    origin: Origin,
    /// When each object is next written. It is empty unless the scheme is omniscient.
    next_writes: FxHashMap<ObjectId, Time>,
    purge_delay: Option<Span>,
    /// The purges that are not due yet. A crash loses them, and the copies then last until they
    /// expire.
    purges: VecDeque<(Time, ObjectId, Version)>,
}

impl Server {
    pub fn new(cx: &Context, purge_delay: Option<Span>) -> Self {
        Self {
            origin: Origin::recover(cx),
            next_writes: FxHashMap::default(),
            purge_delay,
            purges: VecDeque::new(),
        }
    }
}

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        let Message::Request(Request { id, object, held, also }) = message else { return };
        cx.observe(Observation::ServerHit);
        let body = self.origin.body(cx, object, held);
        let superseded = self.next_writes.get(&object).copied();
        let unchanged =
            also.into_iter().filter(|&(object, version)| self.origin.version(object) == version);
        let also = unchanged.map(|(object, version)| (object, version, Span::ZERO)).collect();
        let response = Response { id, object, body, age: Span::ZERO, superseded, also };
        cx.send(from, Message::Response(response));
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.origin.commit(cx, object);
        self.purges.extend(
            self.purge_delay.map(|delay| (cx.now + delay, object, self.origin.version(object))),
        );
    }

    fn foresee(&mut self, object: ObjectId, next: Time) {
        self.next_writes.insert(object, next);
    }

    /// Sends the purges that are due to the top-level caches. They pass them down, so that no cache
    /// refetches from a parent that has yet to be purged.
    fn wake(&mut self, cx: &mut Context) {
        let deployment = cx.deployment.clone();
        while let Some((_, object, version)) = self.purges.pop_front_if(|purge| purge.0 <= cx.now) {
            for root in deployment.roots() {
                cx.observe(Observation::Notified);
                cx.send(root, Message::Purge(object, version));
            }
        }
    }

    fn deadline(&self) -> Option<Time> {
        self.purges.front().map(|purge| purge.0)
    }
}
