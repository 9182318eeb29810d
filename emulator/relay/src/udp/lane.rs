//! One direction of the link, with the datagrams that are on it.

use std::collections::VecDeque;

use quinn_udp::EcnCodepoint;
use stalebed_emulator::{Link, Loss};
use stalebed_types::{Seed, Size, Span, Time};

use super::port::{Peer, Port, Received};
use crate::config::Cue;
use crate::{Packets, Shaping, Traffic};

/// IPv4 and UDP, as in a scenario.
const HEADERS: Size = Size::from_bytes(28);
/// What it takes to keep a datagram, beyond its payload.
const OVERHEAD: usize = 128;

struct Held {
    due: Time,
    flow: usize,
    ecn: Option<EcnCodepoint>,
    payload: Box<[u8]>,
}

pub(super) struct Lane {
    link: Link,
    script: VecDeque<(Time, Cue)>,
    /// When the last datagram entered. The link's time must not go back.
    entered: Time,
    /// In the order that they are due, which is nearly always the order of entry.
    held: VecDeque<Held>,
    /// Bytes of memory that are left.
    room: usize,
    train: Vec<u8>,
    traffic: Traffic,
    pub packets: Packets,
}

impl Lane {
    pub fn new(shaping: &Shaping, seed: Seed, room: usize) -> Self {
        Self {
            link: Link::new(shaping.link.clone(), seed),
            script: shaping.script(),
            entered: Time::START,
            held: VecDeque::new(),
            room,
            train: Vec::new(),
            traffic: Traffic::default(),
            packets: Packets::default(),
        }
    }

    /// Takes a datagram that was read at `now`, and returns when it will leave, if it will.
    /// `flow` is `None` if there was no room for its client.
    pub fn enter(&mut self, now: Time, flow: Option<usize>, datagram: &Received) -> Option<Time> {
        let Received { ecn, waited, payload, .. } = *datagram;
        self.packets.received += 1;
        self.traffic.received_bytes += payload.len() as u64;
        let cost = payload.len() + OVERHEAD;
        let Some(flow) = flow.filter(|_| 2 * cost <= self.room) else {
            self.packets.overload_drops += 1;
            return None;
        };
        // Going by the kernel's stamp keeps the relay's own lateness out of the delay.
        self.entered = self.entered.max(now - Span::from(waited));
        while let Some((_, cue)) = self.script.pop_front_if(|(at, _)| *at <= self.entered) {
            cue.apply(&mut self.link);
        }
        let fate = self.link.carry(self.entered, Size::of(payload) + HEADERS);
        let arrival = fate.map_err(|loss| self.count(loss)).ok()?;
        self.packets.duplicated += u64::from(arrival.twice);
        for _ in 0..=u8::from(arrival.twice) {
            self.room -= cost;
            let held = Held { due: arrival.at, flow, ecn, payload: payload.into() };
            if self.held.back().is_none_or(|last| last.due <= held.due) {
                self.held.push_back(held);
            } else {
                self.held.insert(self.held.partition_point(|other| other.due <= held.due), held);
            }
        }
        Some(arrival.at)
    }

    fn count(&mut self, loss: Loss) {
        *match loss {
            Loss::Random => &mut self.packets.lost,
            Loss::QueueFull => &mut self.packets.queue_drops,
            Loss::Policed => &mut self.packets.policer_drops,
            Loss::Cut => &mut self.packets.cut_drops,
        } += 1;
    }

    pub fn next_due(&self) -> Option<Time> {
        self.held.front().map(|held| held.due)
    }

    /// Sends what is due. Neighbours of one flow and one size go in one system call.
    pub fn deliver<'a>(&mut self, now: Time, exit: impl Fn(usize) -> (&'a Port, Peer)) {
        while let Some(first) = self.held.pop_front_if(|held| held.due <= now) {
            let ((port, to), size) = (exit(first.flow), first.payload.len());
            let follows = |next: &mut Held| {
                next.due <= now
                    && (next.flow, next.ecn, next.payload.len()) == (first.flow, first.ecn, size)
            };
            self.train.clear();
            self.train.extend_from_slice(&first.payload);
            let (mut count, limit) = (1, port.train_limit(size));
            while count < limit
                && let Some(next) = self.held.pop_front_if(follows)
            {
                self.train.extend_from_slice(&next.payload);
                count += 1;
            }
            let send = |train: &[u8]| port.send(to, first.ecn, train, size);
            let sent = match count {
                _ if send(&self.train) => count,
                1 => 0,
                // Not every interface can split a train.
                _ => self.train.chunks(size).filter(|datagram| send(datagram)).count(),
            };
            self.room += count * (size + OVERHEAD);
            self.packets.delivered += sent as u64;
            self.packets.send_failures += (count - sent) as u64;
            self.traffic.delivered_bytes += (sent * size) as u64;
        }
    }

    pub fn finish(self) -> Traffic {
        let packets = Packets { in_flight: self.held.len() as u64, ..self.packets };
        Traffic { packets: Some(packets), ..self.traffic }
    }
}
