//! The lease handler (ninan03 §4). It applies a lease's terms, passes them down the tree,
//! acknowledges invalidations, and renews or terminates leases (§3.3).

use stalebed_types::{NodeId, ObjectId, Observation, Span, Time};

use super::Proxy;
use super::membership::Membership;
use crate::Context;
use crate::cooperative::message::{Heartbeats, Message, Notice, Purpose, Ticket};
use crate::cooperative::settings::Renewal;
use crate::cooperative::terms::Terms;

/// A leader renews this long before the expiry, or an eighth of the shortest lease if that is
/// less, so that the answer reaches every member in time. Members leave as long again before that.
const NOTICE_PERIOD: Span = Span::from_secs(5);

impl Proxy {
    pub(super) fn on_notice(&mut self, cx: &mut Context, from: NodeId, notice: Notice) {
        let Notice { terms, ticket, wants_ack, purpose } = notice;
        if !self.apply_terms(cx, from, ticket, &terms) {
            return;
        }
        if let Some(page) = purpose.page() {
            self.keep(cx, page);
        }
        let Some(membership) = self.memberships.get_mut(&terms.object) else { return };
        membership.owes_ack |= wants_ack;
        let (update, joiner) = match &purpose {
            Purpose::Update { page, onward: true } => (Some(page), None),
            Purpose::Lease { joiner, .. } => (None, *joiner),
            Purpose::AddMember(joiner) => (None, Some(*joiner)),
            _ => (None, None),
        };
        let given = terms.covered.filter(|_| update.is_some() || joiner.is_some());
        let given = given.filter(|&version| membership.hand_out(version));
        membership.forward(cx, update);
        if let Some(joiner) = joiner {
            let Terms { object, lease, .. } = terms;
            if let Some(notice) = membership.admit(cx, joiner, self.settings.fanout) {
                cx.send(joiner.proxy, Message::Notice(notice));
            } else if let Some(version) = given.filter(|_| joiner.member_of == Some(lease)) {
                cx.send(joiner.proxy, Message::Confirm { object, lease, version });
            }
        }
        self.run_due(cx, terms.object);
    }

    /// Passes heartbeats on at once, with the server's timestamps, so that a tree's depth adds
    /// nothing to the bound on staleness.
    pub(super) fn on_heartbeat(
        &mut self,
        cx: &mut Context,
        from: NodeId,
        all: &[(Option<Ticket>, Terms)],
    ) {
        let mut onward = Heartbeats::default();
        for (ticket, terms) in all {
            if self.apply_terms(cx, from, *ticket, terms)
                && let Some(membership) = self.memberships.get_mut(&terms.object)
            {
                membership.forward(cx, None);
                membership.forward_heartbeat(&mut onward);
                self.run_due(cx, terms.object);
            }
        }
        onward.send(cx);
    }

    /// Records the new size of a child's subtree, which is 0 if the child has left, and reports the
    /// change to the parent (§3.5).
    pub(super) fn on_child_weight(
        &mut self,
        cx: &mut Context,
        object: ObjectId,
        child: NodeId,
        ticket: Ticket,
        weight: u32,
    ) {
        let membership = self.memberships.get_mut(&object);
        if !membership.is_some_and(|membership| membership.set_weight(child, ticket, weight)) {
            return;
        }
        self.run_due(cx, object);
        if let Some(membership) = self.memberships.get(&object)
            && let Some(ticket) = membership.ticket
        {
            let weight = membership.weight();
            cx.send(membership.parent, Message::UpdateChildrenState { object, ticket, weight });
        }
    }

    /// Does whatever is due for an object's membership: ends it, acknowledges, renews or
    /// terminates. Then sets its timer.
    pub(super) fn run_due(&mut self, cx: &mut Context, object: ObjectId) {
        let Some(mut membership) = self.memberships.remove(&object) else { return };
        if membership.ends() <= cx.now {
            return self.on_expiry(cx, &membership);
        }
        membership.prune(cx.now);
        let mut next = membership.ends();
        if membership.owes_ack {
            let waits_until = membership.awaits().max(self.forgotten_until(&membership));
            match waits_until.filter(|&until| cx.now < until) {
                Some(until) => next = next.min(until),
                None => {
                    membership.owes_ack = false;
                    let Terms { lease, floor, .. } = membership.terms;
                    let ack = Message::Ack { object, lease, ticket: membership.ticket, floor };
                    cx.send(membership.parent, ack);
                }
            }
        }
        if self.settings.renewal == Renewal::Eager {
            let review = self.review_time(&membership);
            let is_wanted = || membership.weight() > 1 || self.is_interested(cx, &membership);
            match membership.ticket {
                _ if cx.now < review => next = next.min(review),
                Some(ticket) if !is_wanted() => {
                    let lease = membership.terms.lease;
                    return cx
                        .send(membership.parent, Message::Terminate { object, lease, ticket });
                }
                None if is_wanted() && membership.renewing != Some(membership.terms.expires) => {
                    membership.renewing = Some(membership.terms.expires);
                    cx.send(membership.parent, Message::Renew { object });
                }
                _ => {}
            }
        }
        if next < membership.timer || membership.timer <= cx.now {
            membership.timer = next;
            self.timers.insert((next, object));
        }
        self.memberships.insert(object, membership);
    }

