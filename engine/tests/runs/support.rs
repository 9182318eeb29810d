//! Running bundled scenarios on the memory engine.

use std::thread;

use stalebed_engine::Job;
use stalebed_oracle::{Metrics, Verdict};
use stalebed_scenarios::{Plan, Scenario};

pub fn plan(name: &str, overrides: &[&str]) -> Plan {
    let mut scenario = Scenario::open(name).unwrap();
    overrides.iter().for_each(|assignment| scenario.set(assignment).unwrap());
    scenario.plan().unwrap()
}

/// Runs the seeds from 1 to `seeds`, and returns their metrics. Each run must be valid and keep its
/// guarantee.
pub fn over_seeds(name: &str, overrides: &[&str], label: &str, seeds: u64) -> Vec<Metrics> {
    let run = |seed| {
        let plan = plan(name, &[overrides, &[&format!("seed={seed}")]].concat());
        let summary = Job::new(&plan, label).run().unwrap().summary;
        assert_eq!(summary.problems, [""; 0]);
        assert_ne!(summary.verdict, Verdict::Violated, "{name}, {label}, seed {seed}");
        assert!(summary.metrics.reads > 0, "{name}, {label}, seed {seed} answered no read");
        summary.metrics
    };
    thread::scope(|scope| {
        let runs: Vec<_> = (1..=seeds).map(|seed| scope.spawn(move || run(seed))).collect();
        runs.into_iter().map(|run| run.join().unwrap()).collect()
    })
}

pub fn mean(runs: &[Metrics], value: impl Fn(&Metrics) -> f64) -> f64 {
    runs.iter().map(value).sum::<f64>() / runs.len() as f64
}
