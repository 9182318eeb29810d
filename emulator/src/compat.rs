//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

use stalebed_types::{Nearness, NodeId, Time};

impl crate::Link {
    #[deprecated = "use `restore`"]
    pub fn mend(&mut self) {
        self.restore();
    }
}

impl crate::Network {
    #[deprecated = "use `next_arrival`"]
    pub fn next_landing(&self) -> Option<Time> {
        self.next_arrival()
    }

    #[deprecated = "use `prefetch_arrivals`"]
    pub fn look_ahead(&mut self, visit: impl FnMut(NodeId, &crate::Packet)) {
        self.prefetch_arrivals(visit);
    }

    #[deprecated = "use `prefetch_send`"]
    pub fn expect(&self, node: NodeId, peer: Option<NodeId>, nearness: Nearness) {
        self.prefetch_send(node, peer, nearness as u8);
    }
}

impl crate::Trace {
    #[deprecated = "use `opportunities`"]
    pub fn chances(&self) -> usize {
        self.opportunities()
    }
}
