//! The paper's content provider, which is the root of the tree (liu14 §III).

use stalebed_types::{NodeId, ObjectId, Observation};

use super::children::Children;
use super::message::Message;
use super::{Settings, Update, tree};
use crate::{Context, Machine, Origin};

pub(super) struct Server {
    settings: Settings,
    origin: Origin,
    children: Children,
}

impl Server {
    pub fn new(cx: &mut Context, settings: Settings) -> Self {
        let children = Children::new(cx.me, &tree::parents(&cx.deployment, cx.me, settings.tree));
        Self { settings, origin: Origin::recover(cx), children }
    }
}

impl Machine for Server {
    type Message = Message;

    fn receive(&mut self, cx: &mut Context, from: NodeId, message: Message) {
        match (message, self.settings.repair) {
            (Message::Request { id, object, held }, _) => {
                cx.observe(Observation::ServerHit);
                let body = self.origin.body(cx, object, held);
                cx.send(from, Message::Response { id, object, body });
            }
            (Message::Ping(ping), Some(repair)) => {
                self.children.answer(cx, from, ping, repair, self.origin.written().collect())
            }
            _ => {}
        }
    }

    fn write(&mut self, cx: &mut Context, object: ObjectId) {
        self.origin.commit(cx, object);
        let news = match self.settings.update {
            Update::Push => Message::Push(self.origin.page(cx, object)),
            Update::Invalidate => Message::Invalidate(object, self.origin.version(object)),
            Update::Expire | Update::Poll => return,
        };
        (0..self.children.send_to_all(cx, &news)).for_each(|_| cx.observe(Observation::Notified));
    }
}
