//! The sockets engine: a process for each agent, all talking UDP to one relay on loopback.

mod agent;
mod backlog;
mod frame;
mod processes;
mod relay;

pub use agent::serve_agent;
pub(crate) use processes::Processes;
