//! Tests of the oracle's definitions, on short scripted histories.

use stalebed_oracle::{Impossible, Metrics, Oracle, Outcome, Verdict};
use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, ReadId, Size, Span, Time, Version};

const NODE: NodeId = NodeId(0);
const OBJECT: ObjectId = ObjectId(0);
const SIZE: Size = Size::from_bytes(10);

fn at(secs: u64) -> Time {
    Span::from_secs(secs).into()
}

/// A scripted run whose metrics cover 10 s to 110 s, with a timeout of 30 s.
struct Script(Oracle);

impl Script {
    fn new() -> Self {
        Self(Oracle::new(at(10)..at(110), Span::from_secs(30)))
    }

    fn observe(&mut self, secs: u64, observation: Observation) -> Result<(), Impossible> {
        self.0.observe(at(secs), NODE, observation)
    }

    fn write(&mut self, secs: u64, version: u32) {
        self.write_to(OBJECT, secs, version);
    }

    fn write_to(&mut self, object: ObjectId, secs: u64, version: u32) {
        self.0.issue_write(at(secs), object);
        self.observe(secs, Observation::Committed { object, version: Version(version) }).unwrap();
    }

    fn ask(&mut self, secs: u64, guarantee: Guarantee) -> ReadId {
        self.0.issue_read(at(secs), NODE, OBJECT, SIZE, guarantee)
    }

    fn answer(&mut self, secs: u64, read: ReadId, version: u32) -> Result<(), Impossible> {
        let version = Version(version);
        self.observe(
            secs,
            Observation::Answered { read, object: OBJECT, version, size: SIZE, hit: true },
        )
    }

    fn read(&mut self, secs: u64, version: u32, guarantee: Guarantee) {
        let read = self.ask(secs, guarantee);
        self.answer(secs + 1, read, version).unwrap();
    }

    /// Reads objects 0 and 1 as one page.
    fn read_page(&mut self, versions: [u32; 2]) {
        let reads = [0, 1].map(|n| {
            (self.0.issue_read(at(40), NODE, ObjectId(n), SIZE, Guarantee::Mutual), ObjectId(n))
        });
        self.0.group_reads(2);
        for ((read, object), version) in reads.into_iter().zip(versions.map(Version)) {
            self.observe(
                41,
                Observation::Answered { read, object, version, size: SIZE, hit: true },
            )
            .unwrap();
        }
    }

    fn outcome(self) -> Outcome {
        self.0.finish(&["node".into()])
    }

    fn metrics(self) -> Metrics {
        self.outcome().summary.metrics
    }
}

#[test]
fn staleness_runs_from_the_first_newer_commit_to_the_issue() {
    let mut script = Script::new();
    script.write(20, 1);
    script.write(25, 2);
    script.read(30, 0, Guarantee::None);
    script.read(40, 2, Guarantee::None);
    let metrics = script.metrics();
    assert_eq!((metrics.staleness_max_s, metrics.staleness_mean_s), (Some(10.0), Some(5.0)));
    assert_eq!((metrics.stale_ratio, metrics.response_mean_s), (Some(0.5), Some(1.0)));
}

#[test]
fn a_write_during_a_read_does_not_make_it_stale() {
    let mut script = Script::new();
    let read = script.ask(20, Guarantee::Strong);
    script.write(20, 1);
    script.answer(25, read, 0).unwrap();
    let summary = script.outcome().summary;
    assert_eq!((summary.verdict, summary.metrics.stale_reads), (Verdict::Held, 0));
}

#[test]
fn a_guarantee_holds_up_to_its_bound_and_in_the_warm_up_too() {
    for (issued, verdict) in [(6, Verdict::Held), (7, Verdict::Violated)] {
        let mut script = Script::new();
        script.write(1, 1);
        script.read(issued, 0, Guarantee::Bounded(Span::from_secs(5)));
        let summary = script.outcome().summary;
        assert_eq!((summary.verdict, summary.metrics.reads), (verdict, 0));
        assert_eq!(summary.stalest_read.is_some(), verdict == Verdict::Violated);
    }
}

