//! Strong consistency by acknowledged invalidation: hierarchical volume leases (yin99 §2–3), and
//! the callbacks and object leases that they grew from (iyengar03 §1.3.2).
//!
//! A copy is served while both its object lease and its volume lease last, and a volume is all the
//! objects of one server. The four kinds differ only in their [`Config`]: without volumes the
//! volume lease never ends, and a callback is an object lease that never ends.
//!
//! A lease is represented by the time of its end on the server's clock, and is passed down
//! unchanged, so a child's never outlives its parent's. The node that grants a lease waits until
//! that time, and the node that holds it stops serving ε sooner.
//!
//! The mechanisms of yin99 are in these modules: the unreachable list and epoch numbers (§2) in
//! `lessor`; the reconnection protocol (§2) in `cache::copies`; consistency servers (§3.1) in
//! `cache`; join, split and fault tolerance (§3.2, §3.3) in `cache::uplink`; and the dynamic
//! configuration (§3.4) in `dynamic`.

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
use settings::{Config, Kind};
use stalebed_types::{Guarantee, Random, Span};

use crate::{
    AnyMachine, BadSetting, Context, Deployment, Promises, RandomSettings, Scheme, TuningKey,
};

impl<K: Kind> Scheme for K {
    fn check(&self, _: &Deployment) -> Result<(), BadSetting> {
        self.check_keys()?;
        self.config().check()
    }

    fn promises(&self, _: &Arc<Deployment>, _: Span) -> Promises {
        Box::new(|_, _| Guarantee::Strong)
    }

    fn is_lazy(&self) -> bool {
        true
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Server::new(cx, self.config()))
    }

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine> {
        Box::new(Cache::new(cx, &self.config()))
    }

    fn tuning_key(&self) -> Option<TuningKey> {
        self.key_to_tune()
    }

    fn random_settings(random: &mut Random, skew: Span) -> Option<RandomSettings> {
        Some(K::draw(random, skew))
    }
}
