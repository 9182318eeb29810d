//! What links carry.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use stalebed_types::{Destination, NodeId, Size};

/// The most that one packet carries: a 1500-byte MTU less the headers.
pub const MAX_PAYLOAD: usize = 1472;

/// IPv4 and UDP.
const HEADERS: Size = Size::from_bytes(28);

/// Which of an agent's transports a packet belongs to, as a UDP port would say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Channel {
    Reliable,
    /// Part of the sender's datagram `number`, standing for `nominal` bytes in yu99's accounting.
    /// Both are bookkeeping, and take no room on a link.
    Datagram {
        number: u64,
        nominal: Size,
    },
}

/// A UDP packet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packet {
    pub from: NodeId,
    pub to: Destination,
    pub channel: Channel,
    pub payload: Bytes,
}

impl Packet {
    /// The size on a link, with IP and UDP headers.
    pub fn wire_size(&self) -> Size {
        Size::of(&self.payload) + HEADERS
    }
}
