//! ninan03 §3.2 and §3.3: the messages of one region, by type.

use std::collections::BTreeMap;

use stalebed_engine::{Job, Tap, TraceEvent};
use stalebed_oracle::{Metrics, Verdict};
use stalebed_scenarios::Scenario;
use stalebed_types::{Observation, Span, Time};

/// The paper's P: the number of proxies in the region.
const PROXIES: f64 = 4.0;
/// The paper's d: the duration of a lease, in seconds.
const LEASE: f64 = 600.0;
const OBJECTS: f64 = 20.0;
const DURATION: f64 = 30_000.0;
/// Reads per second of one object at one proxy.
const READS: f64 = 0.1;
/// Writes per second of one object.
const WRITES: f64 = 1.0 / 500.0;
/// The seconds from the server through a leader to a member, with some to spare for transmission.
const PATH_DELAY: f64 = 0.17;

/// A tap that counts the messages sent by kind, and records when the server notified a leader.
#[derive(Default)]
struct Sent {
    kinds: BTreeMap<String, u32>,
    notified: Vec<Time>,
}

impl Tap for Sent {
    fn event(&mut self, now: Time, event: TraceEvent<'_>) {
        match event {
            TraceEvent::Noted { note, .. } if !note.received => {
                *self.kinds.entry(note.kind.clone()).or_default() += 1;
            }
            TraceEvent::Observed { observation: Observation::Notified, .. } => {
                self.notified.push(now)
            }
            _ => {}
        }
    }
}

impl Sent {
    fn count(&self, kinds: &[&str]) -> u32 {
        kinds.iter().filter_map(|&kind| self.kinds.get(kind)).sum()
    }

    /// Asserts that these kinds were sent `frequency` times per object and second, within 4%. That
    /// is enough because the rarest kind is sent 1,000 times, and the counts that depend on writes
    /// are compared with the writes that really happened.
    #[track_caller]
    fn expect(&self, kinds: &[&str], frequency: f64) {
        let measured = f64::from(self.count(kinds)) / OBJECTS / DURATION;
        assert!((measured - frequency).abs() <= 0.04 * frequency, "{measured}, not {frequency}");
    }
}

/// Runs one region as the paper's analysis assumes: leaders forward invalidations and not updates,
/// and nothing is acknowledged.
fn run(objects: f64, reads: &str, writes: &str, keys: &str) -> (Sent, Metrics) {
    let text = format!(
        "duration: {DURATION}s
transport: model
network:
  links:
    - {{between: [hub, 'proxy[1..{PROXIES}]'], delay: 20ms}}
    - {{between: [origin, 'proxy[1..{PROXIES}]'], delay: 125ms}}
agents:
  origin: {{role: server}}
  'proxy[1..{PROXIES}]': {{role: cache, reads: {reads}}}
workload: {{objects: {objects}, size: 100B, writes: {writes}}}
protocols:
  tried:
    {{kind: cooperative-lease, lease: {LEASE}s, acknowledged: false, leader_updates: false, {keys}}}"
    );
    let plan = Scenario::parse("region", &text).unwrap().plan().unwrap();
    let mut sent = Sent::default();
    let summary = Job::new(&plan, "tried").tap(&mut sent).run().unwrap().summary;
    assert_eq!((summary.verdict, summary.metrics.failed_reads), (Verdict::Held, 0));
    (sent, summary.metrics)
}

fn popular(writes: &str, keys: &str) -> (Sent, Metrics) {
    run(OBJECTS, &format!("{{poisson: {}s}}", 1.0 / READS / OBJECTS), writes, keys)
}

/// The paper's Ŵ: the frequency of the writes that follow a read, given the frequency of `reads`.
fn nonconsecutive(metrics: &Metrics, reads: f64) -> f64 {
    metrics.writes as f64 / OBJECTS / DURATION * reads / (reads + WRITES)
}

#[test]
fn a_popular_object_costs_2wp_and_one_renewal_a_lease_by_equation_2() {
    let (sent, metrics) = popular(&format!("{{poisson: {}s}}", 1.0 / WRITES), "renewal: eager");
    sent.expect(&["invalidate"], PROXIES * nonconsecutive(&metrics, PROXIES * READS));
    // A leader's GET is its own, or the one that it forwards for the first member to ask.
    sent.expect(&["fetch", "forward"], PROXIES * nonconsecutive(&metrics, READS));
    sent.expect(&["renew"], 1.0 / LEASE);
    assert_eq!(sent.count(&["terminate"]), 0);
    assert!(metrics.staleness_max_s.unwrap() <= PATH_DELAY, "{metrics:?}");
}

/// The equation's 2P counts the leader, which needs no request if another proxy asks first.
#[test]
fn a_popular_object_costs_2wp_and_2p_a_lease_by_equation_3() {
    let (sent, _) = popular("never", "renewal: lazy");
    let askers = PROXIES - 1.0 + 1.0 / PROXIES;
    sent.expect(&["if-modified-since", "not-modified"], 2.0 * askers / LEASE);
    assert_eq!(sent.count(&["renew", "terminate", "invalidate"]), 0);

    let (sent, metrics) = popular(&format!("{{poisson: {}s}}", 1.0 / WRITES), "renewal: lazy");
    sent.expect(&["invalidate"], PROXIES * nonconsecutive(&metrics, READS));
    sent.expect(&["fetch", "forward"], PROXIES * nonconsecutive(&metrics, READS));
}

/// The leader's own loss of interest takes no message.
#[test]
fn a_cold_object_costs_a_renewal_and_p_terminations_if_eager_and_nothing_if_lazy() {
    let after_one_read = |keys: &str| {
        let (sent, _) = run(1.0, "{at: [1s]}", "never", keys);
        [&["renew"], &["terminate"], &["if-modified-since"]].map(|kinds| sent.count(kinds))
    };
    assert_eq!(after_one_read(&format!("idle: {LEASE}s")), [1, PROXIES as u32 - 1, 0]);
    assert_eq!(after_one_read("renewal: lazy"), [0, 0, 0]);
}

#[test]
fn a_server_notifies_at_the_lesser_of_w_and_1_over_delta_and_staleness_stays_within_delta() {
    const DELTA: f64 = 20.0;
    for gap in [2.0, 100.0] {
        let writes = format!("{{fixed: {gap}s}}");
        let (sent, metrics) = run(1.0, "{poisson: 4s}", &writes, &format!("delta: {DELTA}s"));
        let expected = DURATION / f64::max(gap, DELTA);
        let (notices, gets) = (sent.notified.len() as f64, metrics.server_hits as f64);
        let gets = gets - f64::from(sent.count(&["renew"]));
        assert!((notices / expected - 1.0).abs() < 0.01, "{notices} of {expected}");
        // A second proxy may ask before the first has its answer.
        assert!((1.0..1.3).contains(&(gets / notices)), "{gets} for {notices}");
        let least = Span::from_secs_f64(DELTA);
        assert!(sent.notified.windows(2).all(|pair| pair[1].since(pair[0]) >= least));

        let staleness = metrics.staleness_max_s.unwrap();
        let waits = if gap < DELTA { DELTA - 2.0 * gap..DELTA } else { 0.0..0.0 };
        assert!((waits.start..=waits.end + PATH_DELAY).contains(&staleness), "{staleness}");
    }
}
