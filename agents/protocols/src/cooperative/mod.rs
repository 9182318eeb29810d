//! Cooperative leases (ninan03 §2 and §3).
//!
//! A server grants one lease on an object to a whole group of proxies, and notifies only the
//! lease's *leader*. The other proxies that cache the object are its *members*. They form a tree
//! below the leader, which is flat unless `fanout` is set.
//!
//! The paper's members hold no lease, so a cut would leave them stale for ever. Here every message
//! that goes down a tree carries the lease's [`Terms`](terms::Terms), as the server stated them at
//! one moment. Each field of the terms only ever grows, so messages may be lost, repeated or
//! reordered, and a proxy that hears nothing stops serving at a time that the server chose.
//!
//! The paper's mechanisms are in these modules: the operations of §2.4 in `server` and
//! `proxy::requests`; the directory (§2.3) in `proxy::directory`; leader selection (§3.1) and
//! regions (§3.6) in `groups`; eager and lazy renewals (§3.3) in `proxy::leases`; invalidates
//! versus updates (§3.4) in `settings`; and the membership list with the multilevel organization
//! (§3.5) in `proxy::membership`.

mod groups;
mod message;
mod proxy;
mod server;
mod settings;
mod terms;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use groups::Groups;
use proxy::Proxy;
use rand::RngExt;
use server::Server;
use settings::Regions;
pub use settings::Settings;
use stalebed_types::{Guarantee, NodeId, Random, Span};

use crate::{
    AnyMachine, BadSetting, Context, Deployment, Promises, RandomSettings, Scheme, TuningKey, pick,
    require,
};

impl Scheme for Settings {
    fn check(&self, deployment: &Deployment) -> Result<(), BadSetting> {
        self.validate(deployment)
    }

    fn check_idle_keys(&self) -> Result<(), BadSetting> {
        let usual = Self::default();
        let keys = [
            ("leader", self.leader == usual.leader),
            ("directory", self.directory == usual.directory),
            ("fanout", self.fanout == usual.fanout),
        ];
        keys.into_iter().try_for_each(|(key, is_usual)| {
            let why = format!("`{key}` has no effect with `regions: each`");
            require(is_usual || self.regions != Regions::Each, key, &why)
        })
    }

    fn groups(&self, deployment: &Deployment) -> Vec<Vec<NodeId>> {
        Groups::new(self, deployment).all.into_iter().map(|group| group.proxies.to_vec()).collect()
    }

    fn shortest_timer(&self) -> Option<(&'static str, Span)> {
        self.heartbeat.map(|interval| ("heartbeat", interval))
    }

    /// Terms reflect every write up to Δ before they were stated, and are trusted for one lease or
    /// one `silence`. The bound uses the scheme's own ε, so a greater real skew shows as
    /// violations.
    fn promises(&self, deployment: &Arc<Deployment>, _: Span) -> Promises {
        let (groups, settings) = (Groups::new(self, deployment), self.clone());
        Box::new(move |reading, object| {
            let group = groups.of(reading.cache);
            if settings.is_strong(group, object) {
                return Guarantee::Strong;
            }
            let delta = settings.fixed_delta(group, object).unwrap_or(group.lease);
            Guarantee::Bounded(delta + settings.silence().min(group.lease) + settings.skew)
        })
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server::new(cx, self.clone()))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Proxy::new(cx, self.clone()))
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        Some(TuningKey::time("delta", self.delta, 100))
    }

    fn random_settings(random: &mut Random, skew: Span) -> Option<RandomSettings> {
        // Each choice of Δ comes with the largest Δ that it can give.
        let deltas = [
            ("delta: 0s", 2.0),
            ("delta: 0s", 2.0),
            ("delta: 0s(|, acknowledged: false|, acknowledged: false, heartbeat: 1s)", 2.0),
            ("delta: 4s(|, heartbeat: 1s, silence: 2500ms)", 4.0),
            ("delta: 4s, notify: end(|, heartbeat: 1s)", 4.0),
            ("delta: 4s, deltas: [{objects: [0, 0], delta: 0s}]", 4.0),
            ("load: {low: 1, high: 3}, heartbeat: 2s", 30.0),
        ];
        let ((delta, lag), lease) = (pick(random, &deltas), random.random_range(10..=30));
        let policy = "lease_by: {(age: 0.5|state: 4|renewals: 0.2)}, min_lease: 8s, ";
        let policy = if random.random_bool(0.25) { policy } else { "" };
        let keys = format!(
            "regions: ({{split: 1}}|{{split: 1}}|{{split: 1}}|named|named|named|each), \
             leader: (first|first, directory: multicast|hash|hash, directory: none), \
             (|fanout: 1, |fanout: 2, )lease: {lease}s, {policy}{delta}, skew: {skew}, \
             leader_updates: (true|false), renewal: (eager|eager, idle: 3s|eager, update_after: 0|\
             eager, update_after: 1, update_size: 2KB|lazy|lazy, update_after: 0)"
        );
        Some(RandomSettings { weight: 5, ..RandomSettings::new(random, &keys, lag) })
    }
}
