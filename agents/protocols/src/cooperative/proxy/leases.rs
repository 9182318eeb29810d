//! The lease handler (§4): hearing terms, passing them on, acknowledging, renewing and leaving.

use stalebed_types::{NodeId, ObjectId, Observation, Span, Time};

use super::Proxy;
use super::seat::Seat;
use crate::context::Context;
use crate::cooperative::message::{Heartbeats, Message, News, Notice, Ticket};
use crate::cooperative::settings::Renewal;
use crate::cooperative::terms::Terms;

/// A leader renews this long before the expiry, or an eighth of the shortest lease if that is
/// less, so that the answer reaches every member in time. Members leave as long again before that.
const NOTICE_PERIOD: Span = Span::from_secs(5);

impl Proxy {
    pub(super) fn take_notice(&mut self, cx: &mut Context, from: NodeId, notice: Notice) {
        let Notice { terms, ticket, wants_ack, news } = notice;
        if !self.hear(cx, from, ticket, &terms) {
            return;
        }
        if let Some(page) = news.page() {
            self.keep(cx, page);
        }
        let Some(seat) = self.seats.get_mut(&terms.object) else { return };
        seat.owes_ack |= wants_ack;
        let (update, joiner) = match &news {
            News::Update { page, onward: true } => (Some(page), None),
            News::Lease { joiner, .. } => (None, *joiner),
            News::AddMember(joiner) => (None, Some(*joiner)),
            _ => (None, None),
        };
        let given = terms.covered.filter(|_| update.is_some() || joiner.is_some());
        let given = given.filter(|&version| seat.hand_out(version));
        seat.relay(cx, update);
        if let Some(joiner) = joiner {
            let Terms { object, lease, .. } = terms;
            if let Some(notice) = seat.admit(cx, joiner, self.settings.fanout) {
                cx.send(joiner.proxy, Message::Notice(notice));
            } else if let Some(version) = given.filter(|_| joiner.seated == Some(lease)) {
                cx.send(joiner.proxy, Message::Confirm { object, lease, version });
            }
        }
        self.attend(cx, terms.object);
    }

    /// Heartbeats go on at once, with the server's timestamps, so depth adds nothing to the bound.
    pub(super) fn take_heartbeat(
        &mut self,
        cx: &mut Context,
        from: NodeId,
        all: &[(Option<Ticket>, Terms)],
    ) {
        let mut onward = Heartbeats::default();
        for (ticket, terms) in all {
            if self.hear(cx, from, *ticket, terms)
                && let Some(seat) = self.seats.get_mut(&terms.object)
            {
                seat.relay(cx, None);
                seat.relay_heartbeat(&mut onward);
                self.attend(cx, terms.object);
            }
        }
        onward.send(cx);
    }

    /// Takes word that a child has left, or that somebody below it has (§3.5).
    pub(super) fn reweigh(
        &mut self,
        cx: &mut Context,
        object: ObjectId,
        child: NodeId,
        ticket: Ticket,
        weight: u32,
    ) {
        if !self.seats.get_mut(&object).is_some_and(|seat| seat.weigh(child, ticket, weight)) {
            return;
        }
        self.attend(cx, object);
        if let Some(seat) = self.seats.get(&object)
            && let Some(ticket) = seat.ticket
        {
            let weight = seat.weight();
            cx.send(seat.parent, Message::UpdateChildrenState { object, ticket, weight });
        }
    }

    /// Does whatever is due for an object's seat, and sets its timer.
    pub(super) fn attend(&mut self, cx: &mut Context, object: ObjectId) {
        let Some(mut seat) = self.seats.remove(&object) else { return };
        if seat.ends() <= cx.now {
            return self.lapse(cx, &seat);
        }
        seat.prune(cx.now);
        let mut next = seat.ends();
        if seat.owes_ack {
            match seat.awaits().max(self.orphans_until(&seat)).filter(|&until| cx.now < until) {
                Some(until) => next = next.min(until),
                None => {
                    seat.owes_ack = false;
                    let Terms { lease, floor, .. } = seat.terms;
                    cx.send(
                        seat.parent,
                        Message::Ack { object, lease, ticket: seat.ticket, floor },
                    );
                }
            }
        }
        if self.settings.renewal == Renewal::Eager {
            let review = self.review_time(&seat);
            let is_wanted = || seat.weight() > 1 || self.is_interested(cx, &seat);
            match seat.ticket {
                _ if cx.now < review => next = next.min(review),
                Some(ticket) if !is_wanted() => {
                    let lease = seat.terms.lease;
                    return cx.send(seat.parent, Message::Terminate { object, lease, ticket });
                }
                None if is_wanted() && seat.renewing != Some(seat.terms.expires) => {
                    seat.renewing = Some(seat.terms.expires);
                    cx.send(seat.parent, Message::Renew { object });
                }
                _ => {}
            }
        }
        if next < seat.timer || seat.timer <= cx.now {
            seat.timer = next;
            self.timers.insert((next, object));
        }
        self.seats.insert(object, seat);
    }

