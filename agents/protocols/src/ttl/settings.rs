//! The scenario keys of the three TTL kinds.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Span, Time};

/// A fixed lifetime. Zero is poll-always.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Fixed {
    /// How long a copy is served without asking.
    pub ttl: Span,
    /// Count the time a copy spent in caches above, as HTTP's `Age` does. Without this the
    /// lifetime restarts at each level.
    #[serde(default)]
    pub age: bool,
    /// For this long after it expires, a copy is served while it is validated in the background.
    #[serde(alias = "stale-while-revalidate")]
    pub stale_while_revalidate: Option<Span>,
    /// For this long after it expires, a copy is served if validating it fails.
    #[serde(alias = "stale-if-error")]
    pub stale_if_error: Option<Span>,
    /// How long a validation may take before it counts as having failed.
    pub error_after: Option<Span>,
    /// How long after a write its server purges the page from every cache.
    pub purge: Option<Span>,
    /// How many expired copies are validated along with each request.
    pub piggyback: Option<u32>,
    /// Moves each expiry to a whole second of the cache's clock.
    pub whole_seconds: Option<Rounding>,
    /// Each read that waits for an expired copy sends a validation of its own, as in nginx.
    #[serde(default)]
    pub separate_validations: bool,
}

/// How a cache that counts in whole seconds rounds an expiry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Rounding {
    /// A copy expires at the start of its last second, as in Squid.
    Down,
    /// A copy lasts to the end of its last second, as in nginx.
    Up,
}

impl Rounding {
    pub(super) fn apply(self, time: Time) -> Time {
        let second = Span::from_secs(1);
        let start = time - Span::from_nanos(time.nanos().rem_euclid(second.nanos() as i64) as u64);
        if self == Self::Up { start + second } else { start }
    }
}

impl Fixed {
    pub(super) fn piggybacks(&self) -> bool {
        self.piggyback > Some(0)
    }

    /// Whether every answer follows a validation.
    pub(super) fn always_asks(&self) -> bool {
        self.ttl == Span::ZERO
            && self.stale_while_revalidate.is_none()
            && self.stale_if_error.is_none()
    }
}

/// A lifetime in proportion to the time since the page last changed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Adaptive {
    /// The lifetime as a share of the time since the page last changed.
    pub threshold: f64,
    /// The longest lifetime.
    pub max: Option<Span>,
    /// Count the time a copy spent in caches above, as HTTP's `Age` does.
    #[serde(default)]
    pub age: bool,
}

/// A lifetime that ends exactly at the page's next write.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Omniscient {}
