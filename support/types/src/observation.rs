//! What agents report, and what protocols promise.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Destination, NodeId, ObjectId, ReadId, Size, Span, Version};

/// Something that happened at an agent. The engine adds the agent and the true time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Observation {
    /// A server made a write visible.
    Committed { object: ObjectId, version: Version },
    /// A client received a page. `hit` says that its own cache answered alone.
    Answered { read: ReadId, object: ObjectId, version: Version, size: Size, hit: bool },
    /// Under request routing, the cache that answers a read. This is reported before the answer.
    ServedBy { read: ReadId, node: NodeId },
    /// A cache stored a page's content.
    Installed { object: ObjectId, version: Version },
    /// A cache stopped serving a copy, because it was told to or lost its lease.
    Invalidated { object: ObjectId, version: Version },
    /// A cache ignored an invalidation, because it had no valid copy.
    Discarded { object: ObjectId, version: Version },
    /// A lease from this neighbour ran out, or the neighbour restarted.
    LeaseLost { from: NodeId },
    /// A fetch, validation or renewal reached a server.
    ServerHit,
    /// A server announced a write to one recipient or group. Repeats are not counted.
    Notified,
    /// The number of entries that a server now keeps about its readers.
    ServerState { entries: u64 },
    /// A server or cache sent another one a message without a page.
    ControlMessage,
    /// A reliable message was sent. It costs `nominal` on each link of its route.
    Charged { to: NodeId, nominal: Size },
}

/// A message described for people. Agents make notes only when asked to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Note {
    /// The other end: the recipient of a sent message, or the sender of a received one.
    pub peer: Destination,
    pub received: bool,
    /// For a sent datagram, the number that its packets carry.
    pub datagram: Option<u64>,
    pub kind: String,
    /// The objects that the message is about.
    pub objects: Vec<(ObjectId, Option<Version>)>,
    /// The servers whose every object it is about.
    pub servers: Vec<NodeId>,
}

/// What a protocol promises about a read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guarantee {
    None,
    /// Staleness is at most this.
    Bounded(Span),
    /// No read is stale.
    Strong,
    /// The objects of a compound page, as read, were all current at some one moment.
    Mutual,
}

impl Guarantee {
    /// The most staleness that keeps the promise.
    pub fn limit(self) -> Option<Span> {
        match self {
            Self::None | Self::Mutual => None,
            Self::Bounded(limit) => Some(limit),
            Self::Strong => Some(Span::ZERO),
        }
    }
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => f.write_str("none"),
            Self::Bounded(limit) => write!(f, "bounded by {limit}"),
            Self::Strong => f.write_str("strong"),
            Self::Mutual => f.write_str("mutual"),
        }
    }
}
