//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

#[deprecated = "use `PacketCounts`"]
pub type PacketBooks = crate::PacketCounts;
