//! The consistency schemes, as state machines without sockets or clocks.
//!
//! A [`Protocol`] is a scheme with its settings, and a [`Node`] is one server, cache or client that
//! runs it. The node's host gives it [`Event`]s with the local time, and carries out the
//! [`Effects`] that it leaves. So a scheme is written once, and runs on every engine.
//!
//! This example is the smallest possible host. A cache reads an object, misses, and fetches it:
//!
//! ```
//! use std::sync::Arc;
//!
//! use stalebed_protocols::{Boot, Deployment, Event, Node, Object, Outgoing, Protocol, Role};
//! use stalebed_types::{NodeId, ObjectId, Observation, Ratio, ReadId, Seed, Size, Span, Time};
//!
//! let (server, cache) = (NodeId(0), NodeId(1));
//! let roles = vec![
//!     Role::Server { primaries: vec![cache], limit: None },
//!     Role::Cache { parent: None, peers: Vec::new(), limits: Default::default() },
//! ];
//! let objects = vec![Object { server, size: Size::from_bytes(1024), perishable: false }];
//! let (change, timeout) = (Ratio::from_percent(10), Span::from_secs(30));
//! let deployment = Arc::new(Deployment::new(roles, objects, change, timeout));
//!
//! let protocol = Protocol::Callback(Default::default());
//! let mut nodes = [server, cache].map(|node| {
//!     let (common, stable) = Default::default();
//!     let boot = Boot { node, common, incarnation: 0, seed: Seed(1), stable, explains: false };
//!     Node::start(&protocol, deployment.clone(), boot, Time::START)
//! });
//!
//! let read = Event::Read { read: ReadId(0), object: ObjectId(0) };
//! nodes[cache.index()].handle(Time::START, read)?;
//!
//! // Carry the cache's request to the server, and then the server's response to the cache.
//! for from in [cache, server] {
//!     for outgoing in std::mem::take(&mut nodes[from.index()].effects().outgoing) {
//!         if let Outgoing::Reliable { to, payload } = outgoing {
//!             nodes[to.index()].handle(Time::START, Event::Message { from, payload: &payload })?;
//!         }
//!     }
//! }
//!
//! let observed = nodes[cache.index()].effects().observations.last();
//! assert!(matches!(observed, Some(Observation::Answered { hit: false, .. })));
//! # Ok::<(), stalebed_protocols::Corrupt>(())
//! ```
//!
//! docs/adding-a-protocol.md shows how to add a scheme. The modules cite these papers:
//!
//! - yu99: Yu, Breslau and Shenker, "A Scalable Web Cache Consistency Architecture".
//! - yin99: Yin, Alvisi, Dahlin and Lin, "Hierarchical Cache Consistency in a WAN".
//! - ninan03: Ninan, Kulkarni, Shenoy, Ramamritham and Tewari, on cooperative leases.
//! - liu14: Liu, Shen, Chandler and Li, on the consistency of live content in CDNs.
//! - iyengar03: the survey of web caching and consistency by Iyengar and others.

mod adapting;
mod client;
mod common;
mod compat;
mod context;
mod cooperative;
mod deployment;
#[cfg(test)]
pub mod example;
mod fetches;
#[cfg(test)]
mod harness;
pub mod heartbeat;
mod lease;
mod lease_length;
mod message;
mod mutual;
mod node;
mod origin;
pub mod outside;
mod page;
mod rate_limit;
pub mod replicate;
mod routing;
mod scheme;
mod store;
mod ttl;
mod two_phase;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, NodeId, Random, Span};

pub use self::common::Common;
pub use self::compat::*;
pub use self::context::{Effects, Outgoing, StableKey};
pub use self::deployment::{CacheOptions, Deployment, Limits, Object, Role, RouteMetrics};
pub use self::node::{Boot, Corrupt, Event, Node};
pub use self::routing::Routing;
pub use self::scheme::{BadSetting, Promises, RandomSettings, Reading, TuningKey};

// The parts that schemes are built from. A scheme imports them all from the crate's root.
use self::common::{Replacement, Restart};
use self::context::{Context, StableTable};
use self::fetches::{FetchId, Fetches};
use self::message::{Body, Get};
use self::node::{AnyMachine, Machine};
use self::origin::Origin;
use self::page::Page;
use self::scheme::{Scheme, pick, refuse, require};
use self::store::Store;

