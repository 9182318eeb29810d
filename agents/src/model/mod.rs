//! Reliable messages by a small model of a transport, for runs too large for QUIC.
//!
//! A message goes out in segments of 1460 bytes, each with 40 bytes of headers. Each segment is
//! acknowledged, on a segment going the other way if one leaves at that moment. A message starts
//! with ten segments in flight and gains one for each acknowledgement. If none comes within the
//! timeout of RFC 9002 §6.2.1, the unacknowledged segments go again and the timeout doubles.
//!
//! There is no handshake, no pacing, and no congestion control across messages.

mod inbound;
mod outbox;
#[cfg(test)]
mod tests;

use inbound::{Delivered, Partials};
use outbox::Outbox;
use smallvec::SmallVec;
use stalebed_emulator::{Channel, Packet, Part, Segment};
use stalebed_types::{Blob, Destination, NodeId, NodeMap, Queue, Span, Time};

/// The bytes of a message that one segment carries.
const SEGMENT: usize = 1460;
const INITIAL_WINDOW: u16 = 10;
const MAX_WINDOW: u16 = 256;
/// The timeout before a round trip has been measured.
const INITIAL_TIMEOUT: Span = Span::from_secs(1);
/// The least that a timeout allows beyond the round trip, as QUIC's delayed acknowledgements do.
const MAX_ACK_DELAY: Span = Span::from_millis(25);

#[derive(Debug, thiserror::Error)]
#[error("a message of {0} bytes is too long for the model transport")]
pub struct TooLong(usize);

#[derive(Default)]
struct Peer {
    /// The smoothed round trip and its variation.
    round_trip: Option<(Span, Span)>,
    delivered: Delivered,
}

struct Sending {
    to: NodeId,
    payload: Blob,
    expires: Time,
    segments: u16,
    /// The first segment that has never been sent.
    next: u16,
    window: u16,
    /// The segments that await acknowledgement, each with when it was first sent.
    in_flight: SmallVec<[(u16, Time); 1]>,
    timeout: Span,
    /// When the message next times out.
    due: Time,
}

pub(crate) struct Model {
    me: NodeId,
    /// For how long a message is retransmitted before it is given up.
    lifetime: Span,
    peers: NodeMap<Peer>,
    /// The unacknowledged messages. Their numbers rise across restarts, so a peer never mistakes
    /// a new message for an old one.
    sending: Outbox<Sending>,
    /// When each message times out, with its number. An entry that no longer matches its message's
    /// `due` is dropped when it comes first.
    timers: Queue<(Time, u64)>,
    partials: Partials,
    pending_acks: SmallVec<[(NodeId, Part); 1]>,
}

impl Model {
    pub fn new(me: NodeId, incarnation: u32, lifetime: Span) -> Self {
        Self {
            me,
            lifetime,
            peers: NodeMap::default(),
            sending: Outbox::starting_at((u64::from(incarnation) << 40) + 1),
            timers: Queue::default(),
            partials: Partials::default(),
            pending_acks: SmallVec::new(),
        }
    }

    pub fn send(
        &mut self,
        now: Time,
        to: NodeId,
        payload: Blob,
        out: &mut Vec<Packet>,
    ) -> Result<(), TooLong> {
        let segments = u16::try_from(payload.len().div_ceil(SEGMENT).max(1))
            .map_err(|_| TooLong(payload.len()))?;
        let (expires, timeout) = (now + self.lifetime, self.timeout(to));
        let in_flight = SmallVec::new();
        let sending = Sending {
            to,
            payload,
            expires,
            segments,
            next: 0,
            window: INITIAL_WINDOW,
            in_flight,
            timeout,
            due: now,
        };
        let number = self.sending.add(sending);
        self.advance(now, number, out);
        Ok(())
    }

    /// Takes a packet, and returns the message that it completes.
    pub fn receive(
        &mut self,
        now: Time,
        from: NodeId,
        header: Segment,
        payload: Blob,
        out: &mut Vec<Packet>,
    ) -> Option<Blob> {
        if let Some(ack) = header.ack {
            self.acknowledge(now, ack, out);
        }
        let part = header.data?;
        self.pending_acks.push((from, part));
        let delivered = &mut self.peers.get_or_insert_with(from, Peer::default).delivered;
        delivered.forget_below(header.oldest);
        self.partials.forget_below(from, header.oldest);
        if delivered.contains(part.message) {
            return None;
        }
        let message = self.partials.add(from, part, payload)?;
        delivered.insert(part.message);
        Some(message)
    }

