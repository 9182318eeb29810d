//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

#[deprecated = "use `TraceEvent`"]
pub type Event<'a> = crate::TraceEvent<'a>;
