//! The order of eviction under GreedyDual-Size (iyengar03 §1.2). LRU is the case in which every
//! cost is zero.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use stalebed_types::ObjectId;

/// An object's value H, and the number of its last use, which breaks ties. H is stored as the bits
/// of an `f64`, which sort correctly for numbers that are not negative.
type Rank = (u64, u64);

#[derive(Default)]
pub(super) struct GreedyDual {
    /// Each object's cost per byte, and its rank.
    objects: FxHashMap<ObjectId, (f64, Rank)>,
    ranked: BTreeSet<(Rank, ObjectId)>,
    /// L, the H of the last object evicted. Adding it to each new H has the same effect as
    /// subtracting it from all the old ones.
    inflation: f64,
    uses: u64,
}

impl GreedyDual {
    pub fn insert(&mut self, object: ObjectId, cost_per_byte: f64) {
        self.remove(object);
        self.uses += 1;
        let rank = ((self.inflation + cost_per_byte).to_bits(), self.uses);
        self.objects.insert(object, (cost_per_byte, rank));
        self.ranked.insert((rank, object));
    }

    pub fn touch(&mut self, object: ObjectId) {
        if let Some(&(cost_per_byte, _)) = self.objects.get(&object) {
            self.insert(object, cost_per_byte);
        }
    }

    pub fn remove(&mut self, object: ObjectId) {
        if let Some((_, rank)) = self.objects.remove(&object) {
            self.ranked.remove(&(rank, object));
        }
    }

    pub fn evict(&mut self) -> Option<ObjectId> {
        let ((value, _), object) = self.ranked.pop_first()?;
        self.inflation = f64::from_bits(value);
        self.objects.remove(&object);
        Some(object)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use stalebed_types::Seed;

    use super::*;

    /// Compares with the algorithm as first published, in which every eviction lowers every H. The
    /// costs are whole numbers, so the comparison is exact.
    #[test]
    fn inflation_evicts_as_subtracting_from_every_object_would() {
        let (mut order, mut random) = (GreedyDual::default(), Seed(1).stream());
        let mut naive: Vec<(ObjectId, u32)> = Vec::new();
        for _ in 0..5000 {
            let object = ObjectId(random.random_range(0..40));
            let cost_per_byte = object.0 % 7;
            match naive.iter().position(|held| held.0 == object) {
                Some(index) => {
                    naive.remove(index);
                    order.touch(object);
                }
                None if naive.len() == 10 => {
                    let least = (0..10).min_by_key(|&index| naive[index].1).unwrap();
                    let (evicted, lowest) = naive.remove(least);
                    naive.iter_mut().for_each(|held| held.1 -= lowest);
                    assert_eq!(order.evict(), Some(evicted));
                    order.insert(object, cost_per_byte.into());
                }
                None => order.insert(object, cost_per_byte.into()),
            }
            naive.push((object, cost_per_byte));
        }
    }
}
