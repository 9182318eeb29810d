//! Studies: what is made of many runs.
//!
//! | Module | Job |
//! |---|---|
//! | [`sweep`] | runs a scenario over a grid of settings and seeds, on one machine or many |
//! | [`tune`] | finds each protocol's cheapest setting that is fresh enough |
//! | [`reproduce`] | repeats a paper's experiments, and judges the results against the paper's |
//! | [`run`], [`replay`] | run one scenario's protocols side by side, and repeat a stored run |
//!
//! All of them share the cores through [`workers`], whose stop flag is one for the whole process.
//! A study prints nothing. It reports [`Progress`] to the callback in its [`Context`], and returns
//! its result or a [`Failure`].
//!
//! This example sweeps one protocol over two rates of loss:
//!
//! ```
//! use stalebed_engine::Engine;
//! use stalebed_scenarios::Scenario;
//! use stalebed_studies::Context;
//! use stalebed_studies::sweep::{Design, Request, Shard, judge};
//!
//! let context = Context { build: "example", jobs: 2, progress: &|_| {} };
//! let mut scenario = Scenario::bundled("rd-basic")?;
//! scenario.set("duration=1h")?;
//! let (vary, only) = (["network.defaults.loss=0%,3%".into()], ["fttl".into()]);
//! let request = Request { vary: &vary, only: &only, ..Request::default() };
//! let design = Design::new(context, scenario, &request, &Engine::Memory)?;
//!
//! let out = tempfile::tempdir()?;
//! let (directory, runs) = design.open(out.path(), Shard::WHOLE)?;
//! design.execute(&directory, &Engine::Memory, &runs)?;
//! let sweep = directory.collect()?;
//! judge(&sweep, Shard::WHOLE, out.path())?;
//! assert_eq!(sweep.points.len(), 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arguments;
mod context;
mod failure;
mod real_caches;
pub mod replay;
pub mod reproduce;
pub mod run;
pub mod sweep;
pub mod tune;
pub mod workers;

pub use arguments::{choose_labels, metric_hint, shell_line};
pub use context::{Context, Progress};
pub use failure::{Failure, Result};
pub use real_caches::RealCache;
