//! Runs one protocol of a plan, on any engine and either clock.
//!
//! The *orchestrator* holds everything but the agents: the network, the workload, the faults and
//! the oracle. A *host* runs the agents: in this process, as a process each, or as real caches.
//! One loop passes steps from the orchestrator to the host and replies back, so faults, traces,
//! the oracle and the digest are the same for every host. A [`Job`] sets all of this up:
//!
//! ```
//! use stalebed_engine::Job;
//! use stalebed_scenarios::Scenario;
//!
//! let mut scenario = Scenario::open("rd-basic")?;
//! scenario.set("duration=1h")?;
//! let outcome = Job::new(&scenario.plan()?, "pa").run()?;
//! assert_eq!(outcome.summary.metrics.stale_reads, 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compat;
mod describe;
mod error;
mod host;
mod job;
mod lateness;
pub mod logging;
mod orchestrator;
mod run_loop;
mod schedule;
mod trace;
mod traffic;

pub use compat::*;
pub use describe::describe;
pub use error::RunError;
pub use host::processes::serve_agent;
pub use job::{Engine, Job, MAX_PROCESSES, check_size};
pub use lateness::{MAX_LATENESS_S, MAX_MEAN_LATENESS_S};
pub use trace::{Capture, EventLog, Poller, Tap, TraceEvent, timeline};
