//! A server that notifies its subscribers, and keeps each notice until the cache reports it as
//! applied.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use stalebed_types::{NodeId, ObjectId, Observation};

use super::Mode;
use super::message::{Message, Position, Response};
use crate::{Context, Machine, Origin};

/// The server's record of its notices to one cache.
#[derive(Default)]
struct Outbox {
    sent: u64,
    /// For each object, the number of its latest notice, until the cache reports it as applied.
    unconfirmed: BTreeMap<ObjectId, u64>,
}

impl Outbox {
    /// The position of the latest notice.
    fn position(&self, cx: &Context) -> Position {
        Position { epoch: cx.incarnation, serial: self.sent }
    }
}

pub(super) struct Server {
    origin: Origin,
    subscribers: FxHashMap<ObjectId, BTreeMap<NodeId, Mode>>,
    subscriptions: u64,
    outboxes: FxHashMap<NodeId, Outbox>,
}

impl Server {
    pub fn new(cx: &Context) -> Self {
        let (subscribers, outboxes) = Default::default();
        Self { origin: Origin::recover(cx), subscribers, subscriptions: 0, outboxes }
    }
}

impl Machine for Server {
    type Message = Message;

    /// Only an invalidation ends a subscription. If a request could end one, two requests that were
    /// reordered would leave the cache relying on a subscription that no longer exists.
    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match message {
            Message::Request { id, object, held, mode, applied } => {
                cx.observe(Observation::ServerHit);
                let is_subscribed = mode != Mode::Ttl;
                if is_subscribed
                    && self.subscribers.entry(object).or_default().insert(from, mode).is_none()
                {
                    self.subscriptions += 1;
                    cx.observe(Observation::ServerState { entries: self.subscriptions });
                }
                let outbox = self.outboxes.entry(from).or_default();
                outbox
                    .unconfirmed
                    .retain(|_, &mut serial| Position { epoch: cx.incarnation, serial } > applied);
                let unconfirmed = outbox.unconfirmed.keys();
                let missed = unconfirmed.map(|&at| (at, self.origin.version(at))).collect();
                let (body, position) = (self.origin.body(cx, object, held), outbox.position(cx));
                let response = Response { id, object, body, is_subscribed, position, missed };
                cx.send(from, Message::Response(response));
            }
            Message::StopPushing(object) => {
                let subscribers = self.subscribers.entry(object).or_default();
                subscribers.entry(from).and_modify(|mode| *mode = Mode::Invalidate);
            }
            _ => {}
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.origin.commit(cx, object);
        let Some(subscribers) = self.subscribers.get_mut(&object).filter(|all| !all.is_empty())
        else {
            return;
        };
        let page = self.origin.page(cx, object);
        subscribers.retain(|&cache, &mut mode| {
            let outbox = self.outboxes.entry(cache).or_default();
            outbox.sent += 1;
            outbox.unconfirmed.insert(object, outbox.sent);
            let (position, pushes) = (outbox.position(cx), mode == Mode::Push);
            cx.observe(Observation::Notified);
            if pushes {
                cx.send(cache, Message::Push(position, page.clone()));
            } else {
                cx.send(cache, Message::Invalidate(position, object, page.version));
            }
            self.subscriptions -= u64::from(!pushes);
            pushes
        });
        cx.observe(Observation::ServerState { entries: self.subscriptions });
    }
}
