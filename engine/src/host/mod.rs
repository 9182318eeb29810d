//! What runs the agents of a run, and keeps its time.

pub(crate) mod memory;
pub(crate) mod processes;
pub(crate) mod real_caches;

use stalebed_agents::{Reply, Setup, Step};
use stalebed_oracle::Outcome;
use stalebed_results::Clock;
use stalebed_types::{NodeId, Time};

use crate::RunError;
use crate::schedule::Scheduled;

pub(crate) trait Host {
    /// Whether an agent that is idle until its first step may be started only then.
    const STARTS_LAZILY: bool = false;

    fn clock(&self) -> Clock {
        Clock::Virtual
    }

    /// Lets time pass until `due`, and returns the time. The virtual clock jumps there. On the
    /// real clock this returns earlier if a reply arrives, and later if the machine is busy.
    fn wait_until(&mut self, due: Time) -> Result<Time, RunError> {
        Ok(due)
    }

    /// Starts an agent, and returns once it is ready for its first step.
    fn start(&mut self, setup: Setup) -> Result<(), RunError>;

    /// Ends an agent at once, with all that it has in memory.
    fn kill(&mut self, node: NodeId) -> Result<(), RunError>;

    /// Is shown each scheduled event before the orchestrator applies it. Only a host whose traffic
    /// does not cross the orchestrator's own links needs to act on them.
    fn on_scheduled(&mut self, _event: Scheduled<'_>) -> Result<(), RunError> {
        Ok(())
    }

    /// Whether its replies must be taken before it can be sent another step.
    fn is_full(&self) -> bool {
        false
    }

    /// Gives an agent a step, and leaves the step's inputs empty.
    fn send_step(&mut self, node: NodeId, step: &mut Step) -> Result<(), RunError>;

    /// Fills `reply`, which is empty, with an agent's reply, and returns that agent.
    ///
    /// On the virtual clock this waits for the reply to the oldest unanswered step, so that the
    /// order of replies never depends on the machine. On the real clock it never waits.
    fn next_reply(&mut self, reply: &mut Reply) -> Result<Option<NodeId>, RunError>;

    /// Prefetches an agent's state. It is called with `depth` 0 and then 1, and each call may
    /// follow the pointers that the one before has loaded.
    fn prefetch(&self, _node: NodeId, _depth: u8) {}

    /// Prefetches what an agent used in its last step for a message from `from`, or for a read. It
    /// is called with `depth` 0, 1 and 2.
    fn prefetch_working_set(&self, _node: NodeId, _from: Option<NodeId>, _depth: u8) {}

    /// Ends the agents, and adds to `outcome` what only the host knows.
    fn finish(self, outcome: &mut Outcome) -> Result<(), RunError>;
}
