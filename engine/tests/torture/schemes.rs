//! The protocols under test, with random settings. Every protocol belongs here.

use proptest::option::weighted;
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
    let kind = std::env::var("TORTURE_KIND").unwrap_or_default();
    let any = prop_oneof![
        6 => heartbeat(),
        2 => ttl(),
        4 => volume_lease(),
        2 => object_lease(),
        4 => cooperative(),
        4 => cdn(),
    ];
    let wanted = any.prop_filter("TORTURE_KIND", move |scheme| scheme.kind().contains(&kind));
    (wanted, weighted(0.15, routing()), proptest::bool::weighted(0.3))
        .prop_map(|(scheme, routing, is_warm)| scheme.with(routing, is_warm))
}

fn routing() -> impl Strategy<Value = &'static str> {
    select(&[
        "{by: dns, choose: load, ttl: 5s}",
        "{by: dns, choose: raced, ttl: 5s}",
        "{by: redirect, choose: probed}",
        "{by: redirect, choose: observed}",
        "{by: handoff, choose: hops}",
    ])
}

impl Scheme {
    pub fn has_groups(&self) -> bool {
        self.kind() == "mutual"
    }

    pub fn is_routed(&self) -> bool {
        self.yaml.contains("routing")
    }

    /// Adds the keys that every kind takes, where this one can act on them.
    fn with(mut self, routing: Option<&str>, is_warm: bool) -> Self {
        let mut keys = String::new();
        if let Some(routing) = routing.filter(|_| !self.has_groups()) {
            keys += &format!(", routing: {routing}");
        }
        if is_warm {
            keys += ", restart: warm";
        }
        self.yaml.insert_str(self.yaml.len() - 1, &keys);
        self
    }

    fn kind(&self) -> &str {
        self.yaml.trim_start_matches("{kind: ").split([',', '}']).next().unwrap_or_default()
    }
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
        ("{kind: ttl, ttl: 4s, stale_while_revalidate: 4s}", 8.0, true),
        ("{kind: ttl, ttl: 8s, stale_if_error: 1h}", 8.0, true),
        ("{kind: ttl, ttl: 30s, purge: 100ms}", 1.0, true),
        ("{kind: ttl, ttl: 8s, piggyback: 3}", 8.0, true),
    ];
    listed(&kinds)
}

fn cdn() -> impl Strategy<Value = Scheme> {
    listed(&[
        ("{kind: replicate, update: push, repair: 2s}", 0.0, true),
        ("{kind: replicate, update: push, tree: binary, repair: 2s}", 0.0, true),
        ("{kind: replicate, update: invalidate, repair: 2s}", 0.0, true),
        ("{kind: replicate, update: invalidate, tree: binary, repair: 2s}", 0.0, true),
        ("{kind: replicate, update: expire, period: 8s}", 8.0, true),
        ("{kind: replicate, update: expire, period: 8s, tree: binary, repair: 2s}", 8.0, true),
        ("{kind: replicate, update: poll, period: 5s}", 5.0, true),
        ("{kind: replicate, update: poll, period: 5s, tree: binary, repair: 2s}", 5.0, true),
        ("{kind: self-adapting, bound: 8s, memory: 20s, skew: ε}", 8.0, true),
        ("{kind: self-adapting, bound: 8s, memory: 5s, skew: ε}", 8.0, true),
        ("{kind: self-adapting, bound: 8s, mode: invalidate, skew: ε}", 8.0, true),
        ("{kind: self-adapting, bound: 8s, mode: push, skew: ε}", 8.0, true),
        ("{kind: two-phase, lease: 10s, skew: ε}", 0.0, true),
        ("{kind: two-phase, lease: 30s, skew: ε}", 0.0, true),
        ("{kind: mutual, ttl: 8s}", 8.0, true),
    ])
}

