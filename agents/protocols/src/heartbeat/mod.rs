//! Heartbeat multicast invalidation (yu99 §3 and §6).
//!
//! Each node sends heartbeats through its *outlets*: to its children's group, to its parent, to
//! its peers in a mesh, and to the top-level group. Each keeps a *feed* per neighbour that it
//! hears. A heartbeat is a lease on every page that came from its sender, and repeats the
//! sender's invalidations of the last T.
//!
//! The paper leaves open how responses are ordered against invalidations, which travel apart.
//! Here a sender numbers its records, and a response carries a *grant*: the number reached when
//! it was sent. A record ends exactly the copies granted before it, whichever arrives first.

#[cfg(any(test, feature = "testing"))]
mod audit;
mod bound;
mod cache;
mod feed;
mod message;
mod outlets;
mod routing;
mod server;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

#[cfg(any(test, feature = "testing"))]
pub use audit::audit;
use cache::Cache;
use rustc_hash::FxHashMap;
use server::Server;
#[cfg(any(test, feature = "testing"))]
pub use settings::Sabotage;
use settings::{Push, Upward};
pub use settings::{Service, Settings};
use stalebed_types::{GroupId, Guarantee, NodeId, Span};

use crate::context::Context;
use crate::node::Running;
use crate::{Deployment, Promises, Reading, Role, Scheme, Unfit};

/// The group that a parent owns.
fn children_group(parent: NodeId) -> GroupId {
    GroupId(parent.0)
}

/// The group of all top-level caches, which exists when there are several hierarchies.
fn top_group(deployment: &Deployment) -> GroupId {
    GroupId(deployment.agents.len() as u32)
}

impl Scheme for Settings {
    fn check(&self, _: &Deployment) -> Result<(), Unfit> {
        self.validate()
    }

    fn groups(&self, deployment: &Deployment) -> Vec<Vec<NodeId>> {
        let children = deployment.nodes().map(|node| deployment.children(node).to_vec());
        children.chain([deployment.roots().collect()]).collect()
    }

    fn shortest_timer(&self) -> Option<(&'static str, Span)> {
        Some(("interval", self.interval))
    }

    /// Property 3. It rests on the scheme's own ε, so a greater skew shows as violations.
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

    fn server(&self, cx: &mut Context) -> Box<dyn Running> {
        Box::new(Server::new(cx, self.clone()))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn Running> {
        Box::new(Cache::new(cx, self.clone()))
    }
}
