//! What clients, resolvers, the director and the edges say about routing.

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, Span, Time};

use crate::message::{GET, Get, NOTICE, Summary};

/// What a choice of cache is for.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Ticket {
    /// Carrying the read along spares everyone on the way from remembering it.
    Read(Get),
    /// A resolver's lookup, by number.
    Lookup(u64),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Route {
    /// To a resolver or the director.
    Query(Ticket),
    /// The answer: a DNS reply or an HTTP redirect.
    Go(Ticket, NodeId),
    Handoff {
        client: NodeId,
        get: Get,
    },
    /// Tells an edge to name itself to the vantage.
    Race {
        vantage: NodeId,
        ticket: Ticket,
    },
    /// Tells an edge to measure its round trip to the vantage.
    Probe {
        vantage: NodeId,
    },
    Ping(Time),
    Pong(Time),
    Measured {
        vantage: NodeId,
        round_trip: Span,
    },
    Check(Time),
    /// With the requests and the clients' round trips that the edge has seen since its last.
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
            Self::Go(..) => Summary::reply("route", GET),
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
