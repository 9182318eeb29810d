//! Prefetching the network's own tables, when the engine asks for it. This changes only speed.

use stalebed_types::{AddressRange, NodeId};

use super::{InFlight, Network};
use crate::Packet;
use crate::route_table::HopRange;

/// How many other exits are begun before an exit's hop and packet are taken to be loaded.
const GAP: usize = 3;

impl Network {
    /// Prefetches what forwarding the next few packets will need, and shows `visit` each of them
    /// that will have reached a recipient. Call it before each moment's arrivals.
    #[inline]
    pub fn prefetch_arrivals(&mut self, mut visit: impl FnMut(NodeId, &Packet)) {
        let hops = &self.routes.hops;
        for exit in self.exits.upcoming() {
            // On a route with one recipient, the next hop is also the next in memory.
            let first = exit.hop as usize;
            AddressRange::of(&hops[first..hops.len().min(first + 2)]).prefetch();
            AddressRange::of(&self.in_flight[exit.packet as usize]).prefetch();
            self.prefetching.push_back((exit.hop, exit.packet));
        }
        for (hop, packet) in self.prefetching.drain(..self.prefetching.len().saturating_sub(GAP)) {
            let hop = &hops[hop as usize];
            for next in &hops[hop.next.range()] {
                AddressRange::of(&self.links.slots[next.slot as usize]).prefetch();
            }
            if let Some(recipient) = hop.recipient
                && let Some(InFlight { packet, .. }) = &self.in_flight[packet as usize]
            {
                packet.payload.first().map(AddressRange::of).unwrap_or_default().prefetch();
                visit(recipient, packet);
            }
        }
    }

    /// Prefetches for a packet that `node` may soon send to `peer`, or else to the node that it
    /// last sent to. Call it with `depth` 0, 1 and 2 in turn: each call follows the pointers that
    /// the one before has loaded.
    #[inline]
    pub fn prefetch_send(&self, node: NodeId, peer: Option<NodeId>, depth: u8) {
        let later = peer.map_or(node, |peer| peer.max(node));
        let Some(recent) = self.routes.recent.get(later.index()) else { return };
        let (_, route) = &recent[usize::from(node < later)];
        let hops = |hops: HopRange| &self.routes.hops[hops.range()];
        match depth {
            0 => AddressRange::of(recent).prefetch(),
            1 => AddressRange::of(hops(route.all)).prefetch(),
            _ => hops(route.first)
                .iter()
                .for_each(|hop| AddressRange::of(&self.links.slots[hop.slot as usize]).prefetch()),
        }
    }
}
