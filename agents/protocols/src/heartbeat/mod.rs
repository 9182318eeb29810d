//! Heartbeat multicast invalidation (yu99 §3 and §6).
//!
//! Each node sends heartbeats on its *channels*: to its children's multicast group, to its parent,
//! to its peers in a mesh, and to the group of top-level caches. A heartbeat is a lease of length T
//! on every page that came from its sender, and repeats the sender's *records* (invalidations and
//! LEAVEs) of the last T. A cache that gets a page from a neighbour has an *invalidation contract*
//! with it: the neighbour will invalidate the copy.
//!
//! The paper leaves open how responses are ordered against invalidations, which travel separately.
//! Here a sender numbers its records, and a response carries a *grant*: the number reached when it
//! was sent. A record ends exactly the copies granted before it, whichever arrives first.
//!
//! The paper's mechanisms are in these modules: heartbeats and read pages (§3.1) in `channels` and
//! `cache::leases`; the server routing table with JOIN and LEAVE (§3.1) in `routing`; Properties 1
//! and 2 (§3.2) in `audit`, and Property 3 in `bound`; push (§3.3) in `cache::pushes`; and direct
//! and pro-forma requests (§6) in `cache::requests`.

#[cfg(any(test, feature = "testing"))]
mod audit;
mod bound;
mod cache;
mod channels;
mod message;
mod neighbour;
mod routing;
mod server;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

#[cfg(any(test, feature = "testing"))]
pub use audit::audit;
use cache::Cache;
use rand::RngExt;
use rustc_hash::FxHashMap;
use server::Server;
#[cfg(any(test, feature = "testing"))]
pub use settings::Sabotage;
use settings::{Push, Upward};
pub use settings::{Service, Settings};
use stalebed_types::{GroupId, Guarantee, NodeId, Random, Span};

use crate::{
    AnyMachine, BadSetting, Context, Deployment, Promises, RandomSettings, Reading, Role, Scheme,
    TuningKey, pick,
};

/// The multicast group of a cache's children.
fn children_group(parent: NodeId) -> GroupId {
    GroupId(parent.0)
}

/// The multicast group of all top-level caches, which is used when there are several hierarchies.
fn top_group(deployment: &Deployment) -> GroupId {
    GroupId(deployment.agents.len() as u32)
}

impl Scheme for Settings {
    fn check(&self, _: &Deployment) -> Result<(), BadSetting> {
        self.validate()
    }

    fn groups(&self, deployment: &Deployment) -> Vec<Vec<NodeId>> {
        let children = deployment.nodes().map(|node| deployment.children(node).to_vec());
        children.chain([deployment.roots().collect()]).collect()
    }

    fn shortest_timer(&self) -> Option<(&'static str, Span)> {
        Some(("interval", self.interval))
    }

    /// Staleness is at most H·T (Property 3). The bound relies on the scheme's own ε, so a greater
    /// real skew shows as violations.
    fn promises(&self, deployment: &Arc<Deployment>, _: Span) -> Promises {
        let (deployment, settings) = (deployment.clone(), self.clone());
        let mut hops = FxHashMap::default();
        Box::new(move |Reading { reader, cache }, object| {
            let demands = matches!(deployment.role(reader), Role::Client { demands: true, .. });
            let object = deployment.object(object);
            if !settings.serves(object.perishable, demands) {
                return Guarantee::None;
            }
            let hops = hops.entry((cache, object.server));
            let hops = *hops.or_insert_with(|| bound::hops(&deployment, object.server, cache));
            Guarantee::Bounded(settings.lease() * hops)
        })
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server::new(cx, self.clone()))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Cache::new(cx, self.clone()))
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        let proportional = self.lease.map(|lease| ("lease", lease.secs()));
        Some(TuningKey { proportional, ..TuningKey::time("interval", self.interval, 100) })
    }

    fn random_settings(random: &mut Random, skew: Span) -> Option<RandomSettings> {
        let interval = random.random_range(1..3u32);
        let lease = interval * random.random_range(3..6);
        let service = pick(random, &["all", "all", "(marked|requested), ttl: 2s"]);
        let keys = format!(
            "interval: {interval}s, lease: {lease}s, skew: {skew}, upward: (immediate|heartbeat), \
             direct: (true|false|false|false), service: {service}, push: (never|always|\
             always, delta: true|selective, counter: {{threshold: 2}}|selective, delta: true)"
        );
        let lag = if service == "all" { 1.1 * f64::from(interval) } else { 2.2 };
        Some(RandomSettings { weight: 8, ..RandomSettings::new(random, &keys, lag) })
    }
}
