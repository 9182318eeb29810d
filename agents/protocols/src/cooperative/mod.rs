//! Cooperative leases (ninan03 §2 and §3).
//!
//! A server grants one lease on an object to a whole group of proxies, and talks only to the
//! lease's *leader*. The proxies that cache the object form a tree below the leader, which is flat
//! unless `fanout` is set.
//!
//! The paper's members hold no lease, so a cut would leave them stale for ever. Here everything
//! that goes down a tree carries the lease's [`Terms`](terms::Terms), as the server stated them
//! at one moment. Terms only ever grow, so messages may be lost, repeated or reordered, and a proxy
//! that hears nothing stops serving at a time that the server chose.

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
use server::Server;
use settings::Regions;
pub use settings::Settings;
use stalebed_types::{Guarantee, NodeId, Span};

use crate::context::Context;
use crate::node::Running;
use crate::{Deployment, Promises, Scheme, Unfit, require};

impl Scheme for Settings {
    fn check(&self, deployment: &Deployment) -> Result<(), Unfit> {
        self.validate(deployment)
    }

    fn check_use(&self) -> Result<(), Unfit> {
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

    /// Terms leave out only the writes of the Δ before they were stated, and are trusted for one
    /// lease or one silence. This rests on the scheme's own ε, so a greater skew shows as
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

    fn server(&self, cx: &mut Context) -> Box<dyn Running> {
        Box::new(Server::new(cx, self.clone()))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn Running> {
        Box::new(Proxy::new(cx, self.clone()))
    }
}
