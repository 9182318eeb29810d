//! The scenario keys that all schemes share: `replacement`, `restart` and `routing`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::Span;

use crate::{BadSetting, Deployment, Protocol, Role, Routing, require};

/// The keys that every kind of protocol takes, beside its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Common {
    pub(crate) replacement: Replacement,
    pub(crate) restart: Restart,
    pub routing: Option<Routing>,
}

/// The policy that chooses which page a full cache evicts (iyengar03 §1.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Replacement {
    #[default]
    Lru,
    /// GreedyDual-Size with the same cost for every page, which aims at the best hit ratio.
    Gds,
    /// GreedyDual-Size with the expected time to fetch the page as its cost.
    GdsLatency,
    /// GreedyDual-Size with the time that the server takes to make the page as its cost.
    GdsCpu,
}

/// Whether a cache still has its pages after a crash.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Restart {
    #[default]
    Cold,
    /// The cache reloads its pages from disk. It still loses its leases and invalidation contracts.
    Warm,
}

impl Common {
    /// The names of these keys in a scenario.
    pub const KEYS: [&str; 3] = ["replacement", "restart", "routing"];

    /// Whether [`Deployment::set_route_metrics`] must be called before a run.
    pub fn needs_route_metrics(&self) -> bool {
        self.replacement == Replacement::GdsLatency || self.routing.is_some()
    }

    /// The scenario key and the period of a timer that these keys give every cache, even an idle
    /// one.
    pub fn timer(&self) -> Option<(&'static str, Span)> {
        self.routing.map(|routing| ("routing", routing.health()))
    }

    /// Checks these keys against the protocol that they belong to, and against the agents.
    pub fn check(&self, protocol: &Protocol, deployment: &Deployment) -> Result<(), BadSetting> {
        let is_finite =
            |role: &Role| matches!(role, Role::Cache { limits, .. } if limits.capacity.is_some());
        let has_capacity = || deployment.agents.iter().any(is_finite);
        let why = "`replacement` has no effect unless a cache has a `capacity`";
        require(self.replacement == Replacement::Lru || has_capacity(), "replacement", why)?;
        let lacks_costs = self.replacement == Replacement::GdsCpu && deployment.costs.is_empty();
        let why = "`gds-cpu` needs `workload.cost`, the time to make a page";
        require(!lacks_costs, "replacement", why)?;
        let why = "a group is read whole from the client's own cache, so it cannot be routed";
        require(self.routing.is_none() || !protocol.bundles(), "routing", why)?;
        self.routing.as_ref().map_or(Ok(()), |routing| routing.check(deployment))
    }
}
