//! Replicas of live content, kept up to date by push, invalidation, a TTL or polling (liu14 §III).
//!
//! Each server reaches every cache either by unicast or through a proximity-aware binary multicast
//! tree. The caches' `parent` plays no part. Polling by unicast is the periodic polling of
//! iyengar03 §1.3.2. Nothing is acknowledged, and there is no guarantee.

mod cache;
mod children;
mod message;
mod server;
#[cfg(test)]
mod tests;
mod tree;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, Random, Span};
pub use tree::depths;

use crate::{
    AnyMachine, BadSetting, Context, Deployment, Promises, RandomSettings, Scheme, TuningKey, pick,
    refuse,
};

/// Replicas of live content, updated by unicast or over a tree.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    update: Update,
    /// The time for which a copy is fresh under `expire`, or the time between polls under `poll`.
    period: Option<Span>,
    #[serde(default)]
    pub tree: Tree,
    /// How often a cache checks that its parent is alive and that it has missed nothing.
    repair: Option<Span>,
}

/// The update method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Update {
    Push,
    /// A replica is told of each write, and fetches when it is next read.
    Invalidate,
    /// The paper's TTL (§II-D-1): a replica validates a copy when it is asked for one that has
    /// expired.
    Expire,
    /// A replica validates its copies on a timer, whether or not anybody reads them.
    Poll,
}

impl Update {
    /// Whether replicas hear of writes without asking.
    fn notifies(self) -> bool {
        matches!(self, Self::Push | Self::Invalidate)
    }
}

/// The update infrastructure: from the server to each cache, or over a binary tree of nearby
/// caches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Tree {
    #[default]
    Unicast,
    Binary,
}

impl Settings {
    /// The time between polls, if replicas poll on a timer.
    fn polling_period(&self) -> Option<Span> {
        self.period.filter(|_| self.update == Update::Poll)
    }
}

impl Scheme for Settings {
    fn check(&self, _: &Deployment) -> Result<(), BadSetting> {
        let least = Some(Span::from_millis(1));
        match (self.update, self.period) {
            (Update::Expire | Update::Poll, period) if period < least => {
                refuse("period", "`expire` and `poll` need a `period` of at least 1ms")
            }
            (Update::Push | Update::Invalidate, Some(_)) => {
                refuse("period", "`period` has no effect without `update: expire` or `poll`")
            }
            _ if self.repair.is_some() && self.repair < least => {
                refuse("repair", "`repair` must be at least 1ms")
            }
            (Update::Expire | Update::Poll, _)
                if self.repair.is_some() && self.tree == Tree::Unicast =>
            {
                refuse("repair", "a cache that asks its server directly has nothing to repair")
            }
            _ => Ok(()),
        }
    }

    fn shortest_timer(&self) -> Option<(&'static str, Span)> {
        let timers = [("period", self.polling_period()), ("repair", self.repair)];
        timers.into_iter().filter_map(|(key, gap)| Some((key, gap?))).min_by_key(|timer| timer.1)
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        Box::new(|_, _| Guarantee::None)
    }

    fn needs_route_metrics(&self) -> bool {
        self.tree == Tree::Binary
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(server::Server::new(cx, *self))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(cache::Cache::new(cx, *self))
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        Some(TuningKey::time("period", self.period?, 100))
    }

    fn random_settings(random: &mut Random, _: Span) -> Option<RandomSettings> {
        let choices = [
            ("update: (push|invalidate), tree: (unicast|binary), repair: 2s", 0.0),
            ("update: expire, period: 8s(|, tree: binary, repair: 2s)", 8.0),
            ("update: poll, period: 5s(|, tree: binary, repair: 2s)", 5.0),
        ];
        let (keys, lag) = pick(random, &choices);
        Some(RandomSettings { weight: 3, ..RandomSettings::new(random, keys, lag) })
    }
}
