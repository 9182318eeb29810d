//! A link, in one direction, with the datagrams that are crossing it.

use std::collections::VecDeque;

use quinn_udp::EcnCodepoint;
use stalebed_emulator::{Link, Loss};
use stalebed_types::{Seed, Size, Span, Time};

use super::socket::{BatchSocket, Peer, Received};
use crate::config::{LinkAction, Shaping};
use crate::counters::{Packets, Traffic};

/// The IPv4 and UDP headers that are counted for each datagram, as they are in a scenario.
const HEADERS: Size = Size::from_bytes(28);
/// The memory that is counted for each datagram in flight, in addition to its payload.
const OVERHEAD: usize = 128;

/// A datagram that is waiting for the time at which it leaves the link.
struct InFlight {
    due: Time,
    flow: usize,
    ecn: Option<EcnCodepoint>,
    payload: Box<[u8]>,
}

pub(super) struct UdpLink {
    link: Link,
    /// The cuts and changes that are still to come.
    schedule: VecDeque<(Time, LinkAction)>,
    /// When the last datagram entered. `link` must never be given an earlier time.
    entered: Time,
    /// The datagrams on the link, in the order that they are due. That is nearly always the order
    /// in which they entered.
    in_flight: VecDeque<InFlight>,
    /// How many more bytes the datagrams in flight may take.
    free_memory: usize,
    /// Scratch space in which datagrams are joined for one system call.
    batch: Vec<u8>,
    traffic: Traffic,
    pub packets: Packets,
}

impl UdpLink {
    pub fn new(shaping: &Shaping, seed: Seed, free_memory: usize) -> Self {
        Self {
            link: Link::new(shaping.link.clone(), seed),
            schedule: shaping.schedule().into(),
            entered: Time::START,
            in_flight: VecDeque::new(),
            free_memory,
            batch: Vec::new(),
            traffic: Traffic::default(),
            packets: Packets::default(),
        }
    }

    /// Puts a datagram that was read at `now` on the link. Returns the time at which it will leave,
    /// or `None` if it is dropped. `flow` is `None` if no flow could be opened for its client.
    pub fn enter(&mut self, now: Time, flow: Option<usize>, datagram: &Received) -> Option<Time> {
        let Received { ecn, waited, payload, .. } = *datagram;
        self.packets.received += 1;
        self.traffic.received_bytes += payload.len() as u64;
        let cost = payload.len() + OVERHEAD;
        // The link may duplicate the datagram, so there must be memory for two.
        let Some(flow) = flow.filter(|_| 2 * cost <= self.free_memory) else {
            self.packets.overload_drops += 1;
            return None;
        };
        // Using the kernel's timestamp keeps the relay's own lateness out of the delay.
        self.entered = self.entered.max(now - Span::from(waited));
        while let Some((_, action)) = self.schedule.pop_front_if(|(at, _)| *at <= self.entered) {
            action.apply(&mut self.link);
        }
        let fate = self.link.carry(self.entered, Size::of(payload) + HEADERS);
        let arrival = fate.map_err(|loss| self.count_drop(loss)).ok()?;
        self.packets.duplicated += u64::from(arrival.twice);
        for _ in 0..=u8::from(arrival.twice) {
            self.free_memory -= cost;
            let queued = InFlight { due: arrival.at, flow, ecn, payload: payload.into() };
            if self.in_flight.back().is_none_or(|last| last.due <= queued.due) {
                self.in_flight.push_back(queued);
            } else {
                let index = self.in_flight.partition_point(|other| other.due <= queued.due);
                self.in_flight.insert(index, queued);
            }
        }
        Some(arrival.at)
    }

    fn count_drop(&mut self, loss: Loss) {
        *match loss {
            Loss::Random => &mut self.packets.lost,
            Loss::QueueFull => &mut self.packets.queue_drops,
            Loss::Policed => &mut self.packets.policer_drops,
            Loss::Cut => &mut self.packets.cut_drops,
        } += 1;
    }

    pub fn next_due(&self) -> Option<Time> {
        self.in_flight.front().map(|queued| queued.due)
    }

    /// Sends the datagrams that are due. `target` gives the socket and the peer for a flow's key.
    /// Consecutive datagrams of one flow and one size go in one system call.
    pub fn deliver<'a>(&mut self, now: Time, target: impl Fn(usize) -> (&'a BatchSocket, Peer)) {
        while let Some(first) = self.in_flight.pop_front_if(|queued| queued.due <= now) {
            let ((socket, to), size) = (target(first.flow), first.payload.len());
            let follows = |next: &mut InFlight| {
                next.due <= now
                    && (next.flow, next.ecn, next.payload.len()) == (first.flow, first.ecn, size)
            };
            self.batch.clear();
            self.batch.extend_from_slice(&first.payload);
            let (mut count, limit) = (1, socket.batch_limit(size));
            while count < limit
                && let Some(next) = self.in_flight.pop_front_if(follows)
            {
                self.batch.extend_from_slice(&next.payload);
                count += 1;
            }
            let send = |batch: &[u8]| socket.send(to, first.ecn, batch, size);
            let sent = match count {
                _ if send(&self.batch) => count,
                1 => 0,
                // Not every interface can split a batch, so try its datagrams one by one.
                _ => self.batch.chunks(size).filter(|datagram| send(datagram)).count(),
            };
            self.free_memory += count * (size + OVERHEAD);
            self.packets.delivered += sent as u64;
            self.packets.send_failures += (count - sent) as u64;
            self.traffic.delivered_bytes += (sent * size) as u64;
        }
    }

    pub fn finish(self) -> Traffic {
        let packets = Packets { in_flight: self.in_flight.len() as u64, ..self.packets };
        Traffic { packets: Some(packets), ..self.traffic }
    }
}
