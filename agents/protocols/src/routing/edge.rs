//! A cache's part in routing: it answers health checks, probes and races.

use std::collections::BTreeMap;
use std::mem;

use stalebed_types::{NodeId, Span};

use super::Route;
use crate::{Context, Get};

/// What a cache has seen since its last health check.
#[derive(Default)]
pub(crate) struct Edge {
    pub requests: u64,
    pub round_trips: BTreeMap<NodeId, Span>,
}

impl Edge {
    /// Handles a routing message at a cache. Returns the client and its request if the message is a
    /// handoff.
    pub fn receive(cx: &mut Context, from: NodeId, message: Route) -> Option<(NodeId, Get)> {
        match message {
            Route::Handoff { client, get } => return Some((client, get)),
            Route::Race { vantage, query } => {
                cx.send_route_datagram(vantage, Route::Reply(query, cx.me))
            }
            Route::Probe { vantage } => cx.send_route_datagram(vantage, Route::Ping(cx.now)),
            Route::Pong(sent) => {
                let measured = Route::Measured { vantage: from, round_trip: cx.now.since(sent) };
                cx.send_route_datagram(cx.deployment.director()?, measured);
            }
            Route::Check(stamp) => {
                let Self { requests, round_trips } = mem::take(cx.edge.as_deref_mut()?);
                let round_trips = round_trips.into_iter().collect();
                cx.send_route_datagram(from, Route::Healthy { stamp, requests, round_trips });
            }
            _ => {}
        }
        None
    }
}
