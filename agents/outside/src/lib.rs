//! Runs a scenario with real HTTP caches, such as nginx, Varnish or Squid, as its cache agents.
//!
//! [`RealCaches`] runs on the real clock. Each cache is a process of the other program. The servers
//! and clients are tasks in this process that speak HTTP/1.1 to the caches. Every connection goes
//! through a *tunnel*, which carries its bytes unchanged across the links of the route between its
//! two ends. The engine issues the reads, writes and faults, and its oracle grades the observations
//! that come back, as it does for any scheme.
//!
//! Not everything in a scenario can apply to a real cache, so [`check`] comes before a run:
//!
//! ```
//! use stalebed_scenarios::Scenario;
//!
//! let mut scenario = Scenario::open("real-nginx")?;
//! scenario.set("network.defaults.loss=1%")?;
//! let plan = scenario.plan()?;
//! let settings = plan.protocols["real"].outside().expect("its kind is `outside`");
//! let refusal = stalebed_outside::check(&plan, "real", settings).unwrap_err();
//! assert!(refusal.contains("`loss` cannot apply to TCP"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod agent;
mod cache;
mod check;
mod client;
mod compat;
mod context;
mod error;
mod exchange;
mod links;
mod real_caches;
mod resource;
mod server;
mod tunnel;

pub use cache::{Program, supervise};
pub use check::check;
pub use compat::*;
pub use error::RealCacheError;
pub use real_caches::RealCaches;
