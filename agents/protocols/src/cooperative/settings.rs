//! The scenario keys of `kind: cooperative-lease`, and the policies that they choose.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Size, Span};

use super::groups::{Group, Groups, region_names};
use crate::lease_length::Adaptation;
use crate::{BadSetting, Deployment, require};

/// Cooperative leases. The defaults are those of the paper's experiments (§5.1.1).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub(super) regions: Regions,
    pub(super) leader: Leader,
    pub(super) directory: Directory,
    /// N: the most children that a proxy has in a lease's tree.
    pub(super) fanout: Option<u32>,
    /// The lease duration d, or the longest d where a policy chooses it.
    pub(super) lease: Span,
    /// The lease duration of each region that has its own.
    pub(super) leases: BTreeMap<String, Span>,
    /// The policy by which the server chooses d at each grant and renewal (§3.2).
    pub(super) lease_by: Option<Adaptation>,
    /// The policy for d of each region that has its own (§3.6).
    pub(super) leases_by: BTreeMap<String, Adaptation>,
    /// The shortest d that a policy may choose. A tenth of the longest if not given.
    pub(super) min_lease: Option<Span>,
    pub(super) renewal: Renewal,
    /// How long without a read ends a proxy's interest. Half a lease if not given.
    pub(super) idle: Option<Span>,
    /// Δ: the longest that a notification is put off after a write. `deltas`, `load` and a cache's
    /// `tolerates` override it.
    pub(super) delta: Span,
    /// Δ for ranges of objects.
    pub(super) deltas: Vec<ObjectsDelta>,
    pub(super) load: Option<Load>,
    pub(super) notify: Notify,
    /// Whether a write waits for the leases with Δ = 0.
    pub(super) acknowledged: bool,
    /// Whether leaders get updates even where members get invalidations.
    pub(super) leader_updates: bool,
    /// τ: the renewals in a row after which members get updates.
    pub(super) update_after: Option<u32>,
    /// Scales τ by size: an object needs τ renewals for each part of this size.
    pub(super) update_size: Option<Size>,
    /// How often the server restates the leases that writes do not wait for.
    pub(super) heartbeat: Option<Span>,
    /// How long a heartbeat is trusted. Three intervals if not given.
    pub(super) silence: Option<Span>,
    /// ε: the most that clocks are assumed to differ.
    pub(super) skew: Span,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            regions: Regions::Named,
            leader: Leader::First,
            directory: Directory::Unicast,
            fanout: None,
            lease: Span::from_secs(30 * 60),
            leases: BTreeMap::new(),
            lease_by: None,
            leases_by: BTreeMap::new(),
            min_lease: None,
            renewal: Renewal::Eager,
            idle: None,
            delta: Span::ZERO,
            deltas: Vec::new(),
            load: None,
            notify: Notify::Start,
            acknowledged: true,
            leader_updates: true,
            update_after: None,
            update_size: None,
            heartbeat: None,
            silence: None,
            skew: Span::ZERO,
        }
    }
}

/// Which proxies cooperate (§2.3, §3.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Regions {
    /// Proxies with the same `region` cooperate, and so do those without one.
    Named,
    /// Each proxy has its own leases, as in the original leases scheme.
    Each,
    /// The proxies are split into this many regions, in the order of declaration.
    Split(u32),
}

/// Which proxy is proposed as a new lease's leader: the first to ask, or the one that the object's
/// hash picks (§3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Leader {
    First,
    Hash,
}

/// How a leader makes itself known (§2.3, §5.8).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Directory {
    Unicast,
    Multicast,
    /// Leaders send no directory updates. Proxies find them by the hash.
    None,
}

/// Whether the leader renews a lease before it expires, or the next read renews it afterwards
/// (§3.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Renewal {
    Eager,
    Lazy,
}

/// When a write is notified. §2.2 allows any time up to Δ after it, and at most once in Δ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Notify {
    /// A write is notified at once, or as soon as Δ has passed since the last notification.
    Start,
    /// A write is notified Δ later, and not at all if the lease has ended by then.
    End,
}

/// Δ for a range of objects, given by the numbers of the first and the last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ObjectsDelta {
    pub objects: (u32, u32),
    pub delta: Span,
}

/// Makes Δ grow with the number of leases that the server holds, from 0 below `low` to the lease's
/// duration at `high` (equation (1), §5.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Load {
    pub low: u32,
    pub high: u32,
    /// The paper's c: what each lease adds to Δ. If not given, Δ reaches the lease's duration at
    /// `high`.
    pub per_lease: Option<Span>,
}

impl Load {
    pub fn delta(self, load: u32, lease: Span) -> Span {
        if load < self.low {
            Span::ZERO
        } else if load < self.high {
            let by_watermark = || lease.scaled(f64::from(load) / f64::from(self.high));
            self.per_lease.map_or_else(by_watermark, |c| c * load).min(lease)
        } else {
            lease
        }
    }
}

impl Settings {
    /// The Δ of a group's lease on an object, or `None` if the load decides it. If both the object
    /// and the group have their own, the smaller counts.
    pub(super) fn fixed_delta(&self, group: &Group, object: ObjectId) -> Option<Span> {
        let rules = self.deltas.iter();
        let rules = rules.filter(|rule| (rule.objects.0..=rule.objects.1).contains(&object.0));
        let named = rules.map(|rule| rule.delta).chain(group.tolerates).min();
        Some(named.or(self.load.is_none().then_some(self.delta))?.min(group.lease))
    }

    /// Δ for a lease that is granted or renewed for `length` while the server holds `load` leases.
    pub(super) fn delta(&self, group: &Group, object: ObjectId, length: Span, load: u32) -> Span {
        let by_load = || self.load.map_or(Span::ZERO, |policy| policy.delta(load, length));
        self.fixed_delta(group, object).unwrap_or_else(by_load).min(length)
    }

