//! Prefetching what the next steps will need, in runs too large for the processor's cache.
//!
//! This changes nothing but speed. docs/performance.md says how much it gains.

use stalebed_types::NodeId;

use super::Orchestrator;
use crate::host::Host;

/// Whether so many agents are too many to stay in the processor's cache.
pub(crate) fn is_large(agents: usize) -> bool {
    agents > 1000
}

/// An agent that will soon be stepped.
#[derive(Clone, Copy)]
pub(super) struct Upcoming {
    node: NodeId,
    /// The sender of the packet that it will get, or `None` if it will get a read.
    from: Option<NodeId>,
    /// Whether it is likely to send anything, which it does not after a bare acknowledgement.
    may_send: bool,
}

impl Orchestrator<'_> {
    pub(super) fn prefetch(&mut self, host: &impl Host) {
        let upcoming = &mut self.upcoming;
        self.network.prefetch_arrivals(|node, packet| {
            let (from, may_send) = (Some(packet.from), !packet.payload.is_empty());
            upcoming.push(Upcoming { node, from, may_send });
        });
        let readers = self.demands.upcoming_readers();
        upcoming.extend(readers.map(|node| Upcoming { node, from: None, may_send: true }));
        upcoming.iter().for_each(|agent| self.slots.prefetch(agent.node));
        for depth in 0..3 {
            for &Upcoming { node, from, may_send } in &*upcoming {
                host.prefetch(node, depth);
                if may_send {
                    host.prefetch_working_set(node, from, depth);
                    self.network.prefetch_send(node, from, depth);
                }
            }
        }
        upcoming.clear();
    }
}
