//! Volume leases against the closed forms of a renewal process, and their promises under faults.

use crate::support::{mean, over_seeds};
use stalebed_oracle::Metrics;

const LEASE_S: f64 = 10.0;

/// Runs for the time of `leases` volume leases, with a mean of `gap_s` between reads. Round trips
/// are much shorter than a lease, as the closed forms assume.
fn run(label: &str, gap_s: f64, leases: u32, more: &[&str]) -> Vec<Metrics> {
    let (reads, duration) = (
        format!("workload.reads.poisson={gap_s}s"),
        format!("duration={}s", 100.0 + f64::from(leases) * LEASE_S),
    );
    let common = [
        "transport=model",
        "hierarchy.tree={degrees: [4, 5], round_trips: [4ms, 2ms]}",
        "workload.writes=never",
        "warmup=100s",
        &reads,
        &duration,
    ];
    over_seeds("volume-leases", &[&common, more].concat(), label, 3)
}

#[test]
fn a_flat_cache_renews_on_one_in_one_plus_lambda_t_of_its_reads() {
    for gap_s in [2.0, 10.0, 100.0] {
        let runs = run("flat", gap_s, 1000, &[]);
        let share = mean(&runs, |run| run.server_hits as f64 / run.reads as f64);
        let expected = 1.0 / (1.0 + LEASE_S / gap_s);
        assert!((share / expected - 1.0).abs() < 0.02, "{gap_s}: {share} for {expected}");
    }
}

#[test]
fn a_child_of_the_root_renews_at_its_subtrees_rate_over_one_plus_that_times_t() {
    for gap_s in [2.0, 50.0, 500.0] {
        let runs = run("static", gap_s, 2000, &[]);
        let per_child = |run: &Metrics| run.server_hits as f64 / 4.0 / (2000.0 * LEASE_S);
        let subtree = 5.0 / gap_s;
        let (rate, expected) = (mean(&runs, per_child), subtree / (1.0 + subtree * LEASE_S));
        assert!((rate / expected - 1.0).abs() < 0.05, "{gap_s}: {rate} for {expected}");
        assert!(runs.iter().all(|run| per_child(run) <= 1.0 / LEASE_S));
    }
}

/// A client below the cut could read stale pages if its lease outlived its parent's.
#[test]
fn a_write_waits_at_most_one_volume_lease_for_an_unreachable_subtree_and_no_read_is_stale() {
    for label in ["flat", "static", "dynamic"] {
        let faults = "faults=[{every: 200s, for: 60s, cut: [hub1-0, hub]}]";
        for run in run(label, 1.0, 200, &[faults, "workload.writes={fixed: 3s}"]) {
            assert_eq!(run.stale_reads, 0, "{label}");
            assert!((5.0..=LEASE_S).contains(&run.write_delay_max_s), "{label}: {run:?}");
        }
    }
}
