//! What watches a run without changing it: the digest, the taps, and the check on connections.

use stalebed_emulator::{Loss, Packet, Watcher};
use stalebed_topology::LinkId;
use stalebed_types::{NodeId, Observation, Time};
use xxhash_rust::xxh3::Xxh3Default;

use super::connections::Connections;
use crate::{Tap, TraceEvent};

/// Bytes are hashed in batches of about this size.
const BATCH: usize = 1024;
/// The most bytes that one event adds to the batch.
const ENTRY: usize = 128;

pub(super) struct Recorder<'a> {
    taps: Vec<&'a mut dyn Tap>,
    pub connections: Connections,
    hasher: Xxh3Default,
    batch: [u8; BATCH + ENTRY],
    filled: usize,
}

impl<'a> Recorder<'a> {
    pub fn new(taps: Vec<&'a mut dyn Tap>) -> Self {
        let connections = Connections::default();
        Self { taps, connections, hasher: Xxh3Default::new(), batch: [0; _], filled: 0 }
    }

    pub fn wants_notes(&self) -> bool {
        self.taps.iter().any(|tap| tap.wants_notes())
    }

    pub fn show(&mut self, now: Time, event: TraceEvent<'_>) {
        self.taps.iter_mut().for_each(|tap| tap.event(now, event));
    }

    pub fn observation(&mut self, now: Time, node: NodeId, observation: Observation) {
        self.add(&[now.nanos() as u64, node.0.into()]);
        let bytes = postcard::to_slice(&observation, &mut self.batch[self.filled..]);
        self.filled += bytes.expect("an observation holds only a few numbers").len();
        self.show(now, TraceEvent::Observed { node, observation });
    }

    pub fn digest(mut self) -> String {
        self.hasher.update(&self.batch[..self.filled]);
        format!("{:032x}", self.hasher.digest128())
    }

    #[inline]
    fn add(&mut self, words: &[u64]) {
        if self.filled >= BATCH {
            self.hasher.update(&self.batch[..self.filled]);
            self.filled = 0;
        }
        for word in words {
            self.batch[self.filled..][..8].copy_from_slice(&word.to_le_bytes());
            self.filled += 8;
        }
    }
}

/// Content is left out of the digest: each run has its own keys, and so its own ciphertext.
impl Watcher for Recorder<'_> {
    fn crossing(&mut self, now: Time, link: LinkId, packet: &Packet, fate: Result<Time, Loss>) {
        let arrival = fate.map_or_else(|loss| u64::MAX - loss as u64, |at| at.nanos() as u64);
        self.add(&[
            now.nanos() as u64,
            u64::from(link.0) << 32 | packet.wire_size().bytes(),
            arrival,
        ]);
        if fate.is_err() {
            self.connections.note_loss(packet);
        }
        self.show(now, TraceEvent::Crossing { link, packet, fate });
    }
}
