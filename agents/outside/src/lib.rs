//! Real HTTP caches as a scenario's agents.
//!
//! A [`Site`] is a scenario on the real clock. Each cache is a process of some other program. The
//! servers and clients are tasks in this process that speak HTTP/1.1 to those, and every connection
//! passes a *gate*: a relay through the links of the route between its two ends. The engine gives
//! the site the workload and the faults, and grades what it reports like any other observation.

mod cache;
mod client;
mod exchange;
mod fitness;
mod host;
mod network;
mod resource;
mod server;
mod site;
mod stage;

use std::io;

pub use cache::{Program, watch_over};
pub use fitness::check;
pub use site::Site;

/// Why a site cannot go on.
#[derive(Debug, thiserror::Error)]
pub enum SiteError {
    #[error("interrupted")]
    Stopped,
    #[error("cache `{name}` {what}")]
    Cache { name: String, what: String },
    #[error("cannot {doing}: {cause}")]
    System { doing: &'static str, cause: io::Error },
}

impl SiteError {
    fn system(doing: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::System { doing, cause }
    }
}
