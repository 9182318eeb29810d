//! A server that answers requests and keeps nothing about its readers.

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation, Span, Time};

use super::message::{Message, Response};
use crate::context::Context;
use crate::node::Machine;
use crate::origin::Origin;

pub(super) struct Server {
    origin: Origin,
    /// Empty unless the scheme is omniscient.
    next_writes: FxHashMap<ObjectId, Time>,
}

impl Server {
    pub fn new(cx: &Context) -> Self {
        Self { origin: Origin::recover(cx), next_writes: FxHashMap::default() }
    }
}

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        if let Message::Request { id, object, held } = message {
            cx.observe(Observation::ServerHit);
            let body = self.origin.body(cx, object, held);
            let superseded = self.next_writes.get(&object).copied();
            let response = Response { id, object, body, age: Span::ZERO, superseded };
            cx.send(from, Message::Response(response));
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.origin.commit(cx, object);
    }

    fn foresee(&mut self, object: ObjectId, next: Time) {
        self.next_writes.insert(object, next);
    }
}
