//! A cache's service time, which no scheme knows of.

use stalebed_engine::Job;
use stalebed_scenarios::Scenario;

const KINDS: [&str; 9] = [
    "ttl, ttl: 1h",
    "heartbeat, interval: 1s",
    "cooperative-lease",
    "callback",
    "volume-lease, volume: 1h",
    "replicate, update: push",
    "self-adapting, bound: 1h",
    "two-phase, lease: 1h",
    "mutual, ttl: 1h",
];

#[test]
fn a_hit_takes_the_service_time_under_every_scheme_and_a_miss_does_not() {
    const READS: &str = "reads: {at: [20s, 30s, 30100ms]}";
    for (kind, has_client) in KINDS.into_iter().flat_map(|kind| [(kind, false), (kind, true)]) {
        let responses = |keys: &str| {
            let (own, client) =
                if has_client { ("reads: never", READS) } else { (READS, "reads: never") };
            let text = format!(
                "duration: 1min
transport: model
network:
  links: [{{between: [origin, edge], delay: 50ms}}, {{between: [edge, user]}}]
agents:
  origin: {{role: server}}
  edge: {{role: cache, {own}, {keys}}}
  user: {{role: client, cache: edge, {client}}}
workload: {{size: 1KB}}
protocols:
  tried: {{kind: {kind}}}"
            );
            let plan = Scenario::parse("served", &text).unwrap().plan().unwrap();
            let metrics = Job::new(&plan, "tried").run().unwrap().summary.metrics;
            (metrics.response_mean_s.unwrap() * 3.0, metrics.response_max_s)
        };
        let (total, miss) = responses("service_time: 8ms, service_rate: 1MB/s");
        let (plain_total, plain_miss) = responses("");
        assert_eq!(miss, plain_miss, "{kind}");
        assert!((total - plain_total - 2.0 * 0.009).abs() < 1e-9, "{kind}: {total}, {plain_total}");
    }
}
