//! Tools for seeing why a run came out as it did: the event log, packet captures, polls of one
//! object, and the timeline of one read. Each is a [`Tap`] on the run.

mod capture;
mod log;
mod poller;
mod timeline;

pub use capture::Capture;
pub use log::EventLog;
pub use poller::Poller;
use stalebed_emulator::{Loss, Packet};
use stalebed_scenarios::Fault;
use stalebed_topology::LinkId;
use stalebed_types::{NodeId, Note, ObjectId, Observation, ReadId, Time};
pub use timeline::timeline;

/// An observer that is shown every event of a run, in order, and cannot change the run.
pub trait Tap {
    fn event(&mut self, now: Time, event: TraceEvent<'_>);

    /// Whether this tap needs [`TraceEvent::Noted`]. Making those events slows a run down.
    fn wants_notes(&self) -> bool {
        true
    }
}

/// Something that happened in a run, as a [`Tap`] is shown it.
#[derive(Clone, Copy, Debug)]
pub enum TraceEvent<'a> {
    /// A read is issued. `user` tells apart the users who read at one agent.
    Read { client: NodeId, user: u32, read: ReadId, object: ObjectId },
    /// A read fails because no answer came in time.
    TimedOut { client: NodeId, read: ReadId },
    /// A write is issued. Its commit is an observation.
    Write { server: NodeId, object: ObjectId },
    /// An agent reports what it did.
    Observed { node: NodeId, observation: Observation },
    /// A protocol sent or received a message.
    Noted { node: NodeId, note: &'a Note },
    /// A packet leaves its sender.
    Sent { packet: &'a Packet },
    /// A packet enters a link. `fate` is when it reaches the far end, or why it does not.
    Crossing { link: LinkId, packet: &'a Packet, fate: Result<Time, Loss> },
    /// A packet reaches an agent that is down, or paused with a full buffer.
    Refused { node: NodeId, packet: &'a Packet },
    /// A fault begins, or ends if `begins` is false.
    Fault { fault: &'a Fault, begins: bool },
}