fn listed(kinds: &[(&'static str, f64, bool)]) -> impl Strategy<Value = Scheme> + use<> {
    select(kinds.to_vec()).prop_map(|(yaml, lag_per_level_s, caches)| Scheme {
        yaml: yaml.replace('ε', &format!("{}ms", 2 * SKEW_MS)),
        lag_per_level_s,
        caches,
    })
}

/// The dynamic policies decide on next to no evidence, so that joins and splits never stop.
fn volume_lease() -> impl Strategy<Value = Scheme> {
    let hierarchy = select(&[
        "flat",
        "static",
        "static, fallback: 300ms",
        "dynamic",
        "dynamic, policy: {interval: 1s, samples: 1, margin: 0%}",
        "dynamic, fallback: 300ms, policy: {interval: 2s, samples: 2, load: 0.4}",
    ]);
    (4..20u32, select(&["6s", "30s", "1d"]), hierarchy, any::<bool>()).prop_map(
        |(volume, object, hierarchy, delayed)| Scheme {
            yaml: format!(
                "{{kind: volume-lease, volume: {volume}s, object: {object}, skew: {}ms, \
                 delayed: {delayed}, hierarchy: {hierarchy}}}",
                2 * SKEW_MS
            ),
            lag_per_level_s: 0.0,
            caches: true,
        },
    )
}

fn object_lease() -> impl Strategy<Value = Scheme> {
    let kinds = [
        ("callback", true),
        ("callback", true),
        ("object-lease, lease: 0s", false),
        ("object-lease, lease: 15s, skew: ε", true),
        ("adaptive-lease, by: {age: 0.5}, max: 30s, skew: ε", false),
        ("adaptive-lease, by: {state: 5}, max: 30s, skew: ε", false),
        ("adaptive-lease, by: {renewals: 0.1}, max: 30s, skew: ε", true),
    ];
    let hierarchy = select(&["flat", "static", "static, fallback: 300ms"]);
    (select(kinds.to_vec()), hierarchy).prop_map(|((kind, caches), hierarchy)| Scheme {
        yaml: format!("{{kind: {kind}, hierarchy: {hierarchy}}}")
            .replace('ε', &format!("{}ms", 2 * SKEW_MS)),
        lag_per_level_s: 0.0,
        caches,
    })
}

fn cooperative() -> impl Strategy<Value = Scheme> {
    let regions = prop_oneof![3 => Just("{split: 1}"), 3 => Just("named"), 1 => Just("each")];
    let leader = select(&["first", "first, directory: multicast", "hash", "hash, directory: none"]);
    let fanout = select(&["", "fanout: 1, ", "fanout: 2, "]);
    let renewal = select(&[
        "eager",
        "eager, idle: 3s",
        "eager, update_after: 0",
        "eager, update_after: 1, update_size: 2KB",
        "lazy",
        "lazy, update_after: 0",
    ]);
    // Each with the largest Δ that it can give.
    let delta = prop_oneof![
        5 => Just(("delta: 0s", 2.0)),
        1 => Just(("delta: 0s, acknowledged: false", 2.0)),
        1 => Just(("delta: 0s, acknowledged: false, heartbeat: 1s", 2.0)),
        1 => Just(("delta: 4s", 4.0)),
        2 => Just(("delta: 4s, heartbeat: 1s, silence: 2500ms", 4.0)),
        1 => Just(("delta: 4s, deltas: [{objects: [0, 0], delta: 0s}]", 4.0)),
        1 => Just(("delta: 4s, notify: end", 4.0)),
        1 => Just(("delta: 4s, notify: end, heartbeat: 1s", 4.0)),
        1 => Just(("load: {low: 1, high: 3}, heartbeat: 2s", 30.0)),
    ];
    let policy = prop_oneof![
        3 => Just(""),
        1 => select(&[
            ", lease_by: {age: 0.5}, min_lease: 8s",
            ", lease_by: {state: 4}, min_lease: 8s",
            ", lease_by: {renewals: 0.2}, min_lease: 8s",
        ]),
    ];
    let lease = (10..=30u32, policy).prop_map(|(seconds, policy)| format!("{seconds}s{policy}"));
    (regions, leader, fanout, lease, renewal, delta, any::<bool>()).prop_map(
        |(regions, leader, fanout, lease, renewal, (delta, lag_per_level_s), updates)| Scheme {
            yaml: format!(
                "{{kind: cooperative-lease, regions: {regions}, leader: {leader}, {fanout}\
                 lease: {lease}, renewal: {renewal}, {delta}, leader_updates: {updates}, \
                 skew: {}ms}}",
                2 * SKEW_MS
            ),
            lag_per_level_s,
            caches: true,
        },
    )
}
