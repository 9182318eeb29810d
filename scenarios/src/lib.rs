//! Scenario files: reading them, checking them, and the reads, writes and faults they describe.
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

mod bounds;
mod error;
mod grid;
mod hierarchy;
mod inputs;
mod json_schema;
mod library;
pub mod logs;
mod names;
mod paths;
mod plan;
mod replay;
mod scenario;
mod schema;
mod starter;
mod workload;
mod yaml;

pub use error::{ScenarioError, suggestion};
pub use grid::{Axis, Grid};
pub use inputs::Input;
pub use json_schema::json_schema;
pub use library::BUNDLED;
pub use plan::{Effect, Fault, Plan, tree_levels};
pub use replay::Account;
pub use scenario::{Outline, Scenario};
pub use schema::Transport;
pub use stalebed_protocols::Role;
pub use starter::starter;
pub use workload::{Demand, Workload};
