//! How a cache answers reads and its children's requests: from its own leases, or after asking its
//! parent (yin99 §3.1).

use smallvec::{SmallVec, smallvec};
use stalebed_types::{NodeId, ObjectId, ReadId, Span, Time};

use super::{Lease, Volume, VolumeView};
use crate::lease::lessor::Offer;
use crate::lease::message::{Connection, Grant, Guidance, Message, Request};
use crate::{Body, Context, Page, Store};

pub(super) enum Asker {
    Client { client: NodeId, read: ReadId },
    Child { child: NodeId, request: Box<Request> },
}

struct Waiter {
    object: ObjectId,
    asker: Asker,
    asked: Time,
    /// A number drawn when the waiter asked: requests with greater ids were sent later. Times
    /// cannot show that order, since a clock that is set back stands still.
    number: u64,
}

/// A request to the parent that is still unanswered.
pub(super) struct Pending {
    id: u64,
    pub object: ObjectId,
    to: NodeId,
    sent: Time,
    /// When to turn to an ancestor instead.
    pub fallback_at: Option<Time>,
    /// Whether the request is a reconnection, which lists the cache's copies.
    pub reconnects: bool,
    /// The objects invalidated since the request was sent. The grant may be older than those
    /// invalidations, so its leases on these objects are ignored.
    pub overtaken: Vec<ObjectId>,
    /// The copy that the request asked to validate. It is kept here so that a renewal can be served
    /// even if the store has evicted the copy meanwhile.
    held: Option<Page>,
    waiters: Waiters,
}

type Waiters = SmallVec<[Waiter; 1]>;

impl VolumeView<'_> {
    pub(super) fn ask(&mut self, cx: &mut Context, object: ObjectId, asker: Asker) {
        self.store.touch(object);
        let waiter = Waiter { object, asker, asked: cx.now, number: cx.next_number() };
        self.answer_or_request(cx, waiter, true);
    }

    pub(super) fn on_grant(&mut self, cx: &mut Context, from: NodeId, grant: Grant) {
        let Some(mut pending) = self.close(grant.id) else { return };
        let Some(page) = grant.body.clone().resolve(pending.held.take()) else { return };
        self.invalidate(cx, from, &grant.notices);
        self.install(cx, from, &pending, &grant, &page);
        self.volume.uplink.follow(from, grant.guidance);
        for waiter in pending.waiters {
            // With or without a lease, the page was current at some time after the request left.
            if waiter.object == page.object && waiter.number < pending.id {
                self.volume.answer(cx, self.store, waiter.asker, &page, false);
            } else {
                self.answer_or_request(cx, waiter, false);
            }
        }
    }

    /// Repeats a request with the list of copies, because the parent has restarted or has put this
    /// cache on its unreachable list.
    pub(super) fn reconnect(&mut self, cx: &mut Context, from: NodeId, id: u64) {
        if let Some(pending) = self.close(id) {
            self.request(cx, pending.object, pending.waiters, from == self.volume.uplink.parent);
        }
    }

    /// Sends the requests that the parent has left unanswered to the next ancestor.
    pub(super) fn fall_back(&mut self, cx: &mut Context) {
        let is_late = |pending: &&Pending| pending.fallback_at.is_some_and(|end| end <= cx.now);
        let late: Vec<_> = self.volume.pending.iter().filter(is_late).map(|late| late.id).collect();
        for pending in late.into_iter().filter_map(|id| self.close(id)).collect::<Vec<_>>() {
            self.volume.uplink.fall_back(cx, pending.to);
            self.request(cx, pending.object, pending.waiters, false);
        }
    }

    /// Answers a waiter if both leases are valid. Otherwise adds it to a pending request, or sends
    /// one.
    fn answer_or_request(&mut self, cx: &mut Context, waiter: Waiter, hit: bool) {
        let object = waiter.object;
        let lease = self.store.entry(object).filter(|lease| self.trusts(lease.until, cx.now));
        let copy = lease.and(self.store.page(object));
        if let Some(page) = copy.filter(|_| self.trusts(self.volume.until, waiter.asked)) {
            return self.volume.answer(cx, self.store, waiter.asker, page, hit);
        }
        // Any request renews the volume lease. But one that is older than a quarter of the retry
        // limit may be lost, and polling gives no lease that a later read could rely on.
        let (needs_only_volume, polls) =
            (copy.is_some(), self.config.longest() == Some(Span::ZERO));
        let will_do = |pending: &&mut Pending| {
            (needs_only_volume || pending.object == object)
                && cx.now.since(pending.sent) * 4 < cx.deployment.retry_limit()
        };
        match self.volume.pending.iter_mut().rfind(will_do).filter(|_| !polls) {
            Some(pending) => pending.waiters.push(waiter),
            None => self.request(cx, object, smallvec![waiter], false),
        }
    }

    fn request(&mut self, cx: &mut Context, object: ObjectId, waiters: Waiters, lists: bool) {
        let to = self.volume.uplink.parent;
        // A new parent would only ask for the list of copies, and so would one that has forgotten a
        // cache whose leases have all ended. Sending the list unasked saves a round trip.
        let has_leases = self.trusts(self.volume.objects_until, cx.now);
        let connection = match self.volume.epoch {
            Some(epoch) if epoch.parent == to && has_leases && !lists => {
                Connection::Connected(epoch.number)
            }
            _ => {
                let copies = self.leased(cx).into_iter().filter(|&(copy, _)| copy != object);
                Connection::Reconnecting(
                    copies.map(|(copy, lease)| (copy, lease.version)).collect(),
                )
            }
        };
        let wait = self.volume.uplink.fallback_wait(self.fallback(cx));
        let pending = Pending {
            id: cx.next_number(),
            object,
            to,
            sent: cx.now,
            fallback_at: wait.map(|wait| cx.now + wait),
            reconnects: matches!(connection, Connection::Reconnecting(_)),
            overtaken: Vec::new(),
            held: self.store.base(object).cloned(),
            waiters,
        };
        let held = pending.held.as_ref().map(|page| page.version);
        let report = self.volume.uplink.prepare(cx);
        cx.send(to, Message::Request(Request { id: pending.id, object, held, connection, report }));
        self.volume.pending.retain(|old| cx.now.since(old.sent) <= cx.deployment.retry_limit() * 2);
        self.volume.pending.push(pending);
    }

    fn close(&mut self, id: u64) -> Option<Pending> {
        let open = &mut self.volume.pending;
        let pending = open.remove(open.iter().position(|pending| pending.id == id)?);
        if open.is_empty() {
            open.shrink_to_fit();
        }
        Some(pending)
    }
}

impl Volume {
    fn answer(
        &mut self,
        cx: &mut Context,
        store: &Store<Lease>,
        asker: Asker,
        page: &Page,
        hit: bool,
    ) {
        let (child, request) = match asker {
            Asker::Client { client, read } => return cx.answer(client, read, page, hit),
            Asker::Child { child, request } => (child, request),
        };
        let Some(below) = &mut self.below else { return };
        let volume_until = self.until;
        let guidance = below.policy.as_mut().map_or_else(Guidance::default, |policy| {
            let above = self.uplink.above();
            policy.guide(cx, child, &request, (page.version, volume_until), hit, above)
        });
        let now = cx.now;
        let lease = |object, version| {
            let lease = store.entry(object)?;
            (lease.version == version && lease.until > now).then_some(lease.until)
        };
        let object_until = lease(page.object, page.version).unwrap_or(Time::MIN);
        let body = Body::unless_held(page, request.held);
        let offer = Offer { body, volume_until, object_until, guidance };
        below.lessor.grant(cx, child, &request, offer, lease);
    }
}
