//! Ways to see why a run came out as it did.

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

/// Sees every event of a run, in order.
pub trait Tap {
    fn event(&mut self, now: Time, event: TraceEvent<'_>);

    /// Whether it has a use for [`TraceEvent::Noted`], which slows a run down.
    fn wants_notes(&self) -> bool {
        true
    }
}

#[derive(Clone, Copy, Debug)]
pub enum TraceEvent<'a> {
    Read {
        client: NodeId,
        user: u32,
        read: ReadId,
        object: ObjectId,
    },
    TimedOut {
        client: NodeId,
        read: ReadId,
    },
    /// A write is issued. Its commit is an observation.
    Write {
        server: NodeId,
        object: ObjectId,
    },
    Observed {
        node: NodeId,
        observation: Observation,
    },
    /// A protocol sent or received a message.
    Noted {
        node: NodeId,
        note: &'a Note,
    },
    /// A packet leaves its sender.
    Sent {
        packet: &'a Packet,
    },
    /// A packet enters a link. `fate` is when it reaches the far end, or why it does not.
    Crossing {
        link: LinkId,
        packet: &'a Packet,
        fate: Result<Time, Loss>,
    },
    /// A packet reaches an agent that is down, or paused with a full buffer.
    Refused {
        node: NodeId,
        packet: &'a Packet,
    },
    Fault {
        fault: &'a Fault,
        begins: bool,
    },
}
