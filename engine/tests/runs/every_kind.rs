//! What must hold under every kind of protocol.

use stalebed_engine::Job;
use stalebed_oracle::Metrics;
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
workload: {{size: 1KB, objects: 2, embedded: 1}}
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

/// Runs one cache that reads for itself, 200 ms from its server.
fn far_cache(kind: &str, overrides: &[&str]) -> Metrics {
    let text = format!(
        "duration: 10min
transport: model
network: {{links: [{{between: [origin, edge], delay: 200ms}}]}}
agents: {{origin: {{role: server}}, edge: {{role: cache, reads: {{poisson: 100ms}}}}}}
workload: {{size: 5KB, objects: 2, embedded: 1}}
protocols: {{tried: {{kind: {kind}}}}}"
    );
    let mut scenario = Scenario::parse("far", &text).unwrap();
    overrides.iter().for_each(|assignment| scenario.set(assignment).unwrap());
    Job::new(&scenario.plan().unwrap(), "tried").run().unwrap().summary.metrics
}

#[test]
fn a_page_is_cached_although_its_first_readers_have_given_up() {
    for kind in KINDS {
        let metrics = far_cache(kind, &["workload.timeout=100ms"]);
        assert!(metrics.failed_reads < metrics.reads / 100, "{kind}: {metrics:?}");
    }
}

#[test]
fn a_warm_cache_does_not_fetch_its_pages_again() {
    for kind in KINDS {
        let bytes = |restart: &str| {
            let crash = ["faults=[{at: 5min, for: 1s, crash: edge}]", "warmup=4min"];
            far_cache(&format!("{kind}, restart: {restart}"), &crash).nominal_server_bytes
        };
        assert!(bytes("warm") + 9000 < bytes("cold"), "{kind}");
    }
}

#[test]
fn a_warm_cache_hears_of_writes_again() {
    for kind in KINDS.map(|kind| kind.replace("1h", "10s")) {
        let events = ["faults=[{at: 1min, for: 1s, crash: edge}]", "workload.writes={at: [2min]}"];
        let metrics = far_cache(&format!("{kind}, restart: warm"), &events);
        assert!(metrics.staleness_max_s.unwrap() < 30.0, "{kind}: {metrics:?}");
    }
}

#[test]
fn polls_and_validations_in_the_background_do_not_count_as_uses_of_a_page() {
    for limit in ["capacity=100KB", "metadata=10"] {
        let limit = format!("agents.edge.{limit}");
        let many_objects = [
            "workload.objects=100",
            "workload.embedded=0",
            "workload.popularity={zipf: 1}",
            "network.links.0.delay=1us",
        ];
        let hits =
            |kind| far_cache(kind, &[&many_objects[..], &[&limit]].concat()).hit_ratio.unwrap();
        let (polled, plain) = (hits("replicate, update: poll, period: 1s"), hits("ttl, ttl: 1h"));
        assert!((polled - plain).abs() < 0.01, "{limit}: {polled}, {plain}");
    }
}