#[test]
fn refusing_to_answer_earns_no_verdict_and_no_mean() {
    let mut script = Script::new();
    let read = script.ask(20, Guarantee::Strong);
    assert_eq!(script.0.time_out(at(49)), None);
    assert_eq!(script.0.time_out(at(50)), Some((read, NODE)));
    script.answer(51, read, 0).unwrap();
    script.0.issue_write(at(60), OBJECT);
    let summary = script.outcome().summary;
    assert_eq!((summary.verdict, summary.metrics.staleness_mean_s), (Verdict::Unchecked, None));
    assert_eq!((summary.metrics.reads, summary.metrics.failed_reads), (0, 1));
    assert_eq!(summary.metrics.write_delay_max_s, 50.0);
}

#[test]
fn a_read_goes_back_only_from_what_its_client_had_seen_when_it_asked() {
    let mut script = Script::new();
    script.write(15, 1);
    let concurrent = script.ask(20, Guarantee::None);
    script.read(21, 1, Guarantee::None);
    script.answer(23, concurrent, 0).unwrap();
    script.read(30, 0, Guarantee::None);
    assert_eq!(script.metrics().regressed_reads, 1);
}

#[test]
fn server_state_is_weighed_by_time_and_lag_counts_updated_replicas() {
    let mut script = Script::new();
    let installed = |version| Observation::Installed { object: OBJECT, version: Version(version) };
    script.observe(0, Observation::ServerState { entries: 4 }).unwrap();
    script.observe(12, installed(0)).unwrap();
    script.write(20, 1);
    script.observe(23, installed(1)).unwrap();
    script.observe(35, Observation::ServerState { entries: 0 }).unwrap();
    script.observe(40, installed(1)).unwrap();
    let metrics = script.metrics();
    assert_eq!((metrics.server_state_mean, metrics.replica_lag_mean_s), (1.0, Some(3.0)));
}

#[test]
fn versions_from_the_future_and_unasked_commits_are_refused() {
    let mut script = Script::new();
    let read = script.ask(20, Guarantee::None);
    assert!(script.answer(21, read, 1).is_err());
    assert!(
        script.observe(22, Observation::Committed { object: OBJECT, version: Version(1) }).is_err()
    );
}

#[test]
fn a_compound_page_is_torn_if_its_parts_were_never_current_together() {
    // Object 0 is written at 20 s and object 1 at 30 s.
    for (versions, is_torn) in [([0, 0], false), ([1, 0], false), ([1, 1], false), ([0, 1], true)] {
        let mut script = Script::new();
        script.write(20, 1);
        script.write_to(ObjectId(1), 30, 1);
        script.read_page(versions);
        let summary = script.outcome().summary;
        assert_eq!(summary.metrics.torn_reads, u64::from(is_torn), "{versions:?}");
        assert_eq!(summary.verdict, if is_torn { Verdict::Violated } else { Verdict::Held });
    }
}

#[test]
fn commits_at_one_moment_are_one_change_unless_a_server_answers_between_them() {
    for (versions, answers_between, is_torn) in
        [([1, 0], false, true), ([1, 0], true, false), ([0, 1], true, true), ([1, 1], false, false)]
    {
        let mut script = Script::new();
        script.write(20, 1);
        if answers_between {
            script.observe(20, Observation::ServerHit).unwrap();
        }
        script.write_to(ObjectId(1), 20, 1);
        script.read_page(versions);
        assert_eq!(script.metrics().torn_reads, u64::from(is_torn), "{versions:?}");
    }
}

#[test]
fn a_replica_that_never_catches_up_lags_until_the_end() {
    let mut script = Script::new();
    script.observe(12, Observation::Installed { object: OBJECT, version: Version(0) }).unwrap();
    script.write(20, 1);
    script.write(40, 2);
    assert_eq!(script.metrics().replica_lag_mean_s, Some(80.0));
}

#[test]
fn no_percentile_passes_the_maximum() {
    let mut script = Script::new();
    script.write(20, 1);
    script.read(27, 0, Guarantee::None);
    let m = script.metrics();
    assert_eq!([m.response_p50_s, m.response_p99_s, m.staleness_p99_s], [1.0, 1.0, 7.0].map(Some));
}
