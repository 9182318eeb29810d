//! The scenario keys of the four kinds of lease, and the one configuration that each reduces to.

use rand::RngExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Random, Ratio, Span};

use crate::lease_length::Adaptation;
use crate::{BadSetting, RandomSettings, TuningKey, pick, require};

/// Invalidation with acknowledged writes, and no expiry.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Callback {
    #[serde(default)]
    pub(super) hierarchy: Hierarchy,
    pub(super) fallback: Option<Span>,
}

/// A lease of one length on each object. Zero is polling.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ObjectLease {
    /// The length of each lease.
    pub(super) lease: Span,
    #[serde(default)]
    pub(super) skew: Span,
    #[serde(default)]
    pub(super) hierarchy: Hierarchy,
    pub(super) fallback: Option<Span>,
}

/// Object leases whose length the server chooses at each grant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AdaptiveLease {
    pub(super) by: Adaptation,
    /// The longest lease.
    pub(super) max: Span,
    #[serde(default)]
    pub(super) skew: Span,
    #[serde(default)]
    pub(super) hierarchy: Hierarchy,
    pub(super) fallback: Option<Span>,
}

/// Long object leases under a short lease on the whole volume.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct VolumeLease {
    /// The length of a volume lease. 10s if not given.
    pub(super) volume: Option<Span>,
    /// The length of an object lease. One day if not given.
    pub(super) object: Option<Span>,
    #[serde(default)]
    pub(super) skew: Span,
    #[serde(default)]
    pub(super) hierarchy: Hierarchy,
    pub(super) fallback: Option<Span>,
    /// Tell a cache whose volume lease has run out only when it renews.
    #[serde(default)]
    pub(super) delayed: bool,
    pub(super) policy: Option<PolicyKeys>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Hierarchy {
    /// Every cache asks the server.
    Flat,
    /// Every cache asks its `parent`, unless that fails.
    #[default]
    Static,
    /// Parents that only add delay are skipped.
    Dynamic,
}

/// The thresholds at which a dynamic hierarchy joins and splits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PolicyKeys {
    pub interval: Option<Span>,
    pub samples: Option<u32>,
    pub margin: Option<Ratio>,
    pub load: Option<f64>,
}

/// When a dynamic hierarchy changes (yin99 §3.4).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Thresholds {
    /// A decision rests on at least this long, and at least `samples` requests.
    pub interval: Span,
    pub samples: u32,
    /// The share of the latency that a change must save.
    pub margin: f64,
    /// The requests a second that a node should not exceed.
    pub load: Option<f64>,
}

/// The settings of any of the four kinds, in the form that servers and caches use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Config {
    /// The length of a volume lease. `None` is a lease that never ends.
    pub volume: Option<Span>,
    /// The longest object lease. `None` is a lease that never ends.
    pub object: Option<Span>,
    pub adaptation: Option<Adaptation>,
    /// ε: how far any two clocks may differ.
    pub skew: Span,
    pub hierarchy: Hierarchy,
    pub fallback: Option<Span>,
    pub delayed: bool,
    /// When to join and split. Only a dynamic hierarchy has thresholds.
    pub thresholds: Option<Thresholds>,
}

/// The settings of one of the four kinds.
pub(crate) trait Kind {
    fn config(&self) -> Config;

    /// Implements [`Scheme::random_settings`](crate::Scheme::random_settings) for this kind.
    fn draw(random: &mut Random, skew: Span) -> RandomSettings;

    /// Implements [`Scheme::tuning_key`](crate::Scheme::tuning_key) for this kind.
    fn key_to_tune(&self) -> Option<TuningKey> {
        None
    }

    /// Checks the keys that only this kind has.
    fn check_keys(&self) -> Result<(), BadSetting> {
        Ok(())
    }
}

impl Config {
    fn new(object: Option<Span>, skew: Span, hierarchy: Hierarchy, fallback: Option<Span>) -> Self {
        let (volume, adaptation, thresholds) = (None, None, None);
        Self { volume, object, adaptation, skew, hierarchy, fallback, delayed: false, thresholds }
    }

    /// The longest that a copy is served without asking. `None` is for ever.
    pub fn longest(&self) -> Option<Span> {
        self.volume.into_iter().chain(self.object).min()
    }

    pub fn check(&self) -> Result<(), BadSetting> {
        let why = "a lease is trusted for its length less `skew`, so `skew` must be shorter";
        require(
            self.skew == Span::ZERO || self.longest().is_none_or(|lease| self.skew < lease),
            "skew",
            why,
        )?;
        let why = "only `kind: volume-lease` has a dynamic hierarchy; choose `flat` or `static`";
        require(self.hierarchy != Hierarchy::Dynamic || self.volume.is_some(), "hierarchy", why)?;
        let why = "`fallback` has no effect with `hierarchy: flat`";
        require(self.hierarchy != Hierarchy::Flat || self.fallback.is_none(), "fallback", why)?;
        let why = "a parent needs at least 1ms to answer";
        require(self.fallback.is_none_or(|wait| wait >= Span::from_millis(1)), "fallback", why)
    }
}

