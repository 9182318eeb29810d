//! Fetching from memory what the next steps will need. This changes nothing but speed.

use stalebed_types::{Nearness, NodeId};

use super::Testbed;
use crate::host::Host;

/// An agent that will soon have a read, or a packet from `peer`.
#[derive(Clone, Copy)]
pub(super) struct Visit {
    node: NodeId,
    peer: Option<NodeId>,
    /// A bare acknowledgement does not get as far as the protocol.
    has_message: bool,
}

impl Testbed<'_> {
    pub(super) fn look_ahead(&mut self, host: &impl Host) {
        let visits = &mut self.visits;
        self.network.look_ahead(|node, packet| {
            let has_message = !packet.payload.is_empty();
            visits.push(Visit { node, peer: Some(packet.from), has_message });
        });
        visits.extend(self.agenda.coming().map(|node| Visit {
            node,
            peer: None,
            has_message: false,
        }));
        if visits.is_empty() {
            return;
        }
        for nearness in [Nearness::Far, Nearness::Near, Nearness::Next] {
            for &Visit { node, peer, .. } in &*visits {
                self.seats.expect(node, nearness);
                self.network.expect(node, peer, nearness);
                host.expect(node, peer, nearness);
                if nearness == Nearness::Far {
                    self.plan.world.expect(node);
                }
            }
        }
        for visit in visits.iter().filter(|visit| visit.peer.is_some()) {
            host.expect(visit.node, visit.peer, Nearness::Transport);
        }
        for visit in visits.drain(..).filter(|visit| visit.has_message) {
            host.expect(visit.node, visit.peer, Nearness::Now);
        }
    }
}
