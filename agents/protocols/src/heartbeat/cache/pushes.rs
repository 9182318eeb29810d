//! Pushed versions and read notifications (yu99 §3.3).

use std::mem;

use stalebed_types::{NodeId, ObjectId};

use super::{Cache, Validity};
use crate::Context;
use crate::heartbeat::Push;
use crate::heartbeat::bound::attachment;
use crate::heartbeat::channels::{Audience, Readers};
use crate::heartbeat::message::{Content, Message, Update};
use crate::heartbeat::routing::NextHop;

impl Cache {
    /// Installs a pushed version, and forwards it if the push bit is set. A push that cannot be
    /// used is dropped, which is safe because the invalidation is sent as well.
    pub(super) fn on_push(&mut self, cx: &mut Context, from: NodeId, update: Update) {
        let Update { content, grant, mut chain } = update;
        let (object, version) = content.subject();
        let server = cx.server_of(object);
        // A push from another hierarchy shows the server's top-level cache, which saves a `Locate`.
        if cx.deployment.in_other_hierarchy(cx.me, from)
            && from == cx.deployment.root(attachment(&cx.deployment, server, cx.me))
        {
            self.routing.locate(server, from);
        }
        let entry = self.store.entry(object);
        if self.routing.next_hop(cx, server) != NextHop::Neighbour(from)
            || entry.is_some_and(|entry| entry.version >= version)
        {
            return;
        }
        let base = self.store.page(object).cloned();
        let page = match content {
            Content::Whole(page) => Some(page),
            Content::Delta(delta) => base.as_ref().and_then(|base| delta.apply(base)),
        };
        let (Some(page), Some(contract)) = (page, self.contract(cx, from, object, grant, &chain))
        else {
            return self.invalidate(cx, object, false);
        };

        let ended = self.end(cx, object);
        let forwards =
            self.settings.push_bit(self.store.entry(object).map_or(0, |entry| entry.popularity));
        if let Some((old, readers)) = ended {
            self.channels.invalidate(cx, &readers, (object, old), forwards);
        }
        self.install(cx, (object, version), Some(&page), contract);

        let mut readers = Readers::default();
        if forwards {
            // Other hierarchies get pushes only from the top-level cache above the server.
            let from_below = cx.deployment.is_server(from) || cx.deployment.parent(from).is_some();
            let content = Content::new(page, base.as_ref().filter(|_| self.settings.delta));
            let from_other_hierarchy = cx.deployment.in_other_hierarchy(cx.me, from);
            chain.push(cx.me);
            for audience in self.channels.audiences() {
                let is_downstream = match audience {
                    Audience::Children => true,
                    Audience::Parent(node) => !chain.contains(&node),
                    Audience::Peer(node) => !chain.contains(&node) && !from_other_hierarchy,
                    Audience::TopLevel => from_below,
                };
                if is_downstream {
                    self.channels.push(cx, audience, content.clone(), chain.clone());
                    readers.add(audience);
                }
            }
        }
        if let Some(entry) = self.store.entry_mut(object) {
            (entry.readers, entry.unread) = (readers, true);
        }
    }

    /// Counts a request or a read notification. The first one for a pushed page is passed upstream
    /// as a read notification, since no request would otherwise show that the push was useful.
    pub(super) fn count_request(&mut self, cx: &mut Context, object: ObjectId) {
        let Some(entry) = self.store.entry_mut(object) else { return };
        entry.popularity = self.settings.after_request(entry.popularity);
        if mem::take(&mut entry.unread)
            && self.settings.push == Push::Selective
            && let Validity::Contract { source, .. } = entry.validity
        {
            cx.send(source, Message::ReadNotification(object));
        }
    }
}
