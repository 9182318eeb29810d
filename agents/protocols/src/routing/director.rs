//! The request router, which checks the edges' health and chooses among them (iyengar03 §1.4.3).

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;
use stalebed_types::{NodeId, Span, Time};

use super::{Choice, Mechanism, Query, Route, Routing};
use crate::message::Nothing;
use crate::{Context, Machine, Role};

/// How long a query waits for the results of probes.
const PROBE_WAIT: Span = Span::from_secs(1);
/// How long the results of probes are used.
const PROBE_LIFE: Span = Span::from_secs(60);
/// Under `choose: observed`, the share of choices that go to an edge with no measurement for the
/// vantage, so that it gets one.
const EXPLORE: f64 = 0.1;

/// What the director knows of one edge.
struct EdgeStatus {
    /// When the edge last answered a health check.
    heard: Time,
    /// Half the round trip of the edge's last health check.
    one_way: Span,
    /// The requests that the edge last reported, plus the times that it has been chosen since.
    load: u64,
}

/// The edges' round trips to one vantage, and when they were last probed.
#[derive(Default)]
struct Measurements {
    round_trips: BTreeMap<NodeId, Span>,
    probed: Option<Time>,
}

pub(crate) struct Director {
    /// The routing keys, or `None` if the protocol does not route requests.
    routing: Option<Routing>,
    statuses: BTreeMap<NodeId, EdgeStatus>,
    measurements: BTreeMap<NodeId, Measurements>,
    /// Queries that wait for probes, by vantage, with when to stop waiting.
    waiting: BTreeMap<NodeId, (Time, Vec<Query>)>,
    /// The messages that start races, by when to send them. Those to nearer edges are delayed so
    /// that all arrive together.
    starts: BTreeMap<(Time, u64), (NodeId, Route)>,
    next_check: Time,
}

impl Director {
    pub fn new(cx: &mut Context) -> Self {
        let (routing, deployment) = (cx.common.routing, cx.deployment.clone());
        if routing.is_some_and(|routing| routing.by == Mechanism::Handoff) {
            deployment.edges().for_each(|edge| cx.connect(edge));
        }
        let status = || EdgeStatus { heard: cx.now, one_way: Span::ZERO, load: 0 };
        let statuses = deployment.edges().map(|edge| (edge, status())).collect();
        let (measurements, waiting, starts) = Default::default();
        Self { routing, statuses, measurements, waiting, starts, next_check: cx.now }
    }

    /// The edges that have answered one of the last two checks, or all if none has.
    fn healthy(&self, cx: &Context, routing: Routing) -> Vec<NodeId> {
        let is_up = |status: &EdgeStatus| cx.now.since(status.heard) < routing.health().scaled(2.5);
        let any_up = self.statuses.values().any(is_up);
        let healthy = self.statuses.iter().filter(|(_, status)| is_up(status) || !any_up);
        healthy.map(|(&edge, _)| edge).collect()
    }

    fn on_query(&mut self, cx: &mut Context, routing: Routing, vantage: NodeId, query: Query) {
        let edges = self.healthy(cx, routing);
        let known = self.measurements.entry(vantage).or_default();
        match routing.choose {
            Choice::Raced => {
                let furthest =
                    edges.iter().map(|edge| self.statuses[edge].one_way).max().unwrap_or_default();
                for edge in edges {
                    let start = cx.now + (furthest - self.statuses[&edge].one_way);
                    self.starts
                        .insert((start, cx.next_number()), (edge, Route::Race { vantage, query }));
                }
            }
            Choice::Probed if known.probed.is_none_or(|at| cx.now.since(at) >= PROBE_LIFE) => {
                *known = Measurements { round_trips: BTreeMap::new(), probed: Some(cx.now) };
                edges
                    .into_iter()
                    .for_each(|edge| cx.send_route_datagram(edge, Route::Probe { vantage }));
                self.waiting.insert(vantage, (cx.now + PROBE_WAIT, vec![query]));
            }
            _ => match self.waiting.get_mut(&vantage) {
                Some((_, queries)) => queries.push(query),
                None => self.direct(cx, routing, vantage, query),
            },
        }
    }

