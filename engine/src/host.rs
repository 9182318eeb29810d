//! What a clock's loop works with, beside the testbed: the agents' host, and the run's caller.

use std::sync::atomic::{AtomicBool, Ordering};

use stalebed_agents::{Expected, Reply, Setup, Step};
use stalebed_types::{Nearness, NodeId, Time};

use crate::RunError;

/// Where the agents live.
pub(crate) trait Host {
    /// Whether an agent that would be idle until then may be started just before its first step.
    const STARTS_LATE: bool = false;

    /// Returns once the agent is ready for its first step.
    fn start(&mut self, setup: Setup) -> Result<(), RunError>;

    /// Ends the agent at once. It keeps nothing.
    fn kill(&mut self, node: NodeId) -> Result<(), RunError>;

    /// Hints that the agent is about to be stepped, with a read unless a packet is described.
    fn expect(&self, _node: NodeId, _packet: Option<Expected>, _nearness: Nearness) {}

    /// How many agents that are due at one moment are given their steps before any is awaited.
    fn batch(&self) -> usize {
        1
    }

    /// Hands over a step, and empties its inputs. A host may fill the empty reply at once.
    fn begin_step(
        &mut self,
        node: NodeId,
        step: &mut Step,
        reply: &mut Reply,
    ) -> Result<(), RunError>;

    /// Fills the reply, unless that has been done.
    fn finish_step(&mut self, _node: NodeId, _reply: &mut Reply) -> Result<(), RunError> {
        Ok(())
    }
}

/// Lets a caller follow a run, and end it.
#[derive(Clone, Copy)]
pub(crate) struct Control<'a> {
    pub stop: &'a AtomicBool,
    pub progress: &'a dyn Fn(Time),
}

impl Control<'_> {
    pub fn report(self, now: Time) -> Result<(), RunError> {
        (self.progress)(now);
        if self.stop.load(Ordering::Relaxed) { Err(RunError::Stopped) } else { Ok(()) }
    }
}