    /// Applies terms from a parent, and drops a copy that they invalidate. Returns false, and
    /// applies nothing, unless this proxy is in their tree or joins it now.
    fn apply_terms(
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
        let is_this = |membership: &&mut Membership| {
            (membership.parent, membership.ticket, membership.terms.lease)
                == (from, ticket, terms.lease)
        };
        if let Some(membership) = self.memberships.get_mut(&object).filter(is_this) {
            membership.prune(cx.now);
            membership.apply_terms(terms);
        } else if !self.join(cx, Membership::new(from, ticket, *terms)) {
            if let Some(ticket) = ticket.filter(|&ticket| self.may_terminate(cx, ticket, terms)) {
                cx.send(from, Message::Terminate { object, lease: terms.lease, ticket });
            }
            return false;
        }
        if let Some(version) = self.store.version(object)
            && version < terms.floor
        {
            self.store.drop_page(object);
            cx.observe(Observation::Invalidated { object, version });
        }
        true
    }

    /// Starts a membership, and returns whether it did. One that exists is replaced only by one in
    /// a later lease. By then the server no longer relies on the earlier lease, so its children can
    /// be forgotten.
    fn join(&mut self, cx: &mut Context, membership: Membership) -> bool {
        let Terms { object, lease, leader, .. } = membership.terms;
        let is_expected =
            membership.leads() || self.tickets.get(&object) == membership.ticket.as_ref();
        if is_expected {
            self.tickets.remove(&object);
        }
        let is_later = self.memberships.get(&object).is_none_or(|held| held.terms.lease < lease);
        if !(is_expected && is_later && cx.now < membership.ends()) {
            return false;
        }
        if membership.leads() && self.leaders.of(object) != Some(leader) {
            self.announce(cx, object, lease, true);
        }
        self.leaders.update(object, lease, leader, true);
        self.memberships.insert(object, membership);
        true
    }

    /// Whether this proxy may send a terminate for a ticket that it does not hold. It may not while
    /// children that it forgot in a crash could still be serving under that ticket.
    fn may_terminate(&self, cx: &Context, ticket: Ticket, terms: &Terms) -> bool {
        let may_have_forgotten = terms.strong && self.settings.fanout.is_some();
        !may_have_forgotten
            || self.restart.is_none_or(|restart| {
                ticket > restart.first_ticket || restart.at + self.group.lease <= cx.now
            })
    }

    /// For a restarted leader, the time until which the members that it forgot may still be
    /// serving.
    fn forgotten_until(&self, membership: &Membership) -> Option<Time> {
        let restart =
            self.restart.filter(|_| membership.leads() && self.group.proxies.len() > 1)?;
        (membership.terms.lease.began <= restart.at).then(|| restart.at + self.group.lease)
    }

    /// When a leader decides whether to renew, or a member whether to stay (§3.3).
    fn review_time(&self, membership: &Membership) -> Time {
        let period = NOTICE_PERIOD.min(self.group.shortest.scaled(0.125));
        membership.terms.expires
            - self.settings.skew
            - period * if membership.leads() { 1 } else { 2 }
    }

    /// Whether the object has been read here recently enough to keep its lease (§3.3).
    fn is_interested(&self, cx: &Context, membership: &Membership) -> bool {
        let length =
            if self.group.policy.is_some() { membership.length() } else { self.group.lease };
        let idle = self.settings.idle.unwrap_or(length.scaled(0.5));
        self.store
            .entry(membership.terms.object)
            .is_some_and(|&last_read| cx.now < last_read + idle)
    }

    /// Reports a lease that ended against this proxy's intent, and withdraws an eager leader from
    /// the directory.
    fn on_expiry(&mut self, cx: &mut Context, membership: &Membership) {
        let Terms { object, lease, until, expires, .. } = membership.terms;
        let is_eager = self.settings.renewal == Renewal::Eager;
        let was_wanted =
            if membership.leads() { membership.renewing == Some(expires) } else { is_eager };
        if was_wanted || until < expires {
            cx.observe(Observation::LeaseLost { from: membership.parent });
        }
        if is_eager && membership.leads() {
            self.leaders.forget(object);
            self.announce(cx, object, lease, false);
        }
    }
}
