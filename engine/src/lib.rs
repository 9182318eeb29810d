//! Runs one protocol of a plan, on either engine and either clock.
//!
//! The *testbed* holds everything but the agents: the network, the workload, the faults and the
//! oracle. A *host* holds the agents, in this process or each in its own. A loop for each clock
//! moves steps between the two.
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
mod memory;
mod real_clock;
mod sockets;
mod testbed;
mod trace;
mod virtual_clock;

pub use compat::*;
pub use describe::describe;
pub use error::RunError;
pub use job::{Engine, Job, MAX_PROCESSES, check_size};
pub use real_clock::{MAX_LATENESS_S, MAX_MEAN_LATENESS_S};
pub use sockets::serve_agent;
pub use trace::{Capture, EventLog, Poller, Tap, TraceEvent, timeline};
