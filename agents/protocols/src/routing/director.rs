//! The request router, which checks the edges' health and chooses among them (iyengar03 §1.4.3).

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;
use stalebed_types::{NodeId, Span, Time};

use super::{Choice, Mechanism, Route, Routing, Ticket};
use crate::Role;
use crate::context::Context;
use crate::message::Nothing;
use crate::node::Machine;

/// How long probes are waited for, and how long their results are used.
const PROBE_WAIT: Span = Span::from_secs(1);
const PROBE_LIFE: Span = Span::from_secs(60);
/// The share of choices that go to an edge which has not seen the vantage yet, to learn of it.
const EXPLORE: f64 = 0.1;

struct Site {
    heard: Time,
    /// Half the round trip of its last health check.
    one_way: Span,
    /// The requests that it last reported, and the choices made for it since.
    load: u64,
}

/// What is known of one vantage.
#[derive(Default)]
struct View {
    round_trips: BTreeMap<NodeId, Span>,
    probed: Option<Time>,
}

pub(crate) struct Director {
    /// `None` under a protocol that does not route.
    routing: Option<Routing>,
    sites: BTreeMap<NodeId, Site>,
    views: BTreeMap<NodeId, View>,
    /// Queries that wait for probes, by vantage, with when to stop waiting.
    waiting: BTreeMap<NodeId, (Time, Vec<Ticket>)>,
    /// Starts of races that are held back so that all the edges get theirs together.
    starts: BTreeMap<(Time, u64), (NodeId, Route)>,
    next_check: Time,
}

impl Director {
    pub fn new(cx: &mut Context) -> Self {
        let (routing, deployment) = (cx.common.routing, cx.deployment.clone());
        if routing.is_some_and(|routing| routing.by == Mechanism::Handoff) {
            deployment.edges().for_each(|edge| cx.connect(edge));
        }
        let sites = deployment
            .edges()
            .map(|edge| (edge, Site { heard: cx.now, one_way: Span::ZERO, load: 0 }))
            .collect();
        let (views, waiting, starts) = Default::default();
        Self { routing, sites, views, waiting, starts, next_check: cx.now }
    }

    /// The edges that have answered one of the last two checks, or all if none has.
    fn healthy(&self, cx: &Context, routing: Routing) -> Vec<NodeId> {
        let is_up = |site: &Site| cx.now.since(site.heard) < routing.health().scaled(2.5);
        let any_up = self.sites.values().any(is_up);
        self.sites
            .iter()
            .filter(|(_, site)| is_up(site) || !any_up)
            .map(|(&edge, _)| edge)
            .collect()
    }

    fn query(&mut self, cx: &mut Context, routing: Routing, vantage: NodeId, ticket: Ticket) {
        let edges = self.healthy(cx, routing);
        let view = self.views.entry(vantage).or_default();
        match routing.choose {
            Choice::Raced => {
                let furthest =
                    edges.iter().map(|edge| self.sites[edge].one_way).max().unwrap_or_default();
                for edge in edges {
                    let start = cx.now + (furthest - self.sites[&edge].one_way);
                    self.starts
                        .insert((start, cx.number()), (edge, Route::Race { vantage, ticket }));
                }
            }
            Choice::Probed if view.probed.is_none_or(|at| cx.now.since(at) >= PROBE_LIFE) => {
                *view = View { round_trips: BTreeMap::new(), probed: Some(cx.now) };
                edges.into_iter().for_each(|edge| cx.cast_route(edge, Route::Probe { vantage }));
                self.waiting.insert(vantage, (cx.now + PROBE_WAIT, vec![ticket]));
            }
            _ => match self.waiting.get_mut(&vantage) {
                Some((_, tickets)) => tickets.push(ticket),
                None => self.direct(cx, routing, vantage, ticket),
            },
        }
    }

    fn direct(&mut self, cx: &mut Context, routing: Routing, vantage: NodeId, ticket: Ticket) {
        let Some(edge) = self.choose(cx, routing, vantage) else { return };
        self.sites.entry(edge).and_modify(|site| site.load += 1);
        match (routing.by, ticket) {
            (Mechanism::Handoff, Ticket::Read(get)) => {
                cx.send_route(edge, Route::Handoff { client: vantage, get })
            }
            _ => cx.send_route(vantage, Route::Go(ticket, edge)),
        }
    }

