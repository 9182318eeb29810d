//! Results on disk: their formats, and how they are written and read back.
//!
//! A [`Run`] is one directory, which [`Staging`] writes atomically. Its histograms are [`hlog`]
//! files. A [`sweep`] is a directory of runs, and a [`reproduction`] is one JSON file.

mod error;
pub mod hlog;
pub(crate) mod load;
pub mod reproduction;
mod run;
mod staging;
pub mod sweep;

pub use error::StoreError;
pub use run::{Clock, Detail, EngineKind, FORMAT, FaultSpan, NodeInfo, Replay, Run, Summary};
pub(crate) use staging::DISTRIBUTIONS;
pub use staging::{Staging, file_stem, replace_file};
