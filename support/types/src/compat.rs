//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

#[deprecated = "use `EventQueue`"]
pub type Timeline<T> = crate::EventQueue<T>;
