//! A cache's service time, which no scheme knows of.

use stalebed_engine::Job;
use stalebed_scenarios::Scenario;

#[test]
fn a_hit_takes_the_service_time_under_every_scheme_and_a_miss_does_not() {
    let responses = |keys: &str| {
        let text = format!(
            "duration: 1min
transport: model
network:
  links: [{{between: [origin, edge], delay: 50ms}}]
agents:
  origin: {{role: server}}
  edge: {{role: cache, reads: {{at: [20s, 30s, 30001ms]}}, {keys}}}
workload: {{size: 1KB}}
protocols:
  ttl: {{kind: ttl, ttl: 1h}}
  heartbeat: {{kind: heartbeat, interval: 1s}}
  cooperative: {{kind: cooperative-lease}}"
        );
        let plan = Scenario::parse("served", &text).unwrap().plan().unwrap();
        let run = |label| Job::new(&plan, label).run().unwrap().summary.metrics;
        let runs = ["ttl", "heartbeat", "cooperative"].map(run);
        runs.map(|metrics| (metrics.response_mean_s.unwrap() * 3.0, metrics.response_max_s))
    };
    let served = responses("service_time: 8ms, service_rate: 1MB/s");
    for ((total, miss), (plain_total, plain_miss)) in served.into_iter().zip(responses("")) {
        assert_eq!(miss, plain_miss);
        assert!((total - plain_total - 2.0 * 0.009).abs() < 1e-9, "{total}, {plain_total}");
    }
}
