//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

#[deprecated = "use the crate `stalebed_logs`"]
pub mod logs {
    pub use stalebed_logs::*;
}
