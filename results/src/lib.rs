//! Grading a run, and storing and showing what was found.
//!
//! The [`Oracle`] watches reads and writes go by and produces an [`Outcome`]. A [`Run`] holds
//! the outcomes of a scenario's protocols, and is what a run directory stores.

pub mod compare;
mod compat;
mod curves;
mod document;
pub mod format;
pub mod hlog;
mod load;
mod metrics;
mod oracle;
mod outcome;
pub mod polls;
pub mod report;
pub mod reproduction;
mod run;
pub mod stats;
mod store;
pub mod sweep;
mod table;
mod unit;

pub use compat::*;
pub use document::printable;
pub use metrics::Metrics;
pub use oracle::{Impossible, Oracle, StaleRead};
pub use outcome::{
    Distribution, Interval, Lateness, LinkLoad, Outcome, PacketCounts, Promise, PromiseKind,
    ProtocolDetail, ProtocolSummary, Verdict, Witness,
};
pub use run::{Clock, Detail, EngineKind, FORMAT, FaultSpan, NodeInfo, Replay, Run, Summary};
pub use store::{Staging, StoreError, file_stem};
pub use table::{plain_table, summary_table};
pub use unit::Unit;
