//! Reads at a proxy, and the fetches that they cause (ninan03 §2.4).

use stalebed_types::{NodeId, ObjectId, ReadId, Span, Time, Version};

use super::Proxy;
use crate::cooperative::message::{Joiner, Message, Request, Response, Ticket};
use crate::cooperative::settings::{Directory, Leader, Renewal};
use crate::cooperative::terms::LeaseId;
use crate::{Body, Context, FetchId, Page};

type Reader = (NodeId, ReadId);

impl Proxy {
    pub(super) fn read(&mut self, cx: &mut Context, object: ObjectId, reader: Reader) {
        self.store.put_entry(object, cx.now);
        self.store.touch(object);
        if let Some(page) = self.valid_page(cx, object) {
            cx.answer(reader.0, reader.1, page, true);
        } else if let Err(reader) = self.fetches.join(cx, object, Span::MAX, reader) {
            self.fetch(cx, object, vec![reader]);
        }
    }

    /// Answers a member's request, or passes it to the server.
    pub(super) fn serve_member(&mut self, cx: &mut Context, request: Request) {
        let Request { id, object, held, joiner, .. } = request;
        self.store.touch(object);
        let page = self.valid_page(cx, object).cloned();
        let (Some(page), Some(membership)) =
            (page, self.memberships.get_mut(&object).filter(|membership| membership.leads()))
        else {
            return cx.send(cx.server_of(object), Message::Forward(request));
        };
        membership.hand_out(page.version);
        membership.prune(cx.now);
        let notice = membership.admit(cx, joiner, self.settings.fanout);
        let (body, under) = (Body::unless_held(&page, held), Some(membership.terms.lease));
        cx.send(joiner.proxy, Message::Response(Response { id, object, body, under, notice }));
        self.run_due(cx, object);
    }

    pub(super) fn on_response(&mut self, cx: &mut Context, from: NodeId, response: Response) {
        let Response { id, object, body, under, notice } = response;
        self.leader_timeouts.remove(&id);
        if let Some(notice) = notice {
            self.on_notice(cx, from, notice);
        }
        let Some(fetch) = self.fetches.close(id) else { return };
        let Some(page) = body.resolve(fetch.held) else { return };
        self.keep(cx, &page);
        if let Some(lease) = under {
            self.confirm(object, lease, page.version);
        }
        for (client, read) in fetch.waiters {
            cx.answer(client, read, &page, false);
        }
        // The page may have been superseded before the latecomers asked, so only a valid copy may
        // answer them.
        let latecomers = fetch.latecomers.into_iter().map(|(_, reader)| reader);
        match self.valid_page(cx, object) {
            Some(page) => {
                latecomers.for_each(|(client, read)| cx.answer(client, read, page, false))
            }
            None if latecomers.len() > 0 => self.fetch(cx, object, latecomers.collect()),
            None => {}
        }
    }

    /// Records the leader's confirmation that it will notify this member when `version` is
    /// superseded.
    pub(super) fn confirm(&mut self, object: ObjectId, lease: LeaseId, version: Version) {
        if let Some(membership) = self.membership_in(object, lease) {
            membership.terms.cover(version);
        }
    }

    /// Sends a request that a leader has left unanswered to the server, and offers to lead instead.
    pub(super) fn bypass_leader(&mut self, cx: &mut Context, id: FetchId) {
        let Some(mut fetch) = self.fetches.close(id) else { return };
        let readers = fetch.take_waiters();
        self.leaders.forget(fetch.key);
        self.request(cx, fetch.key, readers, None, cx.me);
    }

    /// Stores a page, unless it is known to be superseded.
    pub(super) fn keep(&mut self, cx: &mut Context, page: &Page) {
        let floor = self.memberships.get(&page.object).map(|membership| membership.terms.floor);
        let held = self.store.version(page.object);
        if Some(page.version) >= floor.max(held) {
            if self.store.entry(page.object).is_none() {
                self.store.put_entry(page.object, Time::MIN);
            }
            self.store.put_page(cx, page);
        }
    }

    fn valid_page(&self, cx: &Context, object: ObjectId) -> Option<&Page> {
        let membership = self.memberships.get(&object)?;
        self.store
            .page(object)
            .filter(|page| membership.allows(page.version, cx.now, self.settings.skew))
    }

    fn fetch(&mut self, cx: &mut Context, object: ObjectId, readers: Vec<Reader>) {
        self.run_due(cx, object);
        let (listed, is_lazy) = (self.leaders.of(object), self.settings.renewal == Renewal::Lazy);
        let leader = match self.settings.leader {
            Leader::Hash => self.group.hashed(object),
            // A lazy leader stays listed between leases, which saves announcing the next.
            Leader::First => listed.filter(|_| is_lazy).unwrap_or(cx.me),
        };
        let known = listed.or((self.settings.directory == Directory::None).then_some(leader));
        // A lazy lease is renewed by validating the copy with the server (§3.3).
        let renews =
            is_lazy && self.store.page(object).is_some() && !self.memberships.contains_key(&object);
        let via = known.filter(|&known| known != cx.me && !renews);
        self.request(cx, object, readers, via, leader);
    }

    /// Sends a request to the leader `via`, or to the server if there is none. `leader` is the
    /// proxy proposed for a new lease.
    fn request(
        &mut self,
        cx: &mut Context,
        object: ObjectId,
        readers: Vec<Reader>,
        via: Option<NodeId>,
        leader: NodeId,
    ) {
        let (id, held) = self.fetches.revalidate(cx, &self.store, object, readers);
        if via.is_some() {
            self.leader_timeouts.insert(id, cx.now + cx.deployment.timeout.scaled(0.25));
        }
        let ticket = *self.tickets.entry(object).or_insert_with(|| Ticket(cx.next_number()));
        let member_of = self.memberships.get(&object).map(|membership| membership.terms.lease);
        let joiner = Joiner { proxy: cx.me, ticket, member_of };
        let to = via.unwrap_or(cx.server_of(object));
        cx.send(to, Message::Request(Request { id, object, held, leader, joiner }));
    }
}
