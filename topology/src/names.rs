//! Nodes' names, and the lookup of a node by its name.

use hashbrown::HashTable;
use stalebed_types::{NodeId, Seed};

#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    pub by_id: Vec<String>,
    /// Each node's id with a hash of its name. This keeps a table of a million nodes small, and
    /// lets it grow without reading the names.
    ids: HashTable<(NodeId, u32)>,
}

impl Names {
    pub fn find(&self, name: &str) -> Option<NodeId> {
        let hash = hash(name);
        let is_it = |&(id, other): &(NodeId, u32)| other == hash && self.by_id[id.index()] == name;
        self.ids.find(widened(hash), is_it).map(|&(id, _)| id)
    }

    /// Adds a node. `name` must be new.
    pub fn add(&mut self, name: &str) -> NodeId {
        let (id, hash) = (NodeId(self.by_id.len() as u32), hash(name));
        self.by_id.push(name.to_owned());
        self.ids.insert_unique(widened(hash), (id, hash), |&(_, hash)| widened(hash));
        id
    }
}

fn hash(name: &str) -> u32 {
    Seed(0).named(name).0 as u32
}

/// Repeats a hash in both halves of a word, since `HashTable` uses both its high and its low bits.
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
