//! The receiving side of the model transport: each message comes out whole, and once.

use std::collections::{BTreeMap, BTreeSet};

use stalebed_emulator::Part;
use stalebed_types::{Blob, NodeId};

/// The messages from one peer that must not be delivered again.
#[derive(Default)]
pub(super) struct Delivered {
    /// The peer has finished with every message below this number.
    floor: u64,
    /// The last message delivered. It is usually the only one to remember, so `others` stays empty.
    latest: u64,
    others: BTreeSet<u64>,
}

impl Delivered {
    pub fn forget_below(&mut self, floor: u64) {
        self.floor = self.floor.max(floor);
        while self.others.first().is_some_and(|&number| number < self.floor) {
            self.others.pop_first();
        }
    }

    pub fn contains(&self, number: u64) -> bool {
        number < self.floor || number == self.latest || self.others.contains(&number)
    }

    pub fn insert(&mut self, number: u64) {
        if self.latest >= self.floor {
            self.others.insert(self.latest);
        }
        self.latest = number;
    }
}

/// The segments of unfinished messages, by sender and message, and then by index.
#[derive(Default)]
pub(super) struct Partials(BTreeMap<(NodeId, u64), BTreeMap<u16, Blob>>);

impl Partials {
    pub fn forget_below(&mut self, from: NodeId, floor: u64) {
        while let Some((&abandoned, _)) = self.0.range((from, 0)..(from, floor)).next() {
            self.0.remove(&abandoned);
        }
    }

    /// Stores a segment, and returns its message if that is now complete.
    pub fn add(&mut self, from: NodeId, part: Part, payload: Blob) -> Option<Blob> {
        if part.count == 1 {
            return Some(payload);
        }
        let segments = self.0.entry((from, part.message)).or_default();
        segments.insert(part.index, payload);
        if segments.len() < part.count.into() {
            return None;
        }
        let segments = self.0.remove(&(from, part.message))?;
        Some(Blob::join(segments.values()))
    }
}
