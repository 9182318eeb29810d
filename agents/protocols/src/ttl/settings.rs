//! The scenario keys of the three TTL kinds.

use serde::{Deserialize, Serialize};
use stalebed_types::Span;

/// A fixed lifetime. Zero is poll-always.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fixed {
    pub ttl: Span,
    /// Count the time a copy spent in caches above, as HTTP's `Age` does. Without this the
    /// lifetime restarts at each level.
    #[serde(default)]
    pub age: bool,
}

/// A lifetime in proportion to the time since the page last changed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Adaptive {
    pub threshold: f64,
    /// The longest lifetime.
    pub max: Option<Span>,
    /// As for [`Fixed`].
    #[serde(default)]
    pub age: bool,
}

/// A lifetime that ends exactly at the page's next write.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Omniscient {}
