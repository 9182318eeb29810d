//! Which runs of a sweep count towards its means.

use std::fs;

use serde_json::{Value, json};
use stalebed_oracle::{Metrics, ProtocolSummary, Verdict};
use stalebed_results::compare::{Comparison, Side};
use stalebed_results::store::hlog::Reading;
use stalebed_results::store::sweep::Sweep;
use tempfile::TempDir;

/// Stores a sweep that has only its plan and its summaries, with a seed for each of `protocols`.
fn store(protocols: &[ProtocolSummary]) -> TempDir {
    let seeds = Vec::from_iter(1..=protocols.len());
    let mut facts = json!({
        "format": 1, "scenario": "s", "description": "", "build": "b", "engine": "memory",
        "clock": "virtual", "only": [], "vary": {}, "seeds": seeds, "base": {},
        "valid": true, "complete": true, "duration_s": 1, "warmup_s": 0,
    });
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("sweep.json"), facts.to_string()).unwrap();
    let lines = seeds.iter().zip(protocols).map(|(seed, protocol)| {
        (facts["seed"], facts["protocols"]) = (json!(seed), json!({"p": protocol}));
        json!({"point": 1, "summary": facts}).to_string() + "\n"
    });
    fs::write(directory.path().join("summaries.jsonl"), lines.collect::<String>()).unwrap();
    directory
}

fn protocol(reads: u64, stale_ratio: Option<f64>) -> ProtocolSummary {
    let metrics = Metrics { reads, stale_ratio, ..Metrics::default() };
    ProtocolSummary { metrics, ..ProtocolSummary::default() }
}

fn seeds_and_mean(sweep: &Sweep, metric: &str) -> Value {
    let printed = sweep.to_json();
    let row = printed["means"].as_array().unwrap().iter().find(|row| row["metric"] == metric);
    json!([row.unwrap()["seeds"], row.unwrap()["mean"]])
}

#[test]
fn a_violation_counts_but_an_invalid_run_and_a_mean_of_nothing_do_not() {
    let stored = store(&[
        protocol(0, None),
        protocol(10, Some(0.25)),
        ProtocolSummary { verdict: Verdict::Violated, ..protocol(20, Some(0.75)) },
        ProtocolSummary { problems: vec!["it lagged".into()], ..protocol(1000, Some(1.0)) },
    ]);
    let sweep = Sweep::load(stored.path()).unwrap();
    let side = Side::open(stored.path().to_str().unwrap(), &[], &Reading::default()).unwrap();
    let compared = json!(Comparison::new(&side, &side, &[]).unwrap());
    assert_eq!(compared["pairs"][0]["metrics"]["reads"]["base"]["mean"], 10.0);
    assert_eq!(seeds_and_mean(&sweep, "reads"), json!([3, 10.0]));
    assert_eq!(seeds_and_mean(&sweep, "stale_ratio"), json!([2, 0.5]));
    assert_eq!(seeds_and_mean(&sweep, "hit_ratio"), json!([0, null]));
    let table = sweep.table(&["hit_ratio"]);
    assert_eq!(Vec::from_iter(table.lines().last().unwrap().split_whitespace()), ["p", "3", "–"]);
}