    fn choose(&self, cx: &mut Context, routing: Routing, vantage: NodeId) -> Option<NodeId> {
        let mut edges = self.healthy(cx, routing);
        let measured = |edge: &NodeId| self.views.get(&vantage)?.round_trips.get(edge).copied();
        let deployment = cx.deployment.clone();
        let way = |edge: &NodeId| deployment.way(vantage, *edge);
        match routing.choose {
            Choice::Hops => edges.into_iter().min_by_key(|edge| way(edge).hops),
            Choice::Distance => edges.into_iter().min_by_key(|edge| way(edge).km),
            Choice::Load => {
                edges.sort_by_key(|edge| way(edge).delay);
                edges.truncate(routing.among.unwrap_or(3) as usize);
                edges.into_iter().min_by_key(|edge| self.sites[edge].load)
            }
            Choice::Probed | Choice::Observed | Choice::Raced => {
                let (known, unknown): (Vec<NodeId>, Vec<NodeId>) =
                    edges.iter().partition(|edge| measured(edge).is_some());
                let explores = routing.choose == Choice::Observed
                    && !unknown.is_empty()
                    && cx.random.random_bool(EXPLORE);
                let best = known.into_iter().min_by_key(measured).filter(|_| !explores);
                best.or_else(|| unknown.choose(&mut cx.random).copied())
            }
        }
    }

    fn release(&mut self, cx: &mut Context, routing: Routing, vantage: NodeId) {
        for ticket in self.waiting.remove(&vantage).into_iter().flat_map(|(_, tickets)| tickets) {
            self.direct(cx, routing, vantage, ticket);
        }
    }
}

impl Machine for Director {
    type Message = Nothing;

    fn receive(&mut self, _: &mut Context, _: NodeId, message: Nothing) {
        match message {}
    }

    fn route(&mut self, cx: &mut Context, from: NodeId, message: Route) {
        let Some(routing) = self.routing else { return };
        match message {
            Route::Query(ticket) => self.query(cx, routing, from, ticket),
            Route::Measured { vantage, round_trip } => {
                let edges = self.healthy(cx, routing);
                let view = self.views.entry(vantage).or_default();
                view.round_trips.insert(from, round_trip);
                if edges.iter().all(|edge| view.round_trips.contains_key(edge)) {
                    self.release(cx, routing, vantage);
                }
            }
            Route::Healthy { stamp, requests, round_trips } => {
                self.sites.insert(
                    from,
                    Site {
                        heard: cx.now,
                        one_way: cx.now.since(stamp).scaled(0.5),
                        load: requests,
                    },
                );
                for (client, round_trip) in round_trips {
                    let vantage = match *cx.deployment.role(client) {
                        Role::Client { resolver: Some(resolver), .. }
                            if routing.by == Mechanism::Dns =>
                        {
                            resolver
                        }
                        _ => client,
                    };
                    self.views.entry(vantage).or_default().round_trips.insert(from, round_trip);
                }
            }
            _ => {}
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        let Some(routing) = self.routing else { return };
        while let Some(start) = self.starts.first_entry().filter(|start| start.key().0 <= cx.now) {
            let (edge, race) = start.remove();
            cx.cast_route(edge, race);
        }
        let overdue = self.waiting.iter().filter(|(_, (until, _))| *until <= cx.now);
        for vantage in overdue.map(|(&vantage, _)| vantage).collect::<Vec<_>>() {
            self.release(cx, routing, vantage);
        }
        if self.next_check <= cx.now {
            self.next_check = cx.now + routing.health();
            self.sites.keys().for_each(|&edge| cx.cast_route(edge, Route::Check(cx.now)));
        }
    }

    fn deadline(&self) -> Option<Time> {
        let waits = self.waiting.values().map(|&(until, _)| until);
        let start = self.starts.keys().next().map(|&(start, _)| start);
        self.routing.map(|_| waits.chain(start).fold(self.next_check, Time::min))
    }
}
