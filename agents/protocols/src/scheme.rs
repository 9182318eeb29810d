//! The [`Scheme`] trait, which a scheme's settings implement, and the types in its signatures.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use stalebed_types::{Guarantee, NodeId, ObjectId, Random, Span};

use crate::{AnyMachine, Context, Deployment};

/// Everything that Stalebed asks of a scheme. The type that holds the scheme's scenario keys
/// implements this, and is listed in `schemes!` in `lib.rs`.
pub(crate) trait Scheme {
    /// The guarantee that the oracle holds each read to, given that no clock is ever more than
    /// `clock_error` from true time.
    fn promises(&self, deployment: &Arc<Deployment>, clock_error: Span) -> Promises;

    /// Starts a server, at the beginning of a run and again after each crash.
    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine>;

    /// Starts a cache, at the beginning of a run and again after each crash.
    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine>;

    /// The key that `stalebed tune` varies. Without one, it tries the protocol as it stands.
    fn tuning_key(&self) -> Option<TuningKey> {
        None
    }

    /// Draws settings under which the scheme keeps its guarantee while no two clocks differ by
    /// more than `skew`. The random fault test fails for a scheme that has none.
    fn random_settings(_random: &mut Random, _skew: Span) -> Option<RandomSettings>
    where
        Self: Sized,
    {
        None
    }

    /// Refuses settings that contradict each other or the deployment.
    fn check(&self, _deployment: &Deployment) -> Result<(), BadSetting> {
        Ok(())
    }

    /// Reports a key that is allowed, but that has no effect with the other settings.
    fn check_idle_keys(&self) -> Result<(), BadSetting> {
        Ok(())
    }

    /// The members of each multicast group that the scheme sends to, indexed by group id.
    fn groups(&self, _deployment: &Deployment) -> Vec<Vec<NodeId>> {
        Vec::new()
    }

    /// The scenario key and period of the fastest timer that every cache runs, even an idle one.
    fn shortest_timer(&self) -> Option<(&'static str, Span)> {
        None
    }

    /// Whether servers are told when each object is next written.
    fn foresees(&self) -> bool {
        false
    }

    /// Whether a cache does nothing but open connections until it gets its first message or read.
    fn is_lazy(&self) -> bool {
        false
    }

    /// Whether the scheme calls [`Deployment::route`].
    fn needs_route_metrics(&self) -> bool {
        false
    }

    /// Whether the read of a page is answered together with those of its embedded objects.
    fn bundles(&self) -> bool {
        false
    }
}

/// A function that gives the guarantee for one reader's reads of one object.
pub type Promises = Box<dyn FnMut(Reading, ObjectId) -> Guarantee>;

/// A reader, and the cache that it reads from.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub reader: NodeId,
    pub cache: NodeId,
}

/// The reason that a protocol's settings are refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BadSetting {
    /// The scenario key that the error points at.
    pub key: &'static str,
    /// The error message.
    pub why: String,
}

/// Refuses the value of `key`.
pub(crate) fn refuse(key: &'static str, why: &str) -> Result<(), BadSetting> {
    Err(BadSetting { key, why: why.to_owned() })
}

/// Refuses the value of `key` unless the condition `holds`.
pub(crate) fn require(holds: bool, key: &'static str, why: &str) -> Result<(), BadSetting> {
    if holds { Ok(()) } else { refuse(key, why) }
}

/// The one scenario key of a scheme that trades staleness for cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TuningKey {
    pub name: &'static str,
    /// The protocol's own value of the key.
    pub value: f64,
    /// The least value worth trying. Shorter periods take too long to run.
    pub least: f64,
    /// The unit that follows the values in a scenario: `s`, or nothing for a plain number.
    pub unit: &'static str,
    /// The name and value of a second key that must keep its proportion to this one.
    pub proportional: Option<(&'static str, f64)>,
}

impl TuningKey {
    /// Describes a key that holds a time, and is not tried below `least_ms` milliseconds.
    pub(crate) fn time(name: &'static str, value: Span, least_ms: u64) -> Self {
        let least = Span::from_millis(least_ms).secs();
        Self { name, value: value.secs(), least, unit: "s", proportional: None }
    }
}

/// One random choice of a scheme's settings, and what to expect of it once faults are over.
#[derive(Clone, Debug, PartialEq)]
pub struct RandomSettings {
    /// The keys beside `kind`, as the inside of a YAML mapping: `ttl: 8s, age: true`.
    pub keys: String,
    /// The most staleness, in seconds, that each level of caches adds in a healthy network.
    pub lag_per_level_s: f64,
    /// Whether every cache without limits is sure to have hits in a healthy network.
    pub has_hits: bool,
    /// Whether the workload must have embedded objects. Such a protocol cannot be routed.
    pub needs_embedded: bool,
    /// How often to try this scheme, relative to the others. An intricate one deserves more cases.
    pub weight: usize,
}

impl RandomSettings {
    /// Describes settings that have hits, need no embedded objects, and have a weight of 1.
    ///
    /// Each list of alternatives in `keys`, like `(4s|8s)`, is replaced by one of them at random.
    /// An alternative may be empty, or repeated to make it likelier. Lists do not nest.
    pub(crate) fn new(random: &mut Random, keys: &str, lag_per_level_s: f64) -> Self {
        let choose = |part: &str| pick(random, &Vec::from_iter(part.split('|'))).to_owned();
        let keys = keys.split(['(', ')']).map(choose).collect();
        Self { keys, lag_per_level_s, has_hits: true, needs_embedded: false, weight: 1 }
    }
}

/// Picks one of `choices`, which must not be empty. Repeat a choice to make it likelier.
pub(crate) fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    *choices.choose(random).expect("there is a choice")
}
