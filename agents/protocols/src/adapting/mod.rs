//! The self-adapting scheme that liu14 §III-D proposes: for each object, each cache picks whichever
//! of TTL, invalidation and push costs least at the rates that it has seen. Each cache deals with
//! the servers directly.
//!
//! One rule bounds staleness in every mode, and so also across a change of mode: a copy is served
//! only within `bound` of a request whose response confirmed it. A response confirms the page that
//! was asked for. It also lists the *notices* (invalidations and pushes) that the cache may have
//! missed, and so confirms every copy that the cache is subscribed to. Notices make copies fresher,
//! but the bound does not depend on them.

mod cache;
mod message;
mod rates;
mod server;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, Random, Span};

use crate::{
    AnyMachine, BadSetting, Context, Deployment, Promises, RandomSettings, Scheme, TuningKey,
    refuse,
};

/// TTL, invalidation or push, whichever is cheapest for each object at each cache.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The greatest staleness that a read may have.
    pub bound: Span,
    /// Keeps every object in this mode, which turns the adaptation off.
    pub mode: Option<Mode>,
    /// The time over which read and write rates are averaged. One hour if not given.
    pub memory: Option<Span>,
    /// The most that a cache's clock is assumed to lose within the bound.
    #[serde(default)]
    pub skew: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Mode {
    Ttl,
    Invalidate,
    Push,
}

impl Settings {
    /// How long after a request its response lets a copy be served.
    fn trusted_for(&self) -> Span {
        self.bound - self.skew
    }

    fn memory(&self) -> Span {
        self.memory.unwrap_or(Span::from_secs(3600))
    }
}

impl Scheme for Settings {
    fn check(&self, _: &Deployment) -> Result<(), BadSetting> {
        match (self.mode, self.memory) {
            _ if self.trusted_for() == Span::ZERO => {
                refuse("bound", "the bound must be more than the skew; for 0s use `kind: ttl`")
            }
            (Some(_), Some(_)) => refuse("memory", "`memory` has no effect with a fixed `mode`"),
            (_, Some(Span::ZERO)) => refuse("memory", "`memory` cannot be zero"),
            _ => Ok(()),
        }
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        let guarantee = Guarantee::Bounded(self.bound);
        Box::new(move |_, _| guarantee)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(server::Server::new(cx))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(cache::Cache::new(cx, *self))
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        Some(TuningKey::time("bound", self.bound, 1))
    }

    fn random_settings(random: &mut Random, skew: Span) -> Option<RandomSettings> {
        let keys = format!(
            "bound: 8s, (memory: 20s|memory: 5s|mode: invalidate|mode: push), skew: {skew}"
        );
        Some(RandomSettings::new(random, &keys, 8.0))
    }
}
