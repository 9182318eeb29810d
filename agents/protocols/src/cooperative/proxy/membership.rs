//! A proxy's membership in the tree of one lease, with its own membership list (ninan03 §2.4) and
//! the choice of a parent for a new member (§3.5).

use rand::seq::IteratorRandom;
use stalebed_types::{NodeId, Span, Time, Version};

use crate::cooperative::message::{Heartbeats, Joiner, Message, Notice, Purpose, Ticket};
use crate::cooperative::terms::Terms;
use crate::{Context, Page};

pub(super) struct Membership {
    /// The node above this proxy in the tree. For the leader that is the server.
    pub parent: NodeId,
    /// Identifies this stay in the lease's tree. It is `None` for the leader, which never joins
    /// one.
    pub ticket: Option<Ticket>,
    /// The terms as received from the parent.
    pub terms: Terms,
    /// When the server stated the terms from which this proxy learnt the current expiry.
    extended: Time,
    /// The terms to pass to the children. A leader raises their floor only if a member may have a
    /// copy.
    passed: Terms,
    /// The paper's membership list.
    children: Vec<Child>,
    pub owes_ack: bool,
    /// The expiry for which the leader has already asked for a renewal.
    pub renewing: Option<Time>,
    /// When this membership's entry in the proxy's timers is due.
    pub timer: Time,
}

/// An entry of the membership list. It is removed only when the child terminates, or when the terms
/// sent to it have run out.
struct Child {
    proxy: NodeId,
    ticket: Ticket,
    /// The terms that were last sent to the child.
    told: Terms,
    owes_ack: bool,
    /// The number of proxies in the child's subtree, itself included.
    weight: u32,
}

impl Child {
    /// The terms to send to this child. One that owes an acknowledgement gets no extension, so that
    /// it drops out if it has failed.
    fn offer(&self, passed: Terms) -> Terms {
        let Terms { until, expires, .. } = if self.owes_ack { self.told } else { passed };
        Terms { until, expires, ..passed }
    }

    fn notice(&mut self, passed: Terms, purpose: Purpose) -> Notice {
        let terms = self.offer(passed);
        let wants_ack = terms.strong && terms.floor > self.told.floor;
        self.owes_ack |= wants_ack;
        self.told = terms;
        Notice { terms, ticket: Some(self.ticket), wants_ack, purpose }
    }

    fn send_notice(&mut self, cx: &mut Context, passed: Terms, purpose: Purpose) {
        let notice = self.notice(passed, purpose);
        cx.send(self.proxy, Message::Notice(notice));
    }
}

impl Membership {
    pub fn new(parent: NodeId, ticket: Option<Ticket>, terms: Terms) -> Self {
        Self {
            parent,
            ticket,
            terms,
            extended: terms.stamp,
            passed: Terms { covered: ticket.and(terms.covered), ..terms },
            children: Vec::new(),
            owes_ack: false,
            renewing: None,
            timer: Time::NEVER,
        }
    }

    pub fn leads(&self) -> bool {
        self.ticket.is_none()
    }

    /// When the membership ends. A leader's lasts until the expiry even if heartbeats stop, since
    /// no other proxy can lead before then.
    pub fn ends(&self) -> Time {
        if self.leads() { self.terms.expires } else { self.terms.until }
    }

    /// How long the lease had left when this proxy learnt of its present expiry.
    pub fn length(&self) -> Span {
        self.terms.expires.since(self.extended)
    }

    /// Whether `version` may be served. A member may have fetched its copy from the server without
    /// the leader's knowledge, so its version must also be the one that the leader has covered.
    pub fn allows(&self, version: Version, now: Time, skew: Span) -> bool {
        now + skew < self.terms.until
            && version >= self.terms.floor
            && (self.leads() || self.terms.covered == Some(version))
    }

    pub fn apply_terms(&mut self, terms: &Terms) {
        let rises = terms.floor > self.terms.floor;
        if terms.expires > self.terms.expires {
            self.extended = terms.stamp;
        }
        self.terms.merge(terms);
        self.passed = if self.leads() {
            let must_pass_on = rises && self.passed.is_held();
            let floor = if must_pass_on { self.terms.floor } else { self.passed.floor };
            Terms { floor, covered: self.passed.covered, ..self.terms }
        } else {
            self.terms
        };
    }

