//! Which object to give up first: GreedyDual-Size, of which LRU is the case where nothing is
//! worth anything.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use stalebed_types::ObjectId;

/// H, as bits, which order non-negative numbers rightly; and when the object was last used.
type Rank = (u64, u64);

#[derive(Default)]
pub(super) struct Order {
    /// Each object's cost per byte, and its rank.
    objects: FxHashMap<ObjectId, (f64, Rank)>,
    ranked: BTreeSet<(Rank, ObjectId)>,
    /// L: the H of the last object to go. Raising new ranks by it stands for lowering all the old.
    inflation: f64,
    uses: u64,
}

impl Order {
    pub fn insert(&mut self, object: ObjectId, worth: f64) {
        self.remove(object);
        self.uses += 1;
        let rank = ((self.inflation + worth).to_bits(), self.uses);
        self.objects.insert(object, (worth, rank));
        self.ranked.insert((rank, object));
    }

    pub fn touch(&mut self, object: ObjectId) {
        if let Some(&(worth, _)) = self.objects.get(&object) {
            self.insert(object, worth);
        }
    }

    pub fn remove(&mut self, object: ObjectId) {
        if let Some((_, rank)) = self.objects.remove(&object) {
            self.ranked.remove(&(rank, object));
        }
    }

    pub fn evict(&mut self) -> Option<ObjectId> {
        let ((worth, _), object) = self.ranked.pop_first()?;
        self.inflation = f64::from_bits(worth);
        self.objects.remove(&object);
        Some(object)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use stalebed_types::Seed;

    use super::*;

    /// The algorithm as first stated: every eviction lowers every H. Whole worths keep it exact.
    #[test]
    fn inflation_evicts_as_subtracting_from_every_object_would() {
        let (mut order, mut random) = (Order::default(), Seed(1).stream());
        let mut naive: Vec<(ObjectId, u32)> = Vec::new();
        for _ in 0..5000 {
            let object = ObjectId(random.random_range(0..40));
            let worth = object.0 % 7;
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
                    order.insert(object, worth.into());
                }
                None => order.insert(object, worth.into()),
            }
            naive.push((object, worth));
        }
    }
}
