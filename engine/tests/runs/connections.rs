//! A QUIC connection ends only for a reason that the scenario gives, or else the run is invalid.

use stalebed_engine::Job;
use stalebed_oracle::ProtocolSummary;
use stalebed_scenarios::Scenario;

const ONE_READ: &str = "duration: 2min
network:
  links: [{between: [origin, edge], delay: 100ms}]
agents:
  origin: {role: server}
  edge: {role: cache, reads: {at: [1s]}}
workload: {objects: 1, reads: never}
protocols:
  ttl: {kind: ttl, ttl: 1h}";

fn run(overrides: &[&str]) -> ProtocolSummary {
    let mut scenario = Scenario::parse("one read", ONE_READ).unwrap();
    overrides.iter().for_each(|assignment| scenario.set(assignment).unwrap());
    Job::new(&scenario.plan().unwrap(), "ttl").run().unwrap().summary
}

#[test]
fn a_large_page_that_overflows_a_queue_crosses_the_wire_once() {
    for mebibytes in [14, 16] {
        let summary = run(&[&format!("workload.size={mebibytes}MiB")]);
        assert_eq!((summary.problems, summary.metrics.reads), (vec![], 1));
        assert!(summary.packets.dropped > 1024, "the queue must overflow for this to be a test");
        let copies = summary.metrics.wire_byte_hops as f64 / f64::from(mebibytes << 20);
        assert!((1.0..1.2).contains(&copies), "{copies} times {mebibytes} MiB");
    }
}

#[test]
fn giving_up_on_a_path_that_is_only_slow_makes_the_run_invalid_and_the_advice_fixes_it() {
    let slow = "network.links.0.delay=6s";
    let problems = run(&[slow]).problems;
    let [problem] = &problems[..] else { panic!("{problems:?}") };
    for words in ["at 10.000 s", "`edge`", "`origin`", "no answer came for 10s", "workload.timeout"]
    {
        assert!(problem.contains(words), "{problem}");
    }
    let patient = run(&[slow, "workload.timeout=37s"]);
    assert_eq!((patient.problems, patient.metrics.reads), (vec![], 1));
}

#[test]
fn a_connection_that_a_fault_ends_leaves_the_run_valid() {
    for fault in ["cut: [origin, edge]", "crash: origin", "pause: origin"] {
        let summary = run(&[&format!("faults=[{{at: 900ms, for: 15s, {fault}}}]")]);
        assert_eq!((summary.problems, summary.metrics.reads), (vec![], 1), "{fault}");
        assert!(summary.metrics.response_max_s.unwrap() > 10.0, "{fault} outlasts a connection");
    }
}

#[test]
fn a_change_or_an_outage_of_a_link_explains_a_silence_only_on_its_own_route() {
    let path = format!("{}/outage.trace", env!("CARGO_TARGET_TMPDIR"));
    let milliseconds = (1..900).chain(16_000..30_000).map(|ms| format!("{ms}\n"));
    std::fs::write(&path, String::from_iter(milliseconds)).unwrap();
    let spike = "changes: [{at: 900ms, delay: 15s}, {at: 2s, delay: 100ms}]";
    for trouble in [spike, &format!("trace: '{path}'")] {
        let summary = run(&[&format!("network.links=[{{between: [origin, edge], {trouble}}}]")]);
        assert_eq!((summary.problems, summary.metrics.reads), (vec![], 1), "{trouble}");
        assert!(summary.metrics.response_max_s.unwrap() > 10.0, "{trouble} outlasts a connection");
        let elsewhere = format!(
            "network.links=[{{between: [origin, edge], delay: 6s}}, {{between: [edge, far], {trouble}}}]"
        );
        assert_eq!(run(&[&elsewhere]).problems.len(), 1, "{trouble}");
    }
}
