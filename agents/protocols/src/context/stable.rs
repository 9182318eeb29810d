//! A node's stable storage: the records that survive its crash.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use stalebed_types::Size;

use super::{Context, encode};

/// Where a record is kept in a node's stable storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StableKey(StableTable, u64);

/// The tables of stable storage. Each holds one type of record, under numeric keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum StableTable {
    /// A server's latest write to an object.
    Writes,
    /// How many writes to an object wait for acknowledgements.
    HeldWrites,
    /// The pages of a cache with `restart: warm`.
    Pages,
    /// A table that the scheme defines. A node runs one scheme, so each numbers its own from 0.
    Own(u8),
}

impl Context {
    /// Writes to stable storage. The write takes effect with the rest of this step, or not at all.
    pub fn save(&mut self, table: StableTable, key: u64, record: &impl Serialize) {
        let (key, record) = (StableKey(table, key), encode(record, Size::ZERO));
        if table == StableTable::Writes && self.common.routing.is_some() {
            self.recovered.insert(key, record.clone());
        }
        self.effects().stable.push((key, Some(record)));
    }

    pub fn delete(&mut self, table: StableTable, key: u64) {
        self.effects().stable.push((StableKey(table, key), None));
    }

    /// One record as it was when this node started. Under request routing, the `Writes` table also
    /// shows later changes.
    pub fn load<T: DeserializeOwned>(&self, table: StableTable, key: u64) -> Option<T> {
        postcard::from_bytes(self.recovered.get(&StableKey(table, key))?).ok()
    }

    /// The keys and records that a table held when this node started.
    pub fn load_all<T: DeserializeOwned>(
        &self,
        table: StableTable,
    ) -> impl Iterator<Item = (u64, T)> {
        let records = self.recovered.range(StableKey(table, 0)..=StableKey(table, u64::MAX));
        records.map(|(key, bytes)| {
            (key.1, postcard::from_bytes(bytes).expect("a table holds records of one type"))
        })
    }
}
