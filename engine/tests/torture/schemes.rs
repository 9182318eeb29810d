//! The protocols under test, with random settings. Every protocol belongs here.

use proptest::prelude::*;
use proptest::sample::select;

use crate::case::SKEW_MS;

#[derive(Clone, Debug)]
pub struct Scheme {
    pub yaml: String,
    /// The most staleness that each level of caches adds in a healthy network.
    pub lag_per_level_s: f64,
    /// Whether a cache with room answers some reads alone.
    pub caches: bool,
}

pub fn schemes() -> impl Strategy<Value = Scheme> {
    prop_oneof![6 => heartbeat(), 1 => ttl()]
}

pub fn heartbeat() -> impl Strategy<Value = Scheme> {
    let push = select(&[
        "never",
        "always",
        "always, delta: true",
        "selective, counter: {threshold: 2}",
        "selective, delta: true",
    ]);
    let service = prop_oneof![4 => Just("all"), 1 => Just("marked, ttl: 2s"), 1 => Just("requested, ttl: 2s")];
    let upward = select(&["immediate", "heartbeat"]);
    (1..3u32, 3..6u32, upward, push, proptest::bool::weighted(0.25), service).prop_map(
        |(interval, beats, upward, push, direct, service)| Scheme {
            yaml: format!(
                "{{kind: heartbeat, interval: {interval}s, lease: {}s, skew: {}ms, upward: {upward}, \
                 push: {push}, direct: {direct}, service: {service}}}",
                interval * beats,
                2 * SKEW_MS
            ),
            lag_per_level_s: if service == "all" { 1.1 * f64::from(interval) } else { 2.2 },
            caches: true,
        },
    )
}

fn ttl() -> impl Strategy<Value = Scheme> {
    let kinds = [
        ("{kind: ttl, ttl: 0s}", 0.0, false),
        ("{kind: omniscient}", 0.0, true),
        ("{kind: ttl, ttl: 8s}", 8.0, true),
        ("{kind: ttl, ttl: 8s, age: true}", 8.0, false),
        ("{kind: adaptive-ttl, threshold: 0.5, max: 8s}", 8.0, true),
    ];
    select(kinds.to_vec()).prop_map(|(yaml, lag_per_level_s, caches)| Scheme {
        yaml: yaml.into(),
        lag_per_level_s,
        caches,
    })
}
