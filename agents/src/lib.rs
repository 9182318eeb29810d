//! An agent is one node of a protocol together with its transports, driven one step at a time.
//!
//! An [`Agent`] has no socket and no clock. It is given a [`Step`], with the time and what has
//! arrived, and fills in a [`Reply`] with its packets, its observations and its next deadline.
//! The engine decides whether steps and replies cross a process boundary. The schemes are in
//! `stalebed-protocols`, and this crate carries their messages: reliable ones over QUIC or a
//! lighter model of TCP, and the others as datagrams.
//!
//! Here a server is given a write, and reports that it has committed it:
//!
//! ```
//! use stalebed_agents::{Agent, Input, Reply, Setup, Step};
//! use stalebed_protocols::Boot;
//! use stalebed_scenarios::Scenario;
//! use stalebed_types::{ObjectId, Observation, Seed, Time, Version};
//!
//! let (plan, object) = (Scenario::open("rd-basic")?.plan()?, ObjectId(0));
//! let mut server = Agent::new(Setup {
//!     protocol: plan.protocols["fttl"].clone(),
//!     world: plan.deployment.clone(),
//!     boot: Boot {
//!         node: plan.deployment.object(object).server,
//!         common: plan.common["fttl"].clone(),
//!         incarnation: 0,
//!         seed: Seed(1),
//!         stable: Default::default(),
//!         explains: false,
//!     },
//!     credentials: None,
//!     clock: Time::START,
//! })?;
//!
//! let mut step = Step { inputs: vec![Input::Write { object }], ..Step::default() };
//! let mut reply = Reply::default();
//! server.step(&mut step, &mut reply)?;
//! assert!(reply.observations.contains(&Observation::Committed { object, version: Version(1) }));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod agent;
mod compat;
mod datagram;
mod model;
mod quic;
mod step;

pub use agent::{Agent, AgentError};
pub use compat::*;
pub use quic::{Authority, Cause, Closure, Credentials, QuicError, address};
pub use step::{Input, Reply, Setup, Step};
