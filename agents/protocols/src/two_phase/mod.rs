//! Strong consistency with updates, by two-phase commit (iyengar03 §1.3.3).
//!
//! A server sends the new version to every cache that holds the object, and commits when all have
//! acknowledged it or timed out. Only then are they told to serve it. The timeout is safe because
//! a cache serves a copy only under a lease. Each cache deals with the servers directly.

mod cache;
mod message;
mod server;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, Random, Span};

use crate::{
    AnyMachine, BadSetting, Context, Deployment, Promises, RandomSettings, Scheme, TuningKey,
    require,
};

/// Updates with two-phase commit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// How long a cache is kept up to date after it asks. A write waits at most this and `skew`.
    pub lease: Span,
    /// The most that a clock is assumed to shift within a lease.
    #[serde(default)]
    pub skew: Span,
}

impl Scheme for Settings {
    fn check(&self, _: &Deployment) -> Result<(), BadSetting> {
        let why = "the lease must be longer than the skew; for polling use `{kind: ttl, ttl: 0s}`";
        require(self.lease > self.skew, "lease", why)
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        Box::new(|_, _| Guarantee::Strong)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        // Both clocks may shift, so each side allows for the skew.
        Box::new(server::Server::new(cx, self.lease + self.skew))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(cache::Cache::new(cx, self.lease - self.skew))
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        Some(TuningKey::time("lease", self.lease, 100))
    }

    fn random_settings(random: &mut Random, skew: Span) -> Option<RandomSettings> {
        Some(RandomSettings::new(random, &format!("lease: (10s|30s), skew: {skew}"), 0.0))
    }
}
