//! The messages of request routing, between clients, resolvers, the director and the edges.

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, Span, Time};

use crate::message::{GET, Get, NOTICE, Summary};

/// The request for which a cache is to be chosen.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Query {
    /// A client's read. It travels with the query, so that no node has to remember it.
    Read(Get),
    /// A resolver's lookup, by number.
    Lookup(u64),
}

/// A message of request routing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Route {
    /// Asks a resolver or the director which cache to use.
    Query(Query),
    /// Names the cache to use, as a DNS reply or an HTTP redirect does.
    Reply(Query, NodeId),
    /// Passes a client's request to the chosen edge, which answers the client directly.
    Handoff {
        client: NodeId,
        get: Get,
    },
    /// Tells an edge to enter a race, by sending the vantage a reply that names the edge.
    Race {
        vantage: NodeId,
        query: Query,
    },
    /// Tells an edge to measure its round trip to the vantage.
    Probe {
        vantage: NodeId,
    },
    Ping(Time),
    Pong(Time),
    /// Reports the result of a probe to the director.
    Measured {
        vantage: NodeId,
        round_trip: Span,
    },
    /// The director's health check, with the time at which it was sent.
    Check(Time),
    /// Answers a health check, with the number of requests and the clients' round trips that the
    /// edge has seen since the previous one.
    Healthy {
        stamp: Time,
        requests: u64,
        round_trips: Vec<(NodeId, Span)>,
    },
}

impl Route {
    pub fn summary(&self) -> Summary {
        match self {
            Self::Query(_) => Summary::opening("route-query", GET),
            Self::Reply(..) => Summary::reply("route", GET),
            Self::Handoff { .. } => Summary::opening("handoff", GET),
            Self::Race { .. } => Summary::opening("race", GET),
            Self::Probe { .. } => Summary::opening("probe", NOTICE),
            Self::Ping(_) => Summary::opening("ping", NOTICE),
            Self::Pong(_) => Summary::reply("pong", NOTICE),
            Self::Measured { .. } => Summary::reply("measured", NOTICE),
            Self::Check(_) => Summary::opening("health-check", NOTICE),
            Self::Healthy { round_trips, .. } => {
                Summary::reply("healthy", NOTICE * (1 + round_trips.len() as u64))
            }
        }
    }
}
