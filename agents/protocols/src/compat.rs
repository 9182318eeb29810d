//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

use stalebed_types::NodeId;

#[deprecated = "use `Deployment`"]
pub type World = crate::Deployment;

#[deprecated = "use `RouteMetrics`"]
pub type Way = crate::RouteMetrics;

impl crate::Deployment {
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