    /// Takes in terms, and returns whether they are for a seat that this proxy has or now takes.
    fn hear(
        &mut self,
        cx: &mut Context,
        from: NodeId,
        ticket: Option<Ticket>,
        terms: &Terms,
    ) -> bool {
        let object = terms.object;
        // Terms from before a crash may be older than an invalidation that was acknowledged.
        if ticket.is_none() && self.restart.is_some_and(|restart| terms.stamp <= restart.at) {
            return false;
        }
        let is_this = |seat: &&mut Seat| {
            (seat.parent, seat.ticket, seat.terms.lease) == (from, ticket, terms.lease)
        };
        if let Some(seat) = self.seats.get_mut(&object).filter(is_this) {
            seat.prune(cx.now);
            seat.hear(terms);
        } else if !self.take_seat(cx, Seat::new(from, ticket, *terms)) {
            if let Some(ticket) = ticket.filter(|&ticket| self.may_disown(cx, ticket, terms)) {
                cx.send(from, Message::Terminate { object, lease: terms.lease, ticket });
            }
            return false;
        }
        if let Some(version) = self.store.page(object).map(|page| page.version)
            && version < terms.floor
        {
            self.store.drop_page(object);
            cx.observe(Observation::Invalidated { object, version });
        }
        true
    }

    /// A seat gives way only to one of a later lease. By then the server has stopped counting on
    /// the earlier one, so its children can be forgotten.
    fn take_seat(&mut self, cx: &mut Context, seat: Seat) -> bool {
        let Terms { object, lease, leader, .. } = seat.terms;
        let is_expected = seat.leads() || self.tickets.get(&object) == seat.ticket.as_ref();
        if is_expected {
            self.tickets.remove(&object);
        }
        let is_later = self.seats.get(&object).is_none_or(|held| held.terms.lease < lease);
        if !(is_expected && is_later && cx.now < seat.ends()) {
            return false;
        }
        if seat.leads() && self.leaders.of(object) != Some(leader) {
            self.announce(cx, object, lease, true);
        }
        self.leaders.update(object, lease, leader, true);
        self.seats.insert(object, seat);
        true
    }

    /// Whether to tell a parent that nobody serves under a ticket that this proxy does not hold.
    fn may_disown(&self, cx: &Context, ticket: Ticket, terms: &Terms) -> bool {
        let may_have_orphans = terms.strong && self.settings.fanout.is_some();
        !may_have_orphans
            || self.restart.is_none_or(|restart| {
                ticket > restart.first_ticket || restart.at + self.group.lease <= cx.now
            })
    }

    /// Until when the members from before a leader's crash may be serving.
    fn orphans_until(&self, seat: &Seat) -> Option<Time> {
        let restart = self.restart.filter(|_| seat.leads() && self.group.proxies.len() > 1)?;
        (seat.terms.lease.began <= restart.at).then(|| restart.at + self.group.lease)
    }

    /// When a leader decides whether to renew, or a member whether to stay (§3.3).
    fn review_time(&self, seat: &Seat) -> Time {
        let period = NOTICE_PERIOD.min(self.group.shortest.scaled(0.125));
        seat.terms.expires - self.settings.skew - period * if seat.leads() { 1 } else { 2 }
    }

    fn is_interested(&self, cx: &Context, seat: &Seat) -> bool {
        let length = if self.group.policy.is_some() { seat.length() } else { self.group.lease };
        let idle = self.settings.idle.unwrap_or(length.scaled(0.5));
        self.store.entry(seat.terms.object).is_some_and(|&last_read| cx.now < last_read + idle)
    }

    fn lapse(&mut self, cx: &mut Context, seat: &Seat) {
        let Terms { object, lease, until, expires, .. } = seat.terms;
        let is_eager = self.settings.renewal == Renewal::Eager;
        let was_to_go_on = if seat.leads() { seat.renewing == Some(expires) } else { is_eager };
        if was_to_go_on || until < expires {
            cx.observe(Observation::LeaseLost { from: seat.parent });
        }
        if is_eager && seat.leads() {
            self.leaders.forget(object);
            self.announce(cx, object, lease, false);
        }
    }
}