    /// Chooses an edge for a query, and either names it to the vantage or hands the read off to it.
    fn direct(&mut self, cx: &mut Context, routing: Routing, vantage: NodeId, query: Query) {
        let Some(edge) = self.choose(cx, routing, vantage) else { return };
        self.statuses.entry(edge).and_modify(|status| status.load += 1);
        match (routing.by, query) {
            (Mechanism::Handoff, Query::Read(get)) => {
                cx.send_route(edge, Route::Handoff { client: vantage, get })
            }
            _ => cx.send_route(vantage, Route::Reply(query, edge)),
        }
    }

    fn choose(&self, cx: &mut Context, routing: Routing, vantage: NodeId) -> Option<NodeId> {
        let mut edges = self.healthy(cx, routing);
        let measured =
            |edge: &NodeId| self.measurements.get(&vantage)?.round_trips.get(edge).copied();
        let deployment = cx.deployment.clone();
        let route = |edge: &NodeId| deployment.route(vantage, *edge);
        match routing.choose {
            Choice::Hops => edges.into_iter().min_by_key(|edge| route(edge).hops),
            Choice::Distance => edges.into_iter().min_by_key(|edge| route(edge).km),
            Choice::Load => {
                edges.sort_by_key(|edge| route(edge).delay);
                edges.truncate(routing.among.unwrap_or(3) as usize);
                edges.into_iter().min_by_key(|edge| self.statuses[edge].load)
            }
            Choice::Probed | Choice::Observed | Choice::Raced => {
                let (tried, unknown): (Vec<NodeId>, Vec<NodeId>) =
                    edges.iter().partition(|edge| measured(edge).is_some());
                let explores = routing.choose == Choice::Observed
                    && !unknown.is_empty()
                    && cx.random.random_bool(EXPLORE);
                let best = tried.into_iter().min_by_key(measured).filter(|_| !explores);
                best.or_else(|| unknown.choose(&mut cx.random).copied())
            }
        }
    }

    /// Answers the queries that were waiting for probes of `vantage`.
    fn release(&mut self, cx: &mut Context, routing: Routing, vantage: NodeId) {
        for query in self.waiting.remove(&vantage).into_iter().flat_map(|(_, queries)| queries) {
            self.direct(cx, routing, vantage, query);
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
            Route::Query(query) => self.on_query(cx, routing, from, query),
            Route::Measured { vantage, round_trip } => {
                let edges = self.healthy(cx, routing);
                let known = self.measurements.entry(vantage).or_default();
                known.round_trips.insert(from, round_trip);
                if edges.iter().all(|edge| known.round_trips.contains_key(edge)) {
                    self.release(cx, routing, vantage);
                }
            }
            Route::Healthy { stamp, requests, round_trips } => {
                let one_way = cx.now.since(stamp).scaled(0.5);
                self.statuses.insert(from, EdgeStatus { heard: cx.now, one_way, load: requests });
                for (client, round_trip) in round_trips {
                    let vantage = match *cx.deployment.role(client) {
                        Role::Client { resolver: Some(resolver), .. }
                            if routing.by == Mechanism::Dns =>
                        {
                            resolver
                        }
                        _ => client,
                    };
                    let known = self.measurements.entry(vantage).or_default();
                    known.round_trips.insert(from, round_trip);
                }
            }
            _ => {}
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        let Some(routing) = self.routing else { return };
        while let Some(start) = self.starts.first_entry().filter(|start| start.key().0 <= cx.now) {
            let (edge, race) = start.remove();
            cx.send_route_datagram(edge, race);
        }
        let overdue = self.waiting.iter().filter(|(_, (until, _))| *until <= cx.now);
        for vantage in overdue.map(|(&vantage, _)| vantage).collect::<Vec<_>>() {
            self.release(cx, routing, vantage);
        }
        if self.next_check <= cx.now {
            self.next_check = cx.now + routing.health();
            self.statuses
                .keys()
                .for_each(|&edge| cx.send_route_datagram(edge, Route::Check(cx.now)));
        }
    }

    fn deadline(&self) -> Option<Time> {
        let waits = self.waiting.values().map(|&(until, _)| until);
        let start = self.starts.keys().next().map(|&(start, _)| start);
        self.routing.map(|_| waits.chain(start).fold(self.next_check, Time::min))
    }
}