    /// Records that a member has been given `version`, and returns whether the member may serve it.
    pub fn hand_out(&mut self, version: Version) -> bool {
        let is_current = version >= self.terms.floor;
        if is_current {
            self.passed.cover(version);
        }
        is_current
    }

    /// Sends `update` to every child. Without one, sends an invalidation or a renewal to each child
    /// whose terms are out of date.
    pub fn forward(&mut self, cx: &mut Context, update: Option<&Page>) {
        for child in &mut self.children {
            let purpose = match (update, child.offer(self.passed)) {
                (Some(page), _) => Purpose::Update { page: page.clone(), onward: true },
                (_, terms) if terms.floor > child.told.floor => Purpose::Invalidate,
                (_, terms) if terms.expires > child.told.expires => Purpose::Renewed,
                _ => continue,
            };
            child.send_notice(cx, self.passed, purpose);
        }
    }

    pub fn forward_heartbeat(&mut self, heartbeats: &mut Heartbeats) {
        for child in &mut self.children {
            child.told = self.passed;
            heartbeats.add(child.proxy, Some(child.ticket), self.passed);
        }
    }

    /// Adds `joiner` as a child and returns the JoinMe for it. If the fanout is used up, sends an
    /// AddMember to the child with the smallest subtree instead.
    pub fn admit(
        &mut self,
        cx: &mut Context,
        joiner: Joiner,
        fanout: Option<u32>,
    ) -> Option<Notice> {
        let (Joiner { proxy, ticket, member_of }, passed) = (joiner, self.passed);
        if member_of == Some(passed.lease) {
            return None;
        }
        if let Some(child) = self.child(proxy, ticket) {
            return Some(child.notice(passed, Purpose::JoinMe));
        }
        let others = || self.children.iter().filter(|child| child.proxy != proxy);
        if fanout.is_some_and(|fanout| others().count() >= fanout as usize) {
            let least = others().map(|child| child.weight).min()?;
            let is_lightest = |child: &&mut Child| child.proxy != proxy && child.weight == least;
            let child = self.children.iter_mut().filter(is_lightest).choose(&mut cx.random)?;
            child.weight += 1;
            child.send_notice(cx, passed, Purpose::AddMember(joiner));
            return None;
        }
        let child = Child { proxy, ticket, told: passed, owes_ack: false, weight: 1 };
        Some(self.children.push_mut(child).notice(passed, Purpose::JoinMe))
    }

    pub fn on_ack(&mut self, proxy: NodeId, ticket: Ticket, floor: Version) {
        if let Some(child) = self.child(proxy, ticket) {
            child.owes_ack &= floor < child.told.floor;
        }
    }

    /// Sets the size of a child's subtree, which is 0 if it has left. Returns whether the size
    /// changed.
    pub fn set_weight(&mut self, proxy: NodeId, ticket: Ticket, weight: u32) -> bool {
        let before = self.weight();
        if let Some(child) = self.child(proxy, ticket) {
            child.weight = weight;
        }
        self.children.retain(|child| child.weight > 0);
        self.weight() != before
    }

    /// The number of proxies in this proxy's subtree, itself included.
    pub fn weight(&self) -> u32 {
        1 + self.children.iter().map(|child| child.weight).sum::<u32>()
    }

    /// Forgets the children whose terms have run out.
    pub fn prune(&mut self, now: Time) {
        self.children.retain(|child| now < child.told.until);
    }

    /// When the last child that owes an acknowledgement will have stopped serving anyway.
    pub fn awaits(&self) -> Option<Time> {
        self.children.iter().filter(|child| child.owes_ack).map(|child| child.told.until).max()
    }

    fn child(&mut self, proxy: NodeId, ticket: Ticket) -> Option<&mut Child> {
        self.children.iter_mut().find(|child| (child.proxy, child.ticket) == (proxy, ticket))
    }
}
