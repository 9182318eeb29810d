//! Fetching from memory what the next steps will need. This changes nothing but speed.

use stalebed_agents::Expected;
use stalebed_types::{Nearness, NodeId};

use super::Testbed;
use crate::host::Host;

/// An agent that will soon have a packet, or else a read.
pub(super) type Visit = (NodeId, Option<Expected>);

impl Testbed<'_> {
    pub(super) fn look_ahead(&mut self, host: &impl Host) {
        let visits = &mut self.visits;
        self.network.look_ahead(|node, packet| visits.push((node, Some(Expected::of(packet)))));
        visits.extend(self.agenda.coming().map(|node| (node, None)));
        if visits.is_empty() {
            return;
        }
        visits.iter().for_each(|&(node, _)| self.seats.expect(node));
        for nearness in [Nearness::Far, Nearness::Near, Nearness::Next] {
            for &(node, packet) in &*visits {
                host.expect(node, packet, nearness);
                if packet.is_none_or(|packet| packet.has_message) {
                    self.network.expect(node, packet.map(|packet| packet.from), nearness);
                }
            }
        }
        for (node, packet) in visits.drain(..) {
            if packet.is_some_and(|packet| packet.has_message) {
                host.expect(node, packet, Nearness::Now);
            }
        }
    }
}
