//! Sweeps: a scenario run at every point of a grid of settings, with several seeds.
//!
//! A [`Design`] plans and checks a sweep, opens its directory, and makes its runs. The runs can be
//! split into [`Shard`]s and joined again with [`merge()`], or handed to [`slurm`]. [`judge`] says
//! whether the result passes. [`stalebed_results::store::sweep`] describes the directory.

mod design;
mod execute;
mod merge;
mod shard;
pub mod slurm;
mod task;
mod verdict;

pub use design::{Design, Request};
pub use merge::merge;
pub use shard::Shard;
pub use task::run_task;
pub use verdict::judge;
