//! The self-adapting scheme that liu14 §III-D proposes: for each object, each cache picks
//! whichever of TTL, invalidation and push costs least at the rates it has seen.
//!
//! One rule bounds staleness in every mode, and so also across a change of mode: a copy is served
//! only within the bound of a request whose reply vouched for it. A reply vouches for the page that
//! it is about. It also lists the notices that the cache may have missed, and so vouches for every
//! copy that the cache is subscribed to. Notices make copies fresher, but the bound does not rest
//! on them. Each cache deals with the servers directly.

mod cache;
mod message;
mod rates;
mod server;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, Span};

use crate::context::Context;
use crate::node::Running;
use crate::{Deployment, Promises, Scheme, Unfit, unfit};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// The most staleness.
    pub bound: Span,
    /// Keeps every object in one mode.
    pub mode: Option<Mode>,
    /// The time over which rates are averaged.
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
    fn trust(&self) -> Span {
        self.bound - self.skew
    }

    fn memory(&self) -> Span {
        self.memory.unwrap_or(Span::from_secs(3600))
    }
}

impl Scheme for Settings {
    fn check(&self, _: &Deployment) -> Result<(), Unfit> {
        match (self.mode, self.memory) {
            _ if self.trust() == Span::ZERO => {
                unfit("bound", "the bound must be more than the skew; for 0s use `kind: ttl`")
            }
            (Some(_), Some(_)) => unfit("memory", "`memory` has no effect with a fixed `mode`"),
            (_, Some(Span::ZERO)) => unfit("memory", "`memory` cannot be zero"),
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

    fn server(&self, cx: &mut Context) -> Box<dyn Running> {
        Box::new(server::Server::new(cx))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn Running> {
        Box::new(cache::Cache::new(cx, *self))
    }
}
