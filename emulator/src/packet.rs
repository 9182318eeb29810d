//! What links carry.

use serde::{Deserialize, Serialize};
use stalebed_types::{Blob, Destination, NodeId, Size};

/// The most that one packet carries: a 1500-byte MTU less the headers.
pub const MAX_PAYLOAD: usize = 1472;

/// The IPv4 and UDP headers of a packet.
const HEADERS: Size = Size::from_bytes(28);

/// Which of an agent's transports a packet belongs to, as a UDP port would say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Channel {
    Quic,
    Model(Segment),
    /// Part of the sender's datagram `number`, which counts as `nominal` bytes in the nominal
    /// totals. Both fields are for accounting only, and add nothing to the packet's size.
    Datagram {
        number: u64,
        nominal: Size,
    },
}

/// The header of a packet of the model transport.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Segment {
    /// The segment that the payload holds. A bare acknowledgement has none.
    pub data: Option<Part>,
    /// The segment that this packet acknowledges.
    pub ack: Option<Part>,
    /// The sender has finished with all its messages below this number.
    pub oldest: u64,
}

impl Segment {
    /// With IP and UDP, this makes the 40 bytes of TCP's headers.
    pub const SIZE: Size = Size::from_bytes(12);
}

/// Identifies segment `index` of the `count` segments of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Part {
    pub message: u64,
    pub index: u16,
    pub count: u16,
    /// Whether it was sent before, so that its acknowledgement says nothing of the round trip.
    pub is_repeat: bool,
}

/// A UDP packet.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packet {
    pub from: NodeId,
    pub to: Destination,
    pub channel: Channel,
    pub payload: Blob,
}

impl Packet {
    /// The size on a link, with IP and UDP headers.
    pub fn wire_size(&self) -> Size {
        let own =
            if matches!(self.channel, Channel::Model(_)) { Segment::SIZE } else { Size::ZERO };
        Size::of(&self.payload) + own + HEADERS
    }
}
