//! Reads and checks scenario files, and generates the reads, writes and faults that they describe.
//!
//! A [`Scenario`] is YAML with any overrides. Checking it gives a [`Plan`], which has everything
//! that an engine needs. The plan's [`Workload`] yields the reads and writes in order of time.
//!
//! Inside, `yaml` parses the text, `schema` defines the keys, `plan` checks them, `workload`
//! generates or replays the traffic, and `library` holds the bundled scenarios.
//!
//! ```
//! use stalebed_scenarios::Scenario;
//!
//! let mut scenario = Scenario::open("rd-basic")?;
//! scenario.set("network.defaults.loss=3%")?;
//! let plan = scenario.plan()?;
//! assert_eq!(plan.deployment.agents.len(), 12);
//! # Ok::<(), stalebed_scenarios::ScenarioError>(())
//! ```

mod compat;
mod error;
mod library;
mod plan;
mod ranges;
mod scenario;
mod schema;
mod workload;
mod yaml;

pub use compat::*;
pub use error::{ScenarioError, suggestion};
pub use library::{BUNDLED, starter};
pub use plan::inputs::Input;
pub use plan::{Effect, Fault, Plan, tree_levels};
pub use scenario::{Outline, Scenario};
pub use schema::Transport;
pub use schema::json_schema::json_schema;
pub use schema::sweep::{Axis, Grid};
pub use stalebed_protocols::Role;
pub use workload::replay::Account;
pub use workload::{Demand, Workload};
