//! A node's stable storage: the records that survive its crash.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stalebed_types::Size;

use super::{Context, encode};

/// Where a record is kept in a node's stable storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StableKey(Shelf, u64);

/// The kinds of stable record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Shelf {
    /// A server's latest write to an object.
    Writes,
    /// How many writes to an object wait for acknowledgements.
    HeldWrites,
    /// When the last lease that was granted in a server's volume ends.
    Horizons,
    /// The caches that were given a lease without an end, by server and cache.
    Callbacks,
    /// A warm cache's pages.
    Pages,
    /// When each of those expires, under the TTL schemes.
    Freshness,
}

impl Context {
    /// Writes to stable storage. The write takes effect with the rest of this step, or not at all.
    pub fn remember(&mut self, shelf: Shelf, key: u64, record: &impl Serialize) {
        let (key, record) = (StableKey(shelf, key), encode(record, Size::ZERO));
        if shelf == Shelf::Writes && self.common.routing.is_some() {
            self.recovered.insert(key, record.clone());
        }
        self.effects().stable.push((key, Some(record)));
    }

    pub fn forget(&mut self, shelf: Shelf, key: u64) {
        self.effects().stable.push((StableKey(shelf, key), None));
    }

    /// One record as it was at the start. Under request routing, writes are kept up to date.
    pub fn recall_one<T: DeserializeOwned>(&self, shelf: Shelf, key: u64) -> Option<T> {
        postcard::from_bytes(self.recovered.get(&StableKey(shelf, key))?).ok()
    }

    /// What was on a shelf when this node started.
    pub fn recall<T: DeserializeOwned>(&self, shelf: Shelf) -> impl Iterator<Item = (u64, T)> {
        let records = self.recovered.range(StableKey(shelf, 0)..=StableKey(shelf, u64::MAX));
        records.map(|(key, bytes)| {
            (key.1, postcard::from_bytes(bytes).expect("a shelf holds records of one type"))
        })
    }
}
