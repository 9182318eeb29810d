//! A cache's part in routing: it answers health checks, probes and races.

use std::collections::BTreeMap;
use std::mem;

use stalebed_types::{NodeId, Span};

use super::Route;
use crate::context::Context;
use crate::message::Get;

/// What a cache has seen since its last health check.
#[derive(Default)]
pub(crate) struct Edge {
    pub requests: u64,
    pub round_trips: BTreeMap<NodeId, Span>,
}

impl Edge {
    /// Returns a request that was handed off to this cache, with its client.
    pub fn receive(cx: &mut Context, from: NodeId, message: Route) -> Option<(NodeId, Get)> {
        match message {
            Route::Handoff { client, get } => return Some((client, get)),
            Route::Race { vantage, ticket } => cx.cast_route(vantage, Route::Go(ticket, cx.me)),
            Route::Probe { vantage } => cx.cast_route(vantage, Route::Ping(cx.now)),
            Route::Pong(sent) => {
                let measured = Route::Measured { vantage: from, round_trip: cx.now.since(sent) };
                cx.cast_route(cx.deployment.director()?, measured);
            }
            Route::Check(stamp) => {
                let Self { requests, round_trips } = mem::take(cx.edge.as_deref_mut()?);
                cx.cast_route(
                    from,
                    Route::Healthy {
                        stamp,
                        requests,
                        round_trips: round_trips.into_iter().collect(),
                    },
                );
            }
            _ => {}
        }
        None
    }
}