    /// Whether writes wait for this group's acknowledgement (footnote 1).
    pub(super) fn is_strong(&self, group: &Group, object: ObjectId) -> bool {
        self.acknowledged && self.fixed_delta(group, object) == Some(Span::ZERO)
    }

    /// Whether members get updates of an object whose lease has had so many renewals (§3.4).
    pub(super) fn updates_members(&self, renewals: u32, size: Size) -> bool {
        let parts = self.update_size.map_or(1, |part| size.bytes().div_ceil(part.bytes()).max(1));
        self.update_after.is_some_and(|after| u64::from(renewals) >= u64::from(after) * parts)
    }

    /// How long terms are trusted without another message from the server, unless the lease expires
    /// first.
    pub(super) fn silence(&self) -> Span {
        self.silence.or(self.heartbeat.map(|interval| interval * 3)).unwrap_or(Span::MAX)
    }

    pub(super) fn validate(&self, deployment: &Deployment) -> Result<(), BadSetting> {
        if let Regions::Split(count) = self.regions {
            let caches = deployment.caches().count();
            let why = format!("{caches} caches make from 1 to {caches} regions");
            require((1..=caches).contains(&(count as usize)), "regions", &why)?;
        }
        let names = region_names(self.regions, deployment);
        let lengths = self.leases.keys().map(|name| ("leases", name));
        for (key, name) in lengths.chain(self.leases_by.keys().map(|name| ("leases_by", name))) {
            let why = format!(
                "there is no region `{name}`; a region is named by its caches' `region`, or \
                 numbered from 0 under `split` and `each`"
            );
            require(names.iter().any(|(_, region)| region.as_ref() == Some(name)), key, &why)?;
        }
        let own = self.leases.values().map(|&lease| ("leases", lease));
        for (key, lease) in own.chain([("lease", self.lease)]) {
            require(lease >= Span::from_secs(1), key, "a lease must last at least 1s")?;
            let why = "the skew can be at most a quarter of a lease";
            require(self.skew * 4 <= lease, "skew", why)?;
        }
        let groups = Groups::new(self, deployment).all;
        self.validate_policies(&groups)?;
        for rule in &self.deltas {
            let ((first, last), count) = (rule.objects, deployment.objects.len());
            let why = format!("[{first}, {last}] is not a range of the objects 0 to {}", count - 1);
            require(first <= last && (last as usize) < count, "deltas", &why)?;
        }
        if let Some(load) = self.load {
            require(load.low <= load.high, "load", "`low` cannot be above `high`")?;
            require(self.delta == Span::ZERO, "delta", "`load` decides Δ, so leave `delta` out")?;
        }
        let objects = || (0..deployment.objects.len() as u32).map(ObjectId);
        let is_delayed = |group: &Group| {
            objects().any(|object| self.fixed_delta(group, object) != Some(Span::ZERO))
        };
        let why = "every lease has Δ = 0, so every write is notified at once; set `delta`";
        require(self.notify == Notify::Start || groups.iter().any(is_delayed), "notify", why)?;
        require(self.fanout != Some(0), "fanout", "a tree needs a fanout of at least 1")?;
        let is_findable = self.directory != Directory::None || self.leader == Leader::Hash;
        require(is_findable, "directory", "without a directory, only `leader: hash` can be found")?;
        if self.renewal == Renewal::Lazy {
            require(self.idle.is_none(), "idle", "`idle` has no effect with `renewal: lazy`")?;
            let why = "a lazy lease ends instead of being renewed, so this can only be 0";
            require(self.update_after.unwrap_or(0) == 0, "update_after", why)?;
        }
        if let Some(size) = self.update_size {
            require(size > Size::ZERO, "update_size", "the size cannot be zero")?;
            let why = "`update_size` scales `update_after`, which must then be at least 1";
            require(self.update_after >= Some(1), "update_size", why)?;
        }
        let Some(interval) = self.heartbeat else {
            return require(self.silence.is_none(), "silence", "`silence` needs `heartbeat`");
        };
        let why = "the interval must be at least 1ms";
        require(interval >= Span::from_millis(1), "heartbeat", why)?;
        let why = "the silence must be longer than the heartbeat's interval and the skew together";
        require(self.silence() > interval + self.skew, "silence", why)?;
        let is_heard = |group: &Group| objects().any(|object| !self.is_strong(group, object));
        let why = "every lease has Δ = 0 and acknowledged writes, which need no heartbeats; set \
                   `delta`, or `acknowledged: false`";
        require(groups.iter().any(is_heard), "heartbeat", why)
    }

    /// Checks the keys that let the server choose the length of leases.
    fn validate_policies(&self, groups: &[Group]) -> Result<(), BadSetting> {
        self.lease_by.iter().try_for_each(|policy| policy.check("lease_by"))?;
        self.leases_by.values().try_for_each(|policy| policy.check("leases_by"))?;
        let mut chosen = groups.iter().filter(|group| group.policy.is_some()).peekable();
        let why = "`min_lease` has no effect without `lease_by` or `leases_by`";
        require(self.min_lease.is_none() || chosen.peek().is_some(), "min_lease", why)?;
        chosen.try_for_each(|group| {
            let Group { shortest, lease, .. } = *group;
            let why =
                format!("the shortest lease must be from 1s to the longest, which is {lease}");
            require((Span::from_secs(1)..=lease).contains(&shortest), "min_lease", &why)?;
            let why = format!(
                "the skew can be at most a quarter of the shortest lease, which is {shortest}; \
                 raise `min_lease`"
            );
            require(self.skew * 4 <= shortest, "skew", &why)
        })
    }
}
