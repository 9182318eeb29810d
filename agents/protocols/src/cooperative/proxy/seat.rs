//! A proxy's place in the tree of one lease, with its membership list (§2.4, §3.5).

use rand::seq::IteratorRandom;
use stalebed_types::{NodeId, Span, Time, Version};

use crate::context::Context;
use crate::cooperative::message::{Heartbeats, Joiner, Message, News, Notice, Ticket};
use crate::cooperative::terms::Terms;
use crate::page::Page;

pub(super) struct Seat {
    /// The server, for a leader.
    pub parent: NodeId,
    /// A leader has none.
    pub ticket: Option<Ticket>,
    /// As heard from the parent.
    pub terms: Terms,
    /// When the server stated the terms from which this proxy learnt the present expiry.
    extended: Time,
    /// As told to the children.
    passed: Terms,
    children: Vec<Child>,
    pub owes_ack: bool,
    /// The expiry that a leader has asked to put off.
    pub renewing: Option<Time>,
    /// When its entry in the proxy's timers is due.
    pub timer: Time,
}

/// It is forgotten only when it leaves, or when what it was told has run out.
struct Child {
    proxy: NodeId,
    ticket: Ticket,
    told: Terms,
    owes_ack: bool,
    /// The proxies in its subtree.
    weight: u32,
}

impl Child {
    /// A child that owes an acknowledgement gets no more time, so that it drops out if it is gone.
    fn offer(&self, passed: Terms) -> Terms {
        let Terms { until, expires, .. } = if self.owes_ack { self.told } else { passed };
        Terms { until, expires, ..passed }
    }

    fn notice(&mut self, passed: Terms, news: News) -> Notice {
        let terms = self.offer(passed);
        let wants_ack = terms.strong && terms.floor > self.told.floor;
        self.owes_ack |= wants_ack;
        self.told = terms;
        Notice { terms, ticket: Some(self.ticket), wants_ack, news }
    }

    fn tell(&mut self, cx: &mut Context, passed: Terms, news: News) {
        let notice = self.notice(passed, news);
        cx.send(self.proxy, Message::Notice(notice));
    }
}

impl Seat {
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

    /// A leader outlasts a silence, since nobody else can take its place before the expiry.
    pub fn ends(&self) -> Time {
        if self.leads() { self.terms.expires } else { self.terms.until }
    }

    /// How long the lease had left when this proxy learnt of its present expiry.
    pub fn length(&self) -> Span {
        self.terms.expires.since(self.extended)
    }

    /// Whether `version` may be served. A member's copy may have come from the server behind the
    /// leader's back, so it must also be the one that the leader knows to be out.
    pub fn allows(&self, version: Version, now: Time, skew: Span) -> bool {
        now + skew < self.terms.until
            && version >= self.terms.floor
            && (self.leads() || self.terms.covered == Some(version))
    }

    pub fn hear(&mut self, terms: &Terms) {
        let rises = terms.floor > self.terms.floor;
        if terms.expires > self.terms.expires {
            self.extended = terms.stamp;
        }
        self.terms.merge(terms);
        self.passed = if self.leads() {
            let is_news = rises && self.passed.is_held();
            let floor = if is_news { self.terms.floor } else { self.passed.floor };
            Terms { floor, covered: self.passed.covered, ..self.terms }
        } else {
            self.terms
        };
    }

    /// Notes that a member has been given `version`, and returns whether it may serve that.
    pub fn hand_out(&mut self, version: Version) -> bool {
        let is_current = version >= self.terms.floor;
        if is_current {
            self.passed.cover(version);
        }
        is_current
    }

    /// Sends `update` to every child, or else tells each what it has yet to hear.
    pub fn relay(&mut self, cx: &mut Context, update: Option<&Page>) {
        for child in &mut self.children {
            let news = match (update, child.offer(self.passed)) {
                (Some(page), _) => News::Update { page: page.clone(), onward: true },
                (_, terms) if terms.floor > child.told.floor => News::Invalidate,
                (_, terms) if terms.expires > child.told.expires => News::Renewed,
                _ => continue,
            };
            child.tell(cx, self.passed, news);
        }
    }

    pub fn relay_heartbeat(&mut self, heartbeats: &mut Heartbeats) {
        for child in &mut self.children {
            child.told = self.passed;
            heartbeats.add(child.proxy, Some(child.ticket), self.passed);
        }
    }

    /// Takes a joiner as a child and returns its JoinMe, or passes it to the lightest child.
    pub fn admit(
        &mut self,
        cx: &mut Context,
        joiner: Joiner,
        fanout: Option<u32>,
    ) -> Option<Notice> {
        let (Joiner { proxy, ticket, seated }, passed) = (joiner, self.passed);
        if seated == Some(passed.lease) {
            return None;
        }
        if let Some(child) = self.child(proxy, ticket) {
            return Some(child.notice(passed, News::JoinMe));
        }
        let others = || self.children.iter().filter(|child| child.proxy != proxy);
        if fanout.is_some_and(|fanout| others().count() >= fanout as usize) {
            let least = others().map(|child| child.weight).min()?;
            let lightest = self
                .children
                .iter_mut()
                .filter(|child| child.proxy != proxy && child.weight == least);
            let child = lightest.choose(&mut cx.random)?;
            child.weight += 1;
            child.tell(cx, passed, News::AddMember(joiner));
            return None;
        }
        let child = Child { proxy, ticket, told: passed, owes_ack: false, weight: 1 };
        Some(self.children.push_mut(child).notice(passed, News::JoinMe))
    }

    pub fn take_ack(&mut self, proxy: NodeId, ticket: Ticket, floor: Version) {
        if let Some(child) = self.child(proxy, ticket) {
            child.owes_ack &= floor < child.told.floor;
        }
    }

    /// Sets the size of a child's subtree, which is 0 if it has left. Returns whether that is news.
    pub fn weigh(&mut self, proxy: NodeId, ticket: Ticket, weight: u32) -> bool {
        let before = self.weight();
        if let Some(child) = self.child(proxy, ticket) {
            child.weight = weight;
        }
        self.children.retain(|child| child.weight > 0);
        self.weight() != before
    }

    /// The proxies in this subtree.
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
