//! The groups of proxies that share leases (ninan03 §2.3, §3.6), and leader selection by hashing
//! (§3.1).
//!
//! A group is usually a region. But each Δ that proxies ask for needs a lease and a tree of its own
//! (§5.6.1), so proxies of one region that ask for different ones are in different groups.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;
use stalebed_types::{GroupId, NodeId, ObjectId, Seed, Span};

use super::settings::{Regions, Settings};
use crate::Deployment;
use crate::lease_length::Adaptation;

thread_local! {
    /// The groups that were last computed on this thread, with the deployment and settings that
    /// they came from.
    static LAST: RefCell<Option<(Weak<Deployment>, Settings, Groups)>> = const { RefCell::new(None) };
}

#[derive(Clone)]
pub(super) struct Group {
    /// Identifies the group, and also its multicast group.
    pub id: GroupId,
    pub proxies: Arc<Vec<NodeId>>,
    /// The lease duration d, or the longest d if there is a `policy`.
    pub lease: Span,
    /// How the server chooses the length of each lease, if they are not all alike.
    pub policy: Option<Adaptation>,
    /// The shortest lease that the group can be granted.
    pub shortest: Span,
    /// The Δ that the group's proxies ask for.
    pub tolerates: Option<Span>,
}

impl Group {
    /// The group of `proxy`. The proxies in one process share one computation of the groups, whose
    /// total cost would otherwise grow with the square of their number.
    pub fn of(proxy: NodeId, settings: &Settings, deployment: &Arc<Deployment>) -> Self {
        LAST.with_borrow_mut(|last| {
            last.take_if(|last| last.0.as_ptr() != Arc::as_ptr(deployment) || last.1 != *settings);
            let make = || {
                (Arc::downgrade(deployment), settings.clone(), Groups::new(settings, deployment))
            };
            last.get_or_insert_with(make).2.of(proxy).clone()
        })
    }

    /// The length of a lease on an object that changed `age` ago, while the server holds `load`
    /// other leases.
    pub fn lease_length(&self, age: Span, load: u32) -> Span {
        let chosen = self.policy.map(|policy| policy.length(self.lease, age, load as usize));
        chosen.unwrap_or(self.lease).max(self.shortest)
    }

    /// The object's leader under the hash-based selection policy (§3.1).
    pub fn hashed(&self, object: ObjectId) -> NodeId {
        let Seed(hash) = Seed(object.0.into()).named("leader");
        self.proxies[(hash % self.proxies.len() as u64) as usize]
    }
}

pub(super) struct Groups {
    /// Every group, indexed by its id.
    pub all: Vec<Group>,
    by_proxy: FxHashMap<NodeId, GroupId>,
}

impl Groups {
    pub fn new(settings: &Settings, deployment: &Deployment) -> Self {
        let mut groups = Self { all: Vec::new(), by_proxy: FxHashMap::default() };
        let mut ids = BTreeMap::new();
        for (proxy, region) in region_names(settings.regions, deployment) {
            let tolerates = deployment.traits.get(&proxy).and_then(|traits| traits.tolerates);
            let own = region.as_ref().and_then(|name| settings.leases.get(name));
            let lease = *own.unwrap_or(&settings.lease);
            let own = region.as_ref().and_then(|name| settings.leases_by.get(name));
            let policy = own.copied().or(settings.lease_by);
            let tenth = || lease.scaled(0.1).max(Span::from_secs(1));
            let shortest = policy.map_or(lease, |_| settings.min_lease.unwrap_or_else(tenth));
            let id = *ids.entry((region, tolerates)).or_insert_with(|| {
                let id = GroupId(groups.all.len() as u32);
                let proxies = Arc::default();
                groups.all.push(Group { id, proxies, lease, policy, shortest, tolerates });
                id
            });
            Arc::make_mut(&mut groups.all[id.index()].proxies).push(proxy);
            groups.by_proxy.insert(proxy, id);
        }
        groups
    }

    pub fn of(&self, proxy: NodeId) -> &Group {
        &self.all[self.by_proxy[&proxy].index()]
    }
}

/// Each cache with the name of its region.
pub(super) fn region_names(
    regions: Regions,
    deployment: &Deployment,
) -> Vec<(NodeId, Option<String>)> {
    let count = deployment.caches().count();
    let name = |index: usize, cache| match regions {
        Regions::Named => deployment.traits.get(&cache).and_then(|traits| traits.region.clone()),
        Regions::Each => Some(index.to_string()),
        Regions::Split(parts) => Some((index * parts as usize / count).to_string()),
    };
    deployment.caches().enumerate().map(|(index, cache)| (cache, name(index, cache))).collect()
}