    /// Fires the timers that are due, and sends the acknowledgements that no data segment has carried.
    pub fn flush(&mut self, now: Time, out: &mut Vec<Packet>) {
        while let Some(&(due, number)) = self.timers.peek() {
            let is_current = self.sending.get(number).is_some_and(|message| message.due == due);
            if is_current && due > now {
                break;
            }
            self.timers.pop();
            if is_current {
                self.time_out(now, number, out);
            }
        }
        for (to, part) in self.pending_acks.drain(..) {
            let channel = Channel::Model(Segment {
                data: None,
                ack: Some(part),
                oldest: self.sending.oldest(),
            });
            out.push(Packet {
                from: self.me,
                to: Destination::Node(to),
                channel,
                payload: Blob::EMPTY,
            });
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.timers.peek().map(|&(due, _)| due)
    }

    pub fn round_trip(&self, peer: NodeId) -> Option<Span> {
        Some(self.peers.get(peer)?.round_trip?.0)
    }

    fn timeout(&self, to: NodeId) -> Span {
        let round_trip = self.peers.get(to).and_then(|peer| peer.round_trip);
        self.capped(round_trip.map_or(INITIAL_TIMEOUT, |(smoothed, variation)| {
            smoothed + variation * 4 + MAX_ACK_DELAY
        }))
    }

    /// Limits a timeout so that two more tries fit within a message's lifetime.
    fn capped(&self, timeout: Span) -> Span {
        timeout.min(Span::from_nanos(self.lifetime.nanos() / 3).max(MAX_ACK_DELAY))
    }

    /// Sends what the window allows, and restarts the message's timer.
    fn advance(&mut self, now: Time, number: u64, out: &mut Vec<Packet>) {
        while let Some(message) = self.sending.get(number) {
            if message.next == message.segments || message.in_flight.len() >= message.window.into()
            {
                message.due = now + message.timeout;
                let timer = (message.due, number);
                return self.timers.push(timer);
            }
            let index = message.next;
            message.next += 1;
            message.in_flight.push((index, now));
            self.emit(number, index, false, out);
        }
    }

    fn emit(&mut self, number: u64, index: u16, is_repeat: bool, out: &mut Vec<Packet>) {
        let oldest = self.sending.oldest();
        let Some(Sending { to, payload, segments, .. }) = self.sending.get(number) else { return };
        let (to, start) = (*to, usize::from(index) * SEGMENT);
        let payload = payload.slice(start..payload.len().min(start + SEGMENT));
        let data = Some(Part { message: number, index, count: *segments, is_repeat });
        let ack = self
            .pending_acks
            .iter()
            .rposition(|(peer, _)| *peer == to)
            .map(|at| self.pending_acks.remove(at).1);
        let channel = Channel::Model(Segment { data, ack, oldest });
        out.push(Packet { from: self.me, to: Destination::Node(to), channel, payload });
    }

    fn acknowledge(&mut self, now: Time, ack: Part, out: &mut Vec<Packet>) {
        let Some(message) = self.sending.get(ack.message) else { return };
        let Some(at) = message.in_flight.iter().position(|&(index, _)| index == ack.index) else {
            return;
        };
        let (to, (_, sent)) = (message.to, message.in_flight.remove(at));
        let is_done = message.in_flight.is_empty() && message.next == message.segments;
        if !ack.is_repeat {
            self.peers.get_or_insert_with(to, Peer::default).measure(now.since(sent));
        }
        if is_done {
            return self.sending.finish(ack.message);
        }
        let timeout = self.timeout(to);
        if let Some(message) = self.sending.get(ack.message) {
            (message.window, message.timeout) = (MAX_WINDOW.min(message.window + 1), timeout);
        }
        self.advance(now, ack.message, out);
    }

    fn time_out(&mut self, now: Time, number: u64, out: &mut Vec<Packet>) {
        let longest = self.capped(Span::MAX);
        let Some(message) = self.sending.get(number).filter(|message| now < message.expires) else {
            return self.sending.finish(number);
        };
        message.timeout = longest.min(message.timeout * 2);
        message.window = INITIAL_WINDOW.max(message.window / 2);
        let again: Vec<u16> =
            message.in_flight.iter().take(message.window.into()).map(|&(index, _)| index).collect();
        again.into_iter().for_each(|index| self.emit(number, index, true, out));
        self.advance(now, number, out);
    }
}

impl Peer {
    /// Updates the estimate of the round trip with a sample, as in RFC 9002 §5.3.
    fn measure(&mut self, sample: Span) {
        let sample = sample.nanos();
        let (smoothed, variation) = match self.round_trip.map(|(a, b)| (a.nanos(), b.nanos())) {
            None => (sample, sample / 2),
            Some((smoothed, variation)) => {
                ((7 * smoothed + sample) / 8, (3 * variation + smoothed.abs_diff(sample)) / 4)
            }
        };
        self.round_trip = Some((Span::from_nanos(smoothed), Span::from_nanos(variation)));
    }
}
