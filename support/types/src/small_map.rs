//! A map that stores a single entry inline.

use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Most agents of a large run know one object. This map saves each of them a hash table, and
/// the wait for that table to come from memory.
#[derive(Clone, Debug)]
pub struct SmallMap<K, V>(pub(crate) Entries<K, V>);

#[derive(Clone, Debug)]
pub(crate) enum Entries<K, V> {
    Few(Option<(K, V)>),
    Many(FxHashMap<K, V>),
}

impl<K, V> Default for SmallMap<K, V> {
    fn default() -> Self {
        Self(Entries::Few(None))
    }
}

impl<K: Copy + Eq + Hash, V> SmallMap<K, V> {
    pub fn count(&self) -> usize {
        match &self.0 {
            Entries::Few(only) => usize::from(only.is_some()),
            Entries::Many(map) => map.len(),
        }
    }

    pub fn get(&self, key: K) -> Option<&V> {
        match &self.0 {
            Entries::Few(only) => only.as_ref().filter(|only| only.0 == key).map(|only| &only.1),
            Entries::Many(map) => map.get(&key),
        }
    }

    pub fn get_mut(&mut self, key: K) -> Option<&mut V> {
        match &mut self.0 {
            Entries::Few(only) => {
                only.as_mut().filter(|only| only.0 == key).map(|only| &mut only.1)
            }
            Entries::Many(map) => map.get_mut(&key),
        }
    }

    pub fn get_or_default(&mut self, key: K) -> &mut V
    where
        V: Default,
    {
        match self.with_room_for(key) {
            Entries::Few(only) => &mut only.get_or_insert_with(|| (key, V::default())).1,
            Entries::Many(map) => map.entry(key).or_default(),
        }
    }

    pub fn insert(&mut self, key: K, value: V) {
        match self.with_room_for(key) {
            Entries::Few(only) => *only = Some((key, value)),
            Entries::Many(map) => _ = map.insert(key, value),
        }
    }

    pub fn remove(&mut self, key: K) -> Option<V> {
        match &mut self.0 {
            Entries::Few(only) => only.take_if(|only| only.0 == key).map(|only| only.1),
            Entries::Many(map) => map.remove(&key),
        }
    }

    /// The entries, in an order that is arbitrary but the same in every run.
    pub fn iter(&self) -> impl Iterator<Item = (K, &V)> {
        let (only, map) = match &self.0 {
            Entries::Few(only) => (only.as_ref(), None),
            Entries::Many(map) => (None, Some(map)),
        };
        let only = only.map(|(key, value)| (key, value));
        only.into_iter().chain(map.into_iter().flatten()).map(|(&key, value)| (key, value))
    }

    fn with_room_for(&mut self, key: K) -> &mut Entries<K, V> {
        if let Entries::Few(only) = &mut self.0
            && let Some(other) = only.take_if(|only| only.0 != key)
        {
            self.0 = Entries::Many([other].into_iter().collect());
        }
        &mut self.0
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_plain_map_on_every_short_history() {
        for history in 0..9u32.pow(5) {
            let (mut small, mut plain) = (SmallMap::default(), BTreeMap::new());
            for (step, action) in (0..5).map(|step| (step, history / 9u32.pow(step) % 9)) {
                let key = action / 3;
                match action % 3 {
                    0 => {
                        small.insert(key, step);
                        plain.insert(key, step);
                    }
                    1 => assert_eq!(small.remove(key), plain.remove(&key)),
                    _ => assert_eq!(small.get_or_default(key), plain.entry(key).or_default()),
                }
                assert_eq!((small.count(), small.get(1)), (plain.len(), plain.get(&1)));
                assert_eq!(small.get_mut(2), plain.get_mut(&2));
            }
            assert_eq!(
                small.iter().map(|(key, &value)| (key, value)).collect::<BTreeMap<_, _>>(),
                plain
            );
        }
    }
}
