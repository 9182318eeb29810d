//! The errors that end a run with real caches.

use std::io;

/// Why a run with real caches cannot go on.
#[derive(Debug, thiserror::Error)]
pub enum RealCacheError {
    /// The stop flag was set while the caches were starting.
    #[error("interrupted")]
    Stopped,
    /// A cache misbehaved. `what` completes a sentence whose subject is the cache.
    #[error("cache `{name}` {what}")]
    Cache { name: String, what: String },
    /// A system call failed.
    #[error("cannot {doing}: {cause}")]
    System { doing: &'static str, cause: io::Error },
}

impl RealCacheError {
    pub(crate) fn system(doing: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::System { doing, cause }
    }
}