/// The random choice of hierarchy for the kinds that have no dynamic one.
const ANY_HIERARCHY: &str = "hierarchy: (flat|static|static, fallback: 300ms)";

impl Kind for Callback {
    fn config(&self) -> Config {
        Config::new(None, Span::ZERO, self.hierarchy, self.fallback)
    }

    fn draw(random: &mut Random, _: Span) -> RandomSettings {
        RandomSettings::new(random, ANY_HIERARCHY, 0.0)
    }
}

impl Kind for ObjectLease {
    fn config(&self) -> Config {
        Config::new(Some(self.lease), self.skew, self.hierarchy, self.fallback)
    }

    fn key_to_tune(&self) -> Option<TuningKey> {
        Some(TuningKey::time("lease", self.lease, 100))
    }

    fn draw(random: &mut Random, skew: Span) -> RandomSettings {
        let (lease, skew) = pick(random, &[(0, Span::ZERO), (15, skew)]);
        let keys = format!("lease: {lease}s, skew: {skew}, {ANY_HIERARCHY}");
        RandomSettings { has_hits: lease > 0, ..RandomSettings::new(random, &keys, 0.0) }
    }
}

impl Kind for AdaptiveLease {
    fn config(&self) -> Config {
        let fixed = Config::new(Some(self.max), self.skew, self.hierarchy, self.fallback);
        Config { adaptation: Some(self.by), ..fixed }
    }

    fn check_keys(&self) -> Result<(), BadSetting> {
        self.by.check("by")
    }

    fn key_to_tune(&self) -> Option<TuningKey> {
        Some(TuningKey::time("max", self.max, 100))
    }

    fn draw(random: &mut Random, skew: Span) -> RandomSettings {
        let policies = [("age: 0.5", false), ("state: 5", false), ("renewals: 0.1", true)];
        let (by, has_hits) = pick(random, &policies);
        let keys = format!("by: {{{by}}}, max: 30s, skew: {skew}, {ANY_HIERARCHY}");
        RandomSettings { has_hits, ..RandomSettings::new(random, &keys, 0.0) }
    }
}

impl Kind for VolumeLease {
    fn config(&self) -> Config {
        let volume = self.volume.unwrap_or(Span::from_secs(10));
        let object = self.object.unwrap_or(Span::from_secs(86_400));
        let keys = self.policy.unwrap_or_default();
        let thresholds = Thresholds {
            interval: keys.interval.unwrap_or(volume),
            samples: keys.samples.unwrap_or(16),
            margin: keys.margin.unwrap_or(Ratio::from_percent(5)).fraction(),
            load: keys.load,
        };
        Config {
            volume: Some(volume),
            delayed: self.delayed,
            thresholds: (self.hierarchy == Hierarchy::Dynamic).then_some(thresholds),
            ..Config::new(Some(object), self.skew, self.hierarchy, self.fallback)
        }
    }

    fn check_keys(&self) -> Result<(), BadSetting> {
        let polling = "a lease of 0s is polling; for that write `{kind: object-lease, lease: 0s}`";
        require(self.volume != Some(Span::ZERO), "volume", polling)?;
        require(self.object != Some(Span::ZERO), "object", polling)?;
        let Some(keys) = self.policy else { return Ok(()) };
        let is_dynamic = self.hierarchy == Hierarchy::Dynamic;
        require(is_dynamic, "policy", "`policy` needs `hierarchy: dynamic`")?;
        let is_zero = keys.interval == Some(Span::ZERO) || keys.samples == Some(0);
        let why = "`interval`, `samples` and `load` must be above 0";
        require(!is_zero && keys.load.is_none_or(|load| load > 0.0), "policy", why)
    }

    fn key_to_tune(&self) -> Option<TuningKey> {
        Some(TuningKey::time("volume", self.volume?, 100))
    }

    /// The dynamic policies decide on very few samples, so that joins and splits never stop.
    fn draw(random: &mut Random, skew: Span) -> RandomSettings {
        let volume = random.random_range(4..20);
        let keys = format!(
            "volume: {volume}s, object: (6s|30s|1d), skew: {skew}, delayed: (true|false), \
             hierarchy: (flat|static|static, fallback: 300ms|dynamic|\
             dynamic, policy: {{interval: 1s, samples: 1, margin: 0%}}|\
             dynamic, fallback: 300ms, policy: {{interval: 2s, samples: 2, load: 0.4}})"
        );
        RandomSettings { weight: 5, ..RandomSettings::new(random, &keys, 0.0) }
    }
}
