//! yu99 §4: one client, one cache and one server, with Poisson reads and writes.

use crate::support::{mean, over_seeds};

/// Bytes on one link: a validation, a refetch, a push, a record, and a record's five repeats.
const VALIDATION: f64 = 213.0;
const REFETCH: f64 = 1194.0;
const PUSH: f64 = 1104.0;
const RECORD: f64 = 32.0;
const REPEATS: f64 = 5.0 * RECORD;

/// Server hits and server bytes per write, with `ratio` reads for each write.
fn measure(label: &str, ratio: f64) -> (f64, f64) {
    let overrides = [
        "network.links=[{between: [origin, top]}, {between: [top, user]}]",
        "network.defaults.delay=1ms",
        "agents={origin: {role: server}, top: {role: cache}, user: {role: client, cache: top}}",
        "workload.objects=100",
        &format!("workload.reads.poisson={}s", 6.0 / ratio),
        "warmup=3h",
        "duration=13h",
    ];
    let runs = over_seeds("rd-basic", &overrides, label, 2);
    let per_write = |total: f64| total / 6000.0;
    (
        per_write(mean(&runs, |m| m.server_hits as f64)),
        per_write(mean(&runs, |m| m.nominal_server_bytes as f64)),
    )
}

/// The rarest pattern occurs 4,000 times, so 5% is over three standard errors.
#[test]
fn server_hits_and_bandwidth_follow_table_1() {
    for r in [0.5, 3.0] {
        // How often a read follows a write, and a read follows a read, for each write.
        let (wr, rr) = (r / (r + 1.0), r * r / (r + 1.0));
        let expected = [
            ("ottl", wr, wr * REFETCH),
            ("pa", r, wr * REFETCH + rr * VALIDATION),
            ("binv", wr, wr * (REFETCH + RECORD + REPEATS)),
            ("pinv", 0.0, PUSH + REPEATS),
        ];
        for (label, hits, bytes) in expected {
            let measured = measure(label, r);
            assert!((measured.0 - hits).abs() <= 0.05 * hits, "{label}, r/w = {r}: {measured:?}");
            assert!((measured.1 - bytes).abs() <= 0.05 * bytes, "{label}, r/w = {r}: {measured:?}");
        }
    }
}

/// With these sizes, polling is cheaper than invalidation below r/w = 192/213, and pushing is
/// cheaper than invalidation above r/w = 1264/122.
#[test]
fn the_cheaper_scheme_changes_at_the_crossovers() {
    let bytes = |label, ratio| measure(label, ratio).1;
    assert!(bytes("pa", 0.6) < bytes("binv", 0.6) && bytes("pa", 1.3) > bytes("binv", 1.3));
    assert!(bytes("pinv", 6.0) > bytes("binv", 6.0) && bytes("pinv", 16.0) < bytes("binv", 16.0));
}

/// A write waits for the top cache's next heartbeat, for a time u spread evenly over τ = 6 s,
/// and then takes d = 0.3 s to arrive. Four clients in five read behind that wait.
#[test]
fn staleness_is_the_wait_for_one_heartbeat() {
    let runs = over_seeds("rd-basic", &["workload.reads.poisson=10s"], "binv", 4);
    let (wait, wait_squared) = (3.0 + 0.3, 12.0 + 2.0 * 3.0 * 0.3 + 0.09);
    let ratio = mean(&runs, |m| m.stale_ratio.unwrap()) / (0.8 * wait / 600.0);
    let staleness =
        mean(&runs, |m| m.staleness_mean_s.unwrap()) / (0.8 * wait_squared / 2.0 / 600.0);
    assert!((ratio - 1.0).abs() < 0.2 && (staleness - 1.0).abs() < 0.25, "{ratio}, {staleness}");
}
