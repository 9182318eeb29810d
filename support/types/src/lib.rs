//! The ids, units and containers that every other Stalebed crate shares.
//!
//! Ids, times, rates and sizes are distinct types, so one cannot be passed for another.
//! Quantities are written with their unit:
//!
//! ```
//! use stalebed_types::{Rate, Size};
//!
//! let rate: Rate = "8Mbit/s".parse().unwrap();
//! let size: Size = "1KB".parse().unwrap();
//! assert_eq!(rate.time_to_send(size).to_string(), "1ms");
//! assert!("8".parse::<Rate>().is_err());
//! ```

mod blob;
mod compat;
mod event_queue;
mod ids;
mod node_map;
mod observation;
mod prefetch;
mod quantity;
mod queue;
mod seed;
mod small_map;
mod time;
mod units;

pub use blob::Blob;
pub use compat::*;
pub use event_queue::EventQueue;
pub use ids::{Destination, GroupId, NodeId, ObjectId, ReadId, Version};
pub use node_map::NodeMap;
pub use observation::{Guarantee, Note, Observation};
pub use prefetch::{AddressRange, WorkingSet};
pub use quantity::QuantityError;
pub use queue::Queue;
pub use seed::{Random, Seed};
pub use small_map::SmallMap;
pub use time::{Skew, Span, Time, earliest};
pub use units::{Distance, Rate, Ratio, Size};
