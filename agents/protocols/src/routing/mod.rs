//! Request routing: sending each read to a cache that a *director* chooses (iyengar03 §1.4).
//!
//! It works the same under every scheme. The choice is made for a *vantage*: the client itself,
//! or under DNS its resolver, which is all that the director then sees. The candidates, or
//! *edges*, are the caches without children.

mod director;
mod edge;
mod message;
mod resolver;
#[cfg(test)]
mod tests;

pub(crate) use director::Director;
pub(crate) use edge::Edge;
pub(crate) use message::{Query, Route};
pub(crate) use resolver::Resolver;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::Span;

use crate::{BadSetting, Deployment, Role, refuse};

/// Request routing: a director chooses the cache for each read.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Routing {
    pub(crate) by: Mechanism,
    pub(crate) choose: Choice,
    /// How long a resolver keeps an answer.
    pub(crate) ttl: Option<Span>,
    /// Under `choose: load`, how many of the nearest edges share the load.
    pub(crate) among: Option<u32>,
    /// The time between health checks.
    pub(crate) health: Option<Span>,
    #[serde(default)]
    pub(crate) delivery: Delivery,
}

/// How a read reaches the chosen cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Mechanism {
    /// The client asks its resolver, which asks the director when its answer has expired.
    Dns,
    /// The client asks the director, and then the cache that it names.
    Redirect,
    /// The director passes the request on, and the cache answers the client.
    Handoff,
}

/// How the director chooses a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Choice {
    /// The edge with the least round trip, which the edges measure when asked.
    Probed,
    /// Every edge answers at the same moment, and the first to be heard wins.
    Raced,
    /// The edge with the least round trip seen on its clients' connections.
    Observed,
    Hops,
    Distance,
    /// The least loaded of the nearest few edges.
    Load,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Delivery {
    #[default]
    Full,
    /// A page comes from its server, and only its embedded objects from the caches.
    Partial,
}

impl Routing {
    fn ttl(&self) -> Span {
        self.ttl.unwrap_or(Span::from_secs(20))
    }

    pub(crate) fn health(&self) -> Span {
        self.health.unwrap_or(Span::from_secs(5))
    }

    pub(crate) fn check(&self, deployment: &Deployment) -> Result<(), BadSetting> {
        let lacks_resolver = |role: &Role| matches!(role, Role::Client { resolver: None, .. });
        let has_distances = deployment
            .edges()
            .any(|edge| deployment.nodes().any(|node| deployment.route(node, edge).km > 0));
        let why = if deployment.director().is_none() {
            "routing needs an agent with `role: director`"
        } else if !deployment.agents.iter().any(|role| matches!(role, Role::Client { .. })) {
            "routing has no effect without clients; a cache that reads for itself is not routed"
        } else if self.by == Mechanism::Dns && deployment.agents.iter().any(lacks_resolver) {
            "with `by: dns` every client needs a `resolver`, an agent with `role: resolver`"
        } else if self.ttl.is_some() && self.by != Mechanism::Dns {
            "`ttl` has no effect without `by: dns`"
        } else if self.among.is_some() && self.choose != Choice::Load {
            "`among` has no effect without `choose: load`"
        } else if self.among == Some(0) {
            "`among` must be at least 1"
        } else if self.health() < Span::from_millis(10) {
            "health checks must be at least 10ms apart"
        } else if (self.by, self.choose) == (Mechanism::Handoff, Choice::Raced) {
            "a race needs an answer for the client to choose from; use `by: dns` or `by: redirect`"
        } else if self.choose == Choice::Distance && !has_distances {
            "`choose: distance` needs links with a `distance`, or `network.geography`"
        } else if self.delivery == Delivery::Partial && deployment.per_page == 1 {
            "`delivery: partial` leaves the caches nothing to serve without `workload.embedded`"
        } else {
            return Ok(());
        };
        refuse("routing", why)
    }
}