/// Declares [`Protocol`] with a variant for each scheme, and the methods that list the variants.
macro_rules! schemes {
    ($($(#[cfg($only:meta)])? $kind:literal => $variant:ident($settings:ty),)*) => {
        /// A scheme with its settings. In a scenario the variant is named by `kind`.
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        pub enum Protocol {
            $($(#[cfg($only)])? #[serde(rename = $kind)] $variant($settings),)*
            #[serde(rename = "outside")]
            Outside(outside::Settings),
        }

        impl Protocol {
            /// The scheme, or `None` for real caches, which run none of Stalebed's.
            fn scheme(&self) -> Option<&dyn Scheme> {
                match self {
                    $($(#[cfg($only)])? Self::$variant(scheme) => Some(scheme),)*
                    Self::Outside(_) => None,
                }
            }

            /// Each scheme's `kind`, with settings drawn for it if it can draw any. They keep the
            /// scheme's guarantee while no two clocks differ by more than `skew`.
            pub fn random_settings(
                random: &mut Random,
                skew: Span,
            ) -> Vec<(&'static str, Option<RandomSettings>)> {
                vec![$($(#[cfg($only)])? ($kind, <$settings as Scheme>::random_settings(random, skew))),*]
            }
        }
    };
}

// Every scheme: its `kind` in a scenario, its variant of `Protocol`, and the type of its settings.
schemes! {
    "heartbeat" => Heartbeat(heartbeat::Settings),
    "ttl" => Ttl(ttl::Fixed),
    "adaptive-ttl" => AdaptiveTtl(ttl::Adaptive),
    "omniscient" => Omniscient(ttl::Omniscient),
    "callback" => Callback(lease::Callback),
    "object-lease" => ObjectLease(lease::ObjectLease),
    "adaptive-lease" => AdaptiveLease(lease::AdaptiveLease),
    "volume-lease" => VolumeLease(lease::VolumeLease),
    "cooperative-lease" => CooperativeLease(cooperative::Settings),
    "replicate" => Replicate(replicate::Settings),
    "self-adapting" => SelfAdapting(adapting::Settings),
    "mutual" => Mutual(mutual::Settings),
    "two-phase" => TwoPhase(two_phase::Settings),
    #[cfg(test)] "bounded-ttl" => BoundedTtl(example::Settings),
    #[cfg(test)] "example" => Example(compat::released_example::Settings),
}

impl Protocol {
    /// The settings, if the caches are real ones. No server or cache [`Node`] can be started then.
    pub fn outside(&self) -> Option<&outside::Settings> {
        if let Self::Outside(settings) = self { Some(settings) } else { None }
    }

    /// Checks the settings against each other and against the agents.
    pub fn check(&self, deployment: &Deployment) -> Result<(), BadSetting> {
        self.outside().map_or(Ok(()), |settings| settings.check(deployment))?;
        self.scheme().map_or(Ok(()), |scheme| scheme.check(deployment))
    }

    /// Finds a key that is allowed, but that has no effect with the other settings.
    pub fn idle_key(&self) -> Option<BadSetting> {
        match self {
            Self::Outside(settings) => settings.check_idle_keys().err(),
            _ => self.scheme()?.check_idle_keys().err(),
        }
    }

    /// The members of each multicast group, indexed by group id.
    pub fn groups(&self, deployment: &Deployment) -> Vec<Vec<NodeId>> {
        self.scheme().map_or_else(Vec::new, |scheme| scheme.groups(deployment))
    }

    /// What the scheme promises, given that no clock is ever more than `skew` from true time. Real
    /// caches promise nothing.
    pub fn promises(&self, deployment: &Arc<Deployment>, skew: Span) -> Promises {
        let Some(scheme) = self.scheme() else { return Box::new(|_, _| Guarantee::None) };
        scheme.promises(deployment, skew)
    }

    /// The key that trades staleness for cost, if the scheme has one and the protocol sets it.
    pub fn tuning_key(&self) -> Option<TuningKey> {
        self.scheme()?.tuning_key()
    }

    /// Whether a cache does nothing but open connections until it gets its first message or read.
    /// The memory engine can then put off making the cache.
    pub fn is_lazy(&self) -> bool {
        self.scheme().is_some_and(Scheme::is_lazy)
    }

    /// Whether [`Deployment::set_route_metrics`] must be called before a run.
    pub fn needs_route_metrics(&self) -> bool {
        self.scheme().is_some_and(Scheme::needs_route_metrics)
    }

    /// The scenario key and period of the fastest timer that every cache runs, even an idle one.
    pub fn shortest_timer(&self) -> Option<(&'static str, Span)> {
        self.scheme()?.shortest_timer()
    }

    /// Whether the read of a page is answered together with those of its embedded objects.
    fn bundles(&self) -> bool {
        self.scheme().is_some_and(Scheme::bundles)
    }

    /// Whether servers must be given [`Event::Foresight`].
    pub fn foresees(&self) -> bool {
        self.scheme().is_some_and(Scheme::foresees)
    }
}
