//! Prefetching the network's own tables, when the engine asks for it. This changes only speed.

use stalebed_types::{AddressRange, NodeId};

use super::Network;
use crate::Packet;
use crate::route_table::HopRange;

impl Network {
    /// Once for each batch of arrivals, prefetches what forwarding them will need, and shows
    /// `visit` each of their packets that will have reached a recipient.
    pub fn prefetch_arrivals(&mut self, mut visit: impl FnMut(NodeId, &Packet)) {
        let (upcoming, hops) = (self.exits.upcoming(), &self.routes.hops);
        // On a route with one recipient, the next hop is also the next in memory.
        for exit in upcoming.clone() {
            let first = exit.hop as usize;
            AddressRange::of(&hops[first..hops.len().min(first + 2)]).prefetch();
            AddressRange::of(&self.in_flight[exit.packet as usize]).prefetch();
        }
        for exit in upcoming {
            let hop = &hops[exit.hop as usize];
            for next in &hops[hop.next.range()] {
                AddressRange::of(&self.links.slots[next.slot as usize]).prefetch();
            }
            if let Some(recipient) = hop.recipient {
                let packet = &self.in_flight[exit.packet as usize].packet;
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
