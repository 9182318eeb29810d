//! Stores the results of runs, compares them, and presents them to people.
//!
//! | Module | Job |
//! |---|---|
//! | [`store`] | the formats on disk of runs, histogram logs, sweeps and reproductions |
//! | [`compare`] | what changed between two results, whether that is noise, and whether it passes a gate |
//! | [`report`] | a run as a table, and any stored result as an HTML page |
//! | [`polls`] | what a CDN's consistency looks like from outside, by polling its servers |
//!
//! All four use [`format`](mod@format) to write numbers and tables, and the first three use
//! [`stats`] for means over seeds.
//!
//! This crate runs nothing. `stalebed-oracle` measures a run, and `stalebed-studies` makes sweeps
//! and reproductions. Their stored forms are in [`store`], because comparing and reporting must
//! read them without an engine. The analysis of polls is here for a like reason: it only reads
//! records, which come from a user's file as often as from a run.
//!
//! This example reads the sweep that the project keeps as its baseline, and gates it on itself:
//!
//! ```
//! use stalebed_results::compare::{Comparison, Side};
//! use stalebed_results::report::Report;
//! use stalebed_results::store::hlog::Reading;
//!
//! let path = "baselines/loss-heartbeat";
//! let side = Side::open(path, &[], &Reading::default())?;
//! let comparison = Comparison::new(&side, &side, &["response_p99_s>10%".parse()?])?;
//! assert_eq!(comparison.passed, Some(true));
//! assert_eq!(Report::of(path.as_ref())?.kind, "sweep");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod compare;
mod compat;
pub mod format;
pub mod polls;
pub mod report;
pub mod stats;
pub mod store;

pub use compat::*;
#[doc(no_inline)]
pub use {
    format::{Unit, plain_table, printable},
    report::summary_table,
    store::{Clock, Detail, EngineKind, FORMAT, FaultSpan, NodeInfo, Replay, Run, Summary},
    store::{Staging, StoreError, file_stem},
};
