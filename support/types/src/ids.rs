//! Names for the things in a run.

use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident($inner:ty)) => {
        $(#[$doc])*
        #[derive(
            Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
        )]
        pub struct $name(pub $inner);

        impl $name {
            /// The id as a position in a table.
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

id! {
    /// An agent or a router. Agents take the lowest ids.
    NodeId(u32)
}
id! {
    /// A multicast group.
    GroupId(u32)
}
id! {
    /// A cacheable object, which the papers call a page.
    ObjectId(u32)
}
id! {
    /// How many times an object has been written. Every object starts at version 0.
    Version(u32)
}
id! {
    /// A client's read, numbered in the order of issue.
    ReadId(u64)
}

impl Version {
    /// The version that the next write makes.
    pub fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// Where a packet or a message is going.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Destination {
    Node(NodeId),
    /// Every member of the group but the sender.
    Group(GroupId),
}
