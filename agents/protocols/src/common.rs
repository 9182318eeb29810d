//! The keys that every kind of protocol takes, beside its own.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::Span;

use crate::{Deployment, Protocol, Role, Routing, Unfit, unfit};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Common {
    pub(crate) replacement: Replacement,
    pub(crate) restart: Restart,
    pub routing: Option<Routing>,
}

/// Which page leaves a full cache (iyengar03 §1.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Replacement {
    #[default]
    Lru,
    /// GreedyDual-Size with one cost for every page, which aims at the hit ratio.
    Gds,
    /// The same with the expected time to fetch the page as its cost.
    GdsLatency,
    /// The same with the time that its server takes to make it.
    GdsCpu,
}

/// What a cache has after a crash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Restart {
    #[default]
    Cold,
    /// Its pages, from disk. Leases and contracts are lost all the same.
    Warm,
}

impl Common {
    pub const KEYS: [&str; 3] = ["replacement", "restart", "routing"];

    /// Whether the ways between agents must be measured.
    pub fn needs_route_metrics(&self) -> bool {
        self.replacement == Replacement::GdsLatency || self.routing.is_some()
    }

    /// The time between events that each cache has whatever the workload, with its key.
    pub fn timer(&self) -> Option<(&'static str, Span)> {
        self.routing.map(|routing| ("routing", routing.health()))
    }

    pub fn check(&self, protocol: &Protocol, deployment: &Deployment) -> Result<(), Unfit> {
        let is_finite =
            |role: &Role| matches!(role, Role::Cache { limits, .. } if limits.capacity.is_some());
        if self.replacement != Replacement::Lru && !deployment.agents.iter().any(is_finite) {
            return unfit(
                "replacement",
                "`replacement` has no effect unless a cache has a `capacity`",
            );
        }
        if self.replacement == Replacement::GdsCpu && deployment.costs.is_empty() {
            return unfit(
                "replacement",
                "`gds-cpu` needs `workload.cost`, the time to make a page",
            );
        }
        if self.routing.is_some() && protocol.scheme().bundles() {
            return unfit(
                "routing",
                "a group is read whole from the client's own cache, so it cannot be routed",
            );
        }
        self.routing.as_ref().map_or(Ok(()), |routing| routing.check(deployment))
    }
}
