//! Policies by which a server chooses the length of each lease that it grants.
//!
//! `kind: adaptive-lease` uses them for single caches, and `kind: cooperative-lease` for regions
//! (ninan03 §3.2).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::Span;

use crate::{BadSetting, require};

/// A policy that chooses the length of a lease.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Adaptation {
    /// A lease lasts this share of the time since the object changed.
    Age(f64),
    /// Leases get shorter as the server nears this many of them. Beyond that it grants none.
    State(u32),
    /// A lease is long enough that the leases now held would need this many renewals a second.
    Renewals(f64),
}

impl Adaptation {
    /// The length of a lease on an object that changed `age` ago, while the server holds `held`
    /// other leases. It is at most `longest`.
    pub fn length(self, longest: Span, age: Span, held: usize) -> Span {
        let held = held as f64;
        longest.min(match self {
            Self::Age(share) => age.scaled(share),
            Self::State(limit) => longest.scaled(1.0 - held / f64::from(limit)),
            Self::Renewals(rate) => Span::from_secs_f64((held + 1.0) / rate),
        })
    }

    /// Refuses a number that the policy cannot work with. The error points at the scenario key
    /// `key`.
    pub fn check(self, key: &'static str) -> Result<(), BadSetting> {
        match self {
            Self::State(limit) => require(limit > 0, key, "`state` must be at least 1"),
            Self::Age(amount) | Self::Renewals(amount) => {
                require(amount > 0.0, key, "the number must be above 0")
            }
        }
    }
}
