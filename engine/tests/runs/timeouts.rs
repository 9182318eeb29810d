//! Slow and distant pages. A client's timeout fails its reads, and changes nothing else.

use stalebed_engine::Job;
use stalebed_scenarios::Scenario;

use crate::support::{mean, over_seeds};

/// With these overrides nothing is written and no copy expires, so one fetch is enough.
const ONE_FETCH_WOULD_DO: [&str; 4] =
    ["workload.writes=never", "protocols.fttl.ttl=1d", "warmup=0s", "duration=20min"];

#[test]
fn a_short_timeout_does_not_change_what_caches_do() {
    for timeout in ["30s", "1s", "100ms"] {
        let overrides = ["workload.reads.poisson=1s", &format!("workload.timeout={timeout}")];
        let runs =
            over_seeds("rd-basic", &[&ONE_FETCH_WOULD_DO[..], &overrides].concat(), "fttl", 1);
        assert_eq!(runs[0].server_hits, 1, "{timeout}");
    }
}

#[test]
fn a_page_that_takes_longer_than_the_timeout_is_cached_all_the_same() {
    for label in ["fttl", "ottl"] {
        let overrides =
            ["workload.size=400KB", "network.links.3.rate=75kbit/s", "workload.reads.poisson=1min"];
        let runs =
            over_seeds("rd-basic", &[&ONE_FETCH_WOULD_DO[..], &overrides].concat(), label, 2);
        assert!(mean(&runs, |m| m.failed_reads as f64 / m.reads as f64) < 0.1, "{label}: {runs:?}");
    }
}

#[test]
fn only_the_link_limits_a_large_page_on_a_long_fast_path() {
    let text = "duration: 2min
warmup: 1min
network:
  defaults: {rate: 10Gbit/s, queue: 100000 packets}
  links: [{between: [origin, edge], delay: 100ms}]
agents:
  origin: {role: server}
  edge: {role: cache, capacity: 1KB, reads: {at: [10s, 30s, 70s]}}
workload: {size: 8MiB}
protocols:
  ttl: {kind: ttl, ttl: 0s}";
    let plan = Scenario::parse("far", text).unwrap().plan().unwrap();
    let response = Job::new(&plan, "ttl").run().unwrap().summary.metrics.response_mean_s;
    // quinn's default window would take seven round trips.
    assert!((0.2..0.6).contains(&response.unwrap()), "{response:?}");
}
