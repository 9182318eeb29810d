//! The scenario keys of `kind: heartbeat`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_types::Span;

use crate::{BadSetting, refuse, require};

/// Heartbeat multicast invalidation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// τ: the mean time between heartbeats.
    pub(super) interval: Span,
    /// T: how long a heartbeat's lease runs. Five intervals if not given.
    pub(super) lease: Option<Span>,
    /// ε: the most that neighbours' clocks are assumed to differ.
    pub(super) skew: Span,
    pub(super) upward: Upward,
    pub(super) push: Push,
    /// The constants of `push: selective`.
    pub(super) counter: Option<Counter>,
    /// Push only what changed since the version before.
    pub delta: bool,
    /// On a miss, fetch from the server itself and set up the contract with a pro-forma request.
    pub(super) direct: bool,
    pub service: Service,
    /// The lifetime of the pages that `service` leaves out.
    pub(super) ttl: Option<Span>,
    #[cfg(any(test, feature = "testing"))]
    #[serde(skip)]
    pub sabotage: Option<Sabotage>,
}

/// A safeguard to leave out, to show that the checks notice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sabotage {
    /// Leases never run out.
    NoLeaseExpiry,
    /// A response is cached even if its invalidation got there first.
    NoVersionCheck,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            interval: Span::from_secs(6),
            lease: None,
            skew: Span::ZERO,
            upward: Upward::Heartbeat,
            push: Push::Never,
            counter: None,
            delta: false,
            direct: false,
            service: Service::All,
            ttl: None,
            #[cfg(any(test, feature = "testing"))]
            sabotage: None,
        }
    }
}

/// When an invalidation leaves for a parent or a peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Upward {
    /// It goes with the next heartbeat, as the paper's text says.
    Heartbeat,
    /// It goes at once, and again with each heartbeat.
    Immediate,
}

/// When a new version is sent unasked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Push {
    Never,
    Selective,
    Always,
}

/// The popularity counter of yu99 §3.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Counter {
    /// θ: a page is pushed while its counter is above this.
    pub(super) threshold: u32,
    /// β: what a request adds to the counter.
    pub(super) request: u32,
    /// γ: what an invalidation subtracts from the counter.
    pub(super) invalidation: u32,
    /// The paper's counter has no bounds, but its authors' code holds it within 0 and this.
    pub(super) ceiling: u32,
}

impl Default for Counter {
    fn default() -> Self {
        Self { threshold: 8, request: 2, invalidation: 1, ceiling: 16 }
    }
}

/// Which pages get invalidation service.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Service {
    All,
    /// Only the pages that their server marks as perishable.
    Marked,
    /// Only the pages for which a client asks for the service.
    Requested,
}

impl Settings {
    /// T: how long a heartbeat's lease runs.
    pub(super) fn lease(&self) -> Span {
        self.lease.unwrap_or(self.interval * 5)
    }

    /// T − ε: how long after a neighbour's timestamp its lease is trusted.
    pub(super) fn trusted_for(&self) -> Span {
        self.lease() - self.skew
    }

    /// Whether a request is given invalidation service.
    pub(super) fn serves(&self, perishable: bool, demanded: bool) -> bool {
        match self.service {
            Service::All => true,
            Service::Marked => perishable,
            Service::Requested => demanded,
        }
    }

    /// A page's counter after a request or a read notification.
    pub(super) fn after_request(&self, popularity: u32) -> u32 {
        let counter = self.counter.unwrap_or_default();
        popularity.saturating_add(counter.request).min(counter.ceiling)
    }

    pub(super) fn after_invalidation(&self, popularity: u32) -> u32 {
        popularity.saturating_sub(self.counter.unwrap_or_default().invalidation)
    }

    /// The paper's push bit: whether a page with this counter is pushed.
    pub(super) fn push_bit(&self, popularity: u32) -> bool {
        match self.push {
            Push::Never => false,
            Push::Selective => popularity > self.counter.unwrap_or_default().threshold,
            Push::Always => true,
        }
    }

    #[cfg(any(test, feature = "testing"))]
    pub(super) fn omits(&self, sabotage: Sabotage) -> bool {
        self.sabotage == Some(sabotage)
    }

    #[cfg(not(any(test, feature = "testing")))]
    pub(super) fn omits(&self, _: Sabotage) -> bool {
        false
    }

    pub(super) fn validate(&self) -> Result<(), BadSetting> {
        let why = "the heartbeat interval must be at least 1ms";
        require(self.interval >= Span::from_millis(1), "interval", why)?;
        if self.trusted_for() <= self.interval {
            let key = if self.lease() <= self.interval { "lease" } else { "skew" };
            let (interval, trusted_for) = (self.interval, self.trusted_for());
            let why = format!(
                "the lease less the skew is {trusted_for}, so it would run out between heartbeats \
                 {interval} apart; lengthen `lease`, or leave it out for five intervals"
            );
            return refuse(key, &why);
        }
        if let Some(Counter { threshold, request, ceiling, .. }) = self.counter {
            let why = "`counter` has no effect without `push: selective`";
            require(self.push == Push::Selective, "counter", why)?;
            let why = "nothing is pushed unless `ceiling` is above `threshold`";
            require(ceiling > threshold, "counter", why)?;
            require(request > 0, "counter", "nothing is pushed if a `request` adds 0")?;
        }
        let why = "`delta` has no effect without `push`";
        require(!self.delta || self.push != Push::Never, "delta", why)?;
        match (self.service, self.ttl) {
            (Service::All, Some(_)) => {
                refuse("ttl", "`ttl` has no effect unless `service` is `marked` or `requested`")
            }
            (Service::Marked | Service::Requested, None) => {
                refuse("service", "the pages left without service need a lifetime; add `ttl: 60s`")
            }
            _ => Ok(()),
        }
    }
}
