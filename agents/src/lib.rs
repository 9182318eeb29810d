//! An agent: a protocol's node with its transports, driven one step at a time.
//!
//! An [`Agent`] has no socket and no clock. It is handed a [`Step`] with the time and what has
//! arrived, and fills in a [`Reply`] with its packets and its next deadline. Whether the two
//! cross a process boundary is up to the engine.

mod agent;
mod datagram;
mod forecast;
mod model;
mod quic;
mod step;

pub use agent::{Agent, AgentError};
pub use forecast::Forecast;
pub use quic::{Authority, Cause, Closure, Credentials, QuicError, address};
pub use step::{Expected, Input, Reply, Setup, Step};
