//! The consistency schemes, as state machines without sockets or clocks.
//!
//! A [`Node`] is one server, cache or client running one [`Protocol`]. It is handed [`Event`]s
//! with its local time, and leaves what it wants done in its [`Effects`].
//!
//! docs/adding-a-protocol.md shows how to add a scheme.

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
mod store;
mod ttl;
mod two_phase;

use std::sync::Arc;

pub use common::Common;
use common::{Replacement, Restart};
pub use compat::*;
pub use context::{Effects, Outgoing, StableKey};
pub use deployment::{CacheOptions, Deployment, Limits, Object, Role, RouteMetrics};
use node::AnyMachine;
pub use node::{Boot, Corrupt, Event, Node};
pub use routing::Routing;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::{Guarantee, NodeId, ObjectId, Span};

use crate::context::Context;

/// A scheme with its settings. In a scenario the variant is named by `kind`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    Heartbeat(heartbeat::Settings),
    Ttl(ttl::Fixed),
    AdaptiveTtl(ttl::Adaptive),
    Omniscient(ttl::Omniscient),
    Callback(lease::Callback),
    ObjectLease(lease::ObjectLease),
    AdaptiveLease(lease::AdaptiveLease),
    VolumeLease(lease::VolumeLease),
    CooperativeLease(cooperative::Settings),
    Replicate(replicate::Settings),
    SelfAdapting(adapting::Settings),
    Mutual(mutual::Settings),
    TwoPhase(two_phase::Settings),
    Outside(outside::Settings),
    #[cfg(test)]
    Example(example::Settings),
}

impl Protocol {
    fn scheme(&self) -> &dyn Scheme {
        match self {
            Self::Heartbeat(scheme) => scheme,
            Self::Ttl(scheme) => scheme,
            Self::AdaptiveTtl(scheme) => scheme,
            Self::Omniscient(scheme) => scheme,
            Self::Callback(scheme) => scheme,
            Self::ObjectLease(scheme) => scheme,
            Self::AdaptiveLease(scheme) => scheme,
            Self::VolumeLease(scheme) => scheme,
            Self::CooperativeLease(scheme) => scheme,
            Self::Replicate(scheme) => scheme,
            Self::SelfAdapting(scheme) => scheme,
            Self::Mutual(scheme) => scheme,
            Self::TwoPhase(scheme) => scheme,
            Self::Outside(scheme) => scheme,
            #[cfg(test)]
            Self::Example(scheme) => scheme,
        }
    }

    /// The settings, if its caches are other programs. No [`Node`] can be made for it then.
    pub fn outside(&self) -> Option<&outside::Settings> {
        if let Self::Outside(settings) = self { Some(settings) } else { None }
    }

    /// Checks the settings against each other and against the agents.
    pub fn check(&self, deployment: &Deployment) -> Result<(), BadSetting> {
        self.scheme().check(deployment)
    }

    /// Finds a key that is allowed, but that has no effect with the other settings.
    pub fn idle_key(&self) -> Option<BadSetting> {
        self.scheme().check_idle_keys().err()
    }

    /// The members of each multicast group, by group id.
    pub fn groups(&self, deployment: &Deployment) -> Vec<Vec<NodeId>> {
        self.scheme().groups(deployment)
    }

    /// What the scheme promises, given that no clock is ever more than `skew` from true time.
    pub fn promises(&self, deployment: &Arc<Deployment>, skew: Span) -> Promises {
        self.scheme().promises(deployment, skew)
    }

    /// Whether a cache does nothing but open connections until it gets its first message or read.
    /// The memory engine can then put off making the cache.
    pub fn is_lazy(&self) -> bool {
        self.scheme().is_lazy()
    }

    /// Whether [`Deployment::set_route_metrics`] must be called before a run.
    pub fn needs_route_metrics(&self) -> bool {
        self.scheme().needs_route_metrics()
    }

    /// The scenario key and the period of the fastest timer that every cache runs, even an idle
    /// one.
    pub fn shortest_timer(&self) -> Option<(&'static str, Span)> {
        self.scheme().shortest_timer()
    }

    /// Whether servers must be given [`Event::Foresight`].
    pub fn foresees(&self) -> bool {
        self.scheme().foresees()
    }
}

/// A function that gives the guarantee for one reader's reads of one object.
pub type Promises = Box<dyn FnMut(Reading, ObjectId) -> Guarantee>;

/// A reader, and the cache that it reads from.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub reader: NodeId,
    pub cache: NodeId,
}

/// The reason that a protocol's settings are refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BadSetting {
    /// The scenario key that the error points at.
    pub key: &'static str,
    /// The error message.
    pub why: String,
}

fn refuse(key: &'static str, why: &str) -> Result<(), BadSetting> {
    Err(BadSetting { key, why: why.to_owned() })
}

fn require(holds: bool, key: &'static str, why: &str) -> Result<(), BadSetting> {
    if holds { Ok(()) } else { refuse(key, why) }
}

/// What a scheme's settings must provide. [`Protocol`] documents the methods.
trait Scheme {
    fn check(&self, _deployment: &Deployment) -> Result<(), BadSetting> {
        Ok(())
    }

    fn check_idle_keys(&self) -> Result<(), BadSetting> {
        Ok(())
    }

    fn groups(&self, _deployment: &Deployment) -> Vec<Vec<NodeId>> {
        Vec::new()
    }

    fn promises(&self, deployment: &Arc<Deployment>, skew: Span) -> Promises;

    fn shortest_timer(&self) -> Option<(&'static str, Span)> {
        None
    }

    fn foresees(&self) -> bool {
        false
    }

    fn is_lazy(&self) -> bool {
        false
    }

    fn needs_route_metrics(&self) -> bool {
        false
    }

    /// Whether the read of a page is answered together with those of its embedded objects.
    fn bundles(&self) -> bool {
        false
    }

    fn server(&self, cx: &mut Context) -> Box<dyn AnyMachine>;

    fn cache(&self, cx: &mut Context) -> Box<dyn AnyMachine>;
}
