//! Strong consistency by acknowledged invalidation: hierarchical volume leases (yin99 §2–3), and
//! the callbacks and object leases that they grew from (iyengar03 §1.3.2).
//!
//! A copy is served while both its object lease and its volume lease last, and a volume is all the
//! objects of one server. The four kinds differ only in their [`Terms`]: without volumes the volume
//! lease never ends, and a callback is an object lease that never ends.
//!
//! A lease is the moment of its end by the server's clock, and is handed down unchanged, so a
//! child's never outlives its parent's. Whoever grants it waits until that moment, and whoever
//! holds it stops ε sooner.

mod cache;
mod dynamic;
mod lessor;
mod message;
mod server;
mod settings;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use cache::Cache;
use server::Server;
pub use settings::{AdaptiveLease, Callback, ObjectLease, VolumeLease};
use settings::{Kind, Terms};
use stalebed_types::{Guarantee, Span};

use crate::context::Context;
use crate::node::Running;
use crate::{Deployment, Promises, Scheme, Unfit};

impl<K: Kind> Scheme for K {
    fn check(&self, _: &Deployment) -> Result<(), Unfit> {
        self.check_keys()?;
        self.terms().check()
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        Box::new(|_, _| Guarantee::Strong)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    fn server(&self, cx: &mut Context) -> Box<dyn Running> {
        Box::new(Server::new(cx, self.terms()))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn Running> {
        Box::new(Cache::new(cx, &self.terms()))
    }
}
