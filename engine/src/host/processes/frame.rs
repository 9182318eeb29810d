//! The datagrams between the orchestrator and an agent.
//!
//! The orchestrator sends one frame and waits for the agent's frame with the same number, so at
//! most one datagram per agent is ever in a kernel buffer. A call or an answer that is too long for
//! one frame takes several such exchanges.

use bytes::{Buf, BufMut};

/// The most bytes that one frame carries.
pub(super) const CHUNK: usize = 60_000;
/// The size of a buffer that any frame fits in.
pub(super) const BUFFER: usize = HEADER + CHUNK;
const HEADER: usize = 1 + 8 + 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// The last part of a call or of an answer.
    Last,
    /// A part that is not the last.
    More,
    /// An empty frame that asks for the other side's next part.
    Next,
    /// Asks an idle agent whether it is still there. It has no number, and the agent echoes it.
    Ping,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Frame<'a> {
    pub kind: Kind,
    pub number: u64,
    /// How often this frame had been sent before. The agent echoes it, and since loopback
    /// keeps order, the first echo to arrive tells how many datagrams were lost.
    pub attempt: u32,
    pub body: &'a [u8],
}

impl<'a> Frame<'a> {
    /// The part of `message` that begins at `offset`.
    pub fn part(number: u64, attempt: u32, message: &'a [u8], offset: usize) -> Self {
        let end = message.len().min(offset + CHUNK);
        let kind = if end == message.len() { Kind::Last } else { Kind::More };
        Self { kind, number, attempt, body: &message[offset..end] }
    }

    pub fn empty(kind: Kind, number: u64, attempt: u32) -> Self {
        Self { kind, number, attempt, body: &[] }
    }

    pub fn encode(self, out: &mut Vec<u8>) -> &[u8] {
        out.clear();
        out.put_u8(self.kind as u8);
        out.put_u64(self.number);
        out.put_u32(self.attempt);
        out.put_slice(self.body);
        out
    }

    pub fn decode(mut bytes: &'a [u8]) -> Option<Self> {
        let kind = *[Kind::Last, Kind::More, Kind::Next, Kind::Ping]
            .get(bytes.try_get_u8().ok()? as usize)?;
        Some(Self {
            kind,
            number: bytes.try_get_u64().ok()?,
            attempt: bytes.try_get_u32().ok()?,
            body: bytes,
        })
    }
}
