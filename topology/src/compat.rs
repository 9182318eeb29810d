//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

#[deprecated = "use `LinkProperties`"]
pub type Way = crate::import::LinkProperties;
