//! A client's timeout fails its reads, and changes nothing else.

mod support;

use support::{mean, over_seeds};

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
