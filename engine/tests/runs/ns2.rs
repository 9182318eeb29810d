//! Means over 20 seeds, against the authors' own code in ns-2.35.

use std::path::Path;

use crate::support::{mean, over_seeds};
use serde_json::Value;
use stalebed_oracle::Metrics;

const LABELS: [&str; 7] = ["binv", "sinv", "pinv", "pa", "fttl", "attl", "ottl"];

/// ns-2's mean for a metric. Our BINV and SINV send invalidations upward at once.
fn ns2(case: &str, label: &str, metric: &str) -> f64 {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/peers/ns2/reference.json");
    let reference: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let variant = if matches!(label, "binv" | "sinv") { "immediate_upward" } else { "stock" };
    reference["ns2"][variant][case][label.to_uppercase()][metric]["mean"].as_f64().unwrap()
}

fn response(runs: &[Metrics]) -> f64 {
    mean(runs, |m| m.response_mean_s.unwrap())
}

#[test]
#[ignore = "needs ../shared/peers/ns2/reference.json"]
fn shared_ns2_results_agree_with_ours() {
    let mut misses = Vec::new();
    for (workload, name) in [("RD", "rd"), ("WD", "wd")] {
        for label in LABELS {
            let runs = over_seeds(&format!("{name}-basic"), &[], label, 20);
            let mut compare = |case: &str, metric, ours: f64, range: &dyn Fn(f64) -> (f64, f64)| {
                let theirs = ns2(case, label, metric);
                let line = format!("{case} {label} {metric}: ours {ours:.3}, ns-2 {theirs:.3}");
                println!("{line}");
                misses
                    .extend((!(range(theirs).0..=range(theirs).1).contains(&ours)).then_some(line));
            };
            let (case, near) = (format!("{workload}/0"), |x: f64| (x * 0.88, x * 1.12));
            compare(&case, "CR", response(&runs), &|x| (x - 0.02, x + 0.02));
            let hits = mean(&runs, |m| m.server_hits as f64);
            compare(&case, "SH", hits, &|x| if x < 10.0 { (x - 3.0, x + 3.0) } else { near(x) });
            compare(&case, "TB", mean(&runs, |m| m.nominal_byte_hops as f64) / 1e6, &near);
            if !label.ends_with("inv") {
                compare(&case, "SB", mean(&runs, |m| m.nominal_server_bytes as f64) / 1e3, &near);
            }
            if name == "rd" && matches!(label, "binv" | "fttl") {
                let twofold = |x: f64| (x / 2.0, x * 2.0);
                compare(&case, "AS", mean(&runs, |m| m.staleness_mean_s.unwrap()) * 1e3, &twofold);
                compare(&case, "MS", mean(&runs, |m| m.staleness_max_s.unwrap()), &twofold);
                compare(&case, "SR", mean(&runs, |m| m.stale_ratio.unwrap()) * 100.0, &twofold);
            }

            let lossy = response(&over_seeds(&format!("{name}-loss"), &[], label, 20));
            let lossless =
                over_seeds(&format!("{name}-loss"), &["network.defaults.loss=0%"], label, 20);
            compare(&format!("{workload}/0.03"), "CR", lossy, &|x| (response(&lossless), x * 1.15));
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}
