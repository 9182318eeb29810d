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

/// How many other agents are added between one depth of an agent's prefetching and the next. Each
/// depth follows pointers that the one before has loaded.
const GAP: usize = 2;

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
        let (upcoming, known) = (&mut self.upcoming, 2 * GAP);
        self.network.prefetch_arrivals(|node, packet| {
            let (from, may_send) = (Some(packet.from), !packet.payload.is_empty());
            upcoming.push_front(Upcoming { node, from, may_send });
        });
        if let Some(node) = self.demands.upcoming_reader() {
            upcoming.push_front(Upcoming { node, from: None, may_send: true });
        }
        for added in 0..upcoming.len().saturating_sub(known) {
            self.slots.prefetch(upcoming[added].node);
            for depth in 0..3 {
                let Upcoming { node, from, may_send } = upcoming[added + usize::from(depth) * GAP];
                host.prefetch(node, depth);
                if may_send {
                    host.prefetch_working_set(node, from, depth);
                    self.network.prefetch_send(node, from, depth);
                }
            }
        }
        upcoming.truncate(known);
    }
}
