//! A map from nodes to values that waits for memory only once in a lookup.
//!
//! The standard hash table reads a control byte and then the entry. In a run with a million agents
//! neither is in the processor's cache. This table probes linearly, so it reads only the entry.

use std::mem;

use smallvec::SmallVec;

use crate::{NodeId, WorkingSet};

type Slot<V> = Option<(NodeId, V)>;

pub struct NodeMap<V> {
    /// Their number is a power of two. A single slot is stored inline, since most agents know one peer.
    slots: SmallVec<[Slot<V>; 1]>,
    count: usize,
}

impl<V> Default for NodeMap<V> {
    fn default() -> Self {
        Self { slots: SmallVec::from_buf([None]), count: 0 }
    }
}

impl<V> NodeMap<V> {
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn get(&self, node: NodeId) -> Option<&V> {
        self.slots[self.position(node)?].as_ref().map(|(_, value)| value)
    }

    #[inline]
    pub fn get_mut(&mut self, node: NodeId) -> Option<&mut V> {
        let position = self.position(node)?;
        self.slots[position].as_mut().map(|(_, value)| value)
    }

    #[inline]
    pub fn get_or_insert_with(&mut self, node: NodeId, make: impl FnOnce() -> V) -> &mut V {
        let found = self.position(node).filter(|&position| self.slots[position].is_some());
        let position = found.unwrap_or_else(|| self.make_room(node));
        &mut self.slots[position].get_or_insert_with(|| (node, make())).1
    }

    pub fn remove(&mut self, node: NodeId) -> Option<V> {
        let mut hole = self.position(node)?;
        let (_, value) = self.slots[hole].take()?;
        self.count -= 1;
        // A search stops at a hole, so each entry that was probed past it moves back into it.
        let mask = self.slots.len() - 1;
        let mut next = (hole + 1) & mask;
        while let Some(&(other, _)) = self.slots[next].as_ref() {
            if next.wrapping_sub(self.home(other)) & mask >= next.wrapping_sub(hole) & mask {
                self.slots.swap(hole, next);
                hole = next;
            }
            next = (next + 1) & mask;
        }
        Some(value)
    }

    /// The entries, in order of node id.
    pub fn into_sorted(self) -> Vec<(NodeId, V)> {
        let mut entries: Vec<_> = self.slots.into_iter().flatten().collect();
        entries.sort_unstable_by_key(|&(node, _)| node);
        entries
    }

    /// The slot at which the search for `node` starts. Multiplying by the golden ratio spreads
    /// consecutive ids evenly.
    fn home(&self, node: NodeId) -> usize {
        let share = u64::from(node.0.wrapping_mul(0x9e37_79b9));
        ((share * self.slots.len() as u64) >> 32) as usize
    }

    /// The slot that has `node`, or the empty one that would.
    #[inline]
    fn position(&self, node: NodeId) -> Option<usize> {
        let (slots, home) = (&self.slots[..], self.home(node));
        let mut positions = (home..home + slots.len()).map(|position| position & (slots.len() - 1));
        let found = positions
            .find(|&position| slots[position].as_ref().is_none_or(|&(other, _)| other == node))?;
        if self.slots.spilled() {
            // The value that owns this map lies around it, and is about to be used too.
            WorkingSet::add(self, 192);
            WorkingSet::add(&slots[home.min(found)..=found], 0);
        }
        Some(found)
    }

    /// Counts a new node, and returns an empty slot for it. A quarter of the slots stay empty.
    fn make_room(&mut self, node: NodeId) -> usize {
        self.count += 1;
        if self.count > self.slots.len() - self.slots.len() / 4 {
            let larger = (0..(2 * self.slots.len()).max(4)).map(|_| None).collect();
            for entry in mem::replace(&mut self.slots, larger).into_iter().flatten() {
                let position = self.position(entry.0).expect("it has grown");
                self.slots[position] = Some(entry);
            }
        }
        self.position(node).expect("there is room")
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::RngExt;

    use super::*;
    use crate::Seed;

    #[test]
    fn it_agrees_with_a_plain_map_at_every_size() {
        for (keys, seed) in [1, 2, 3, 4, 7, 16, 33, 100].repeat(20).into_iter().zip(1..) {
            let mut random = Seed(seed).stream();
            let nodes: Vec<_> = (0..keys).map(|_| NodeId(random.random())).collect();
            let (mut map, mut plain) = (NodeMap::default(), BTreeMap::new());
            for step in 0..500 {
                let node = nodes[random.random_range(0..keys)];
                if random.random_bool(0.6) {
                    let held = map.get_or_insert_with(node, || step);
                    assert_eq!(held, plain.entry(node).or_insert(step));
                } else {
                    assert_eq!(map.remove(node), plain.remove(&node));
                }
                assert_eq!((map.count(), map.get_mut(node)), (plain.len(), plain.get_mut(&node)));
                assert!(nodes.iter().all(|node| map.get(*node) == plain.get(node)));
            }
            assert_eq!(map.into_sorted(), plain.into_iter().collect::<Vec<_>>());
        }
    }
}
