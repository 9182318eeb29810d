//! A model of network links, and of forwarding packets over them hop by hop.
//!
//! A [`Link`] has a rate, a delay, a queue and losses. A [`Network`] is a graph of links that
//! carries [`Packet`]s along their routes. Nothing here touches a socket or a clock: the caller
//! passes the time in and asks when a packet arrives, so one model serves every engine and clock.
//!
//! ```
//! use stalebed_emulator::{Link, LinkSettings};
//! use stalebed_types::{Seed, Size, Span, Time};
//!
//! let settings =
//!     LinkSettings { rate: "8Mbit/s".parse()?, delay: "10ms".parse()?, ..Default::default() };
//! let mut link = Link::new(settings, Seed(1));
//!
//! // Each packet takes 1 ms to send, so the second one waits in the queue.
//! let mut send = || link.carry(Time::START, Size::from_bytes(1000)).map(|arrival| arrival.at);
//! assert_eq!(send(), Ok(Time::START + Span::from_millis(11)));
//! assert_eq!(send(), Ok(Time::START + Span::from_millis(12)));
//! # Ok::<(), stalebed_types::QuantityError>(())
//! ```

mod compat;
mod link;
mod link_table;
mod network;
mod packet;
mod policer;
mod route_table;
mod settings;
mod trace;

pub use link::{Arrival, Link, Loss};
pub use link_table::LinkCounters;
pub use network::{Balance, Network, Watcher};
pub use packet::{Channel, MAX_PAYLOAD, Packet, Part, Segment};
pub use settings::{Burst, LinkChange, LinkSettings, Police, QueueLimit, Reorder};
pub use trace::Trace;
