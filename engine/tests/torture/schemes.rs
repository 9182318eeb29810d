//! A random protocol: any registered scheme with settings that it draws itself, and the keys that
//! all schemes share.

use proptest::option::weighted;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use stalebed_protocols::{Protocol, RandomSettings};
use stalebed_types::{Seed, Span};

/// No clock is further than this from true time.
pub const SKEW_MS: i64 = 400;

const ROUTINGS: &[&str] = &[
    "{by: dns, choose: load, ttl: 5s}",
    "{by: dns, choose: raced, ttl: 5s}",
    "{by: redirect, choose: probed}",
    "{by: redirect, choose: observed}",
    "{by: handoff, choose: hops}",
];

#[derive(Clone, Debug)]
pub struct Scheme {
    kind: &'static str,
    pub settings: RandomSettings,
    pub routing: Option<&'static str>,
    is_warm: bool,
}

/// The schemes whose `kind` contains `wanted`, each in proportion to its weight.
pub fn schemes(wanted: &str) -> impl Strategy<Value = Scheme> {
    (any::<u64>().no_shrink(), any::<Index>().no_shrink()).prop_map(move |(seed, index)| {
        let skew = Span::from_millis(2 * SKEW_MS as u64);
        let mut choices = Vec::new();
        for (kind, settings) in Protocol::random_settings(&mut Seed(seed).stream(), skew) {
            let settings = settings
                .unwrap_or_else(|| panic!("`{kind}` must implement `Scheme::random_settings`"));
            let copies = if kind.contains(wanted) { settings.weight } else { 0 };
            choices.extend(vec![Scheme { kind, settings, routing: None, is_warm: false }; copies]);
        }
        assert!(!choices.is_empty(), "no scheme's kind contains `{wanted}`");
        index.get(&choices).clone()
    })
}

/// Sometimes adds request routing, to a scheme that can be routed, and warm restarts.
pub fn with_common_keys(schemes: impl Strategy<Value = Scheme>) -> impl Strategy<Value = Scheme> {
    let keys = (weighted(0.15, select(ROUTINGS)), proptest::bool::weighted(0.3));
    (schemes, keys).prop_map(|(scheme, (routing, is_warm))| {
        let routing = routing.filter(|_| !scheme.settings.needs_embedded);
        Scheme { routing, is_warm, ..scheme }
    })
}

impl Scheme {
    /// The protocol as a scenario has it.
    pub fn yaml(&self) -> String {
        let routing = self.routing.map_or(String::new(), |keys| format!("routing: {keys}, "));
        let restart = if self.is_warm { "restart: warm, " } else { "" };
        format!("{{kind: {}, {routing}{restart}{}}}", self.kind, self.settings.keys)
    }
}
