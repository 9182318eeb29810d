//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

use stalebed_types::{NodeId, Span};

#[deprecated = "use `Deployment`"]
pub type World = crate::Deployment;

#[deprecated = "use `RouteMetrics`"]
pub type Way = crate::RouteMetrics;

#[deprecated = "use `CacheOptions`"]
pub type Traits = crate::CacheOptions;

#[deprecated = "use `BadSetting`"]
pub type Unfit = crate::BadSetting;

impl crate::Deployment {
    #[deprecated = "use `retry_limit`"]
    pub fn patience(&self) -> Span {
        self.retry_limit()
    }

    #[deprecated = "use `hierarchy_of`"]
    pub fn region(&self, cache: NodeId) -> NodeId {
        self.hierarchy_of(cache)
    }

    #[deprecated = "use `hierarchies`"]
    pub fn regions(&self) -> usize {
        self.hierarchies()
    }

    #[deprecated = "use `set_route_metrics`"]
    pub fn set_ways(&mut self, ends: Vec<NodeId>, rows: Vec<Vec<Way>>) {
        self.set_route_metrics(ends, rows);
    }
}

impl crate::Protocol {
    #[deprecated = "use `needs_route_metrics`"]
    pub fn needs_ways(&self) -> bool {
        self.needs_route_metrics()
    }
}

impl crate::Common {
    #[deprecated = "use `needs_route_metrics`"]
    pub fn needs_ways(&self) -> bool {
        self.needs_route_metrics()
    }
}

impl crate::Node {
    #[deprecated = "use `machine_addresses`"]
    pub fn footprint(&self) -> stalebed_types::Footprint {
        self.machine_addresses()
    }

    #[deprecated = "only the engine prefetches, so this does nothing"]
    pub fn expect(&self, _peer: Option<NodeId>, _nearness: stalebed_types::Nearness) {}
}

// The rest is for tests only. It keeps the example scheme of release 12c4816 building unedited, by
// giving it the crate-private names of that release. Two of those cannot be declared here:
// `node::Running`, and the variant `Protocol::Example`.

/// The renamed field of `Context`, which `cx.world` reaches through `Deref`.
#[cfg(test)]
pub(crate) struct ReleasedFields {
    world: std::sync::Arc<World>,
}

#[cfg(test)]
impl std::ops::Deref for crate::Context {
    type Target = ReleasedFields;

    /// Leaks a pointer for each use, which spares `Context` a field that only one test needs.
    fn deref(&self) -> &ReleasedFields {
        Box::leak(Box::new(ReleasedFields { world: self.deployment.clone() }))
    }
}

#[cfg(test)]
#[path = "../fixtures/12c4816/example.rs"]
pub mod released_example;

#[cfg(test)]
pub(crate) mod stage {
    pub(crate) use crate::harness::{Harness as Stage, SERVER, chain};
}
