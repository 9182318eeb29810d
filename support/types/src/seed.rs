//! Named random streams.

use rand::SeedableRng;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A generator whose output is the same on every platform.
pub type Random = rand_pcg::Pcg64Mcg;

/// The root of a tree of random streams.
///
/// A stream depends only on the names that lead to it, so adding a link or a client leaves
/// every other stream as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seed(pub u64);

impl Seed {
    /// The seed of the part called `name`.
    pub fn named(self, name: &str) -> Self {
        Self(xxh3_64_with_seed(name.as_bytes(), self.0))
    }

    /// The seed of part number `number`.
    pub fn numbered(self, number: u64) -> Self {
        Self(xxh3_64_with_seed(&number.to_le_bytes(), self.0))
    }

    pub fn stream(self) -> Random {
        Random::seed_from_u64(self.0)
    }
}
