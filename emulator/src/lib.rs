//! The link model, and forwarding over it hop by hop.
//!
//! Nothing here touches a socket or a clock: the caller passes the time in and asks when the
//! next packet arrives, so one model serves both engines and both clocks.

mod compat;
mod flights;
mod lanes;
mod link;
mod network;
mod packet;
mod paths;
mod policer;
mod settings;
mod trace;

pub use lanes::LinkCounters;
pub use link::{Arrival, Link, Loss};
pub use network::{Balance, Network, Watcher};
pub use packet::{Channel, MAX_PAYLOAD, Packet, Part, Segment};
pub use settings::{Burst, LinkChange, LinkSettings, Police, QueueLimit, Reorder};
pub use trace::Trace;
