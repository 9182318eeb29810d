//! Random scenarios with random faults, shrunk on failure.
//!
//! `TORTURE_CASES` sets how many cases are tried, and `TORTURE_SEED` seeds their choice. With
//! `TORTURE_KIND`, only the schemes whose `kind` contains that text are tried.

mod case;
mod schemes;

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::{env, thread};

use case::{Case, SETTLED_S, cases};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use schemes::{schemes, with_common_keys};
use stalebed_engine::{Job, Tap, TraceEvent};
use stalebed_oracle::Verdict;
use stalebed_protocols::Protocol;
use stalebed_protocols::heartbeat::{Sabotage, audit};
use stalebed_scenarios::{Plan, Scenario};
use stalebed_types::{NodeId, Observation, Span, Time};

const LABEL: &str = "tried";
/// The cases are drawn in this many sequences, however many cores share them.
const SEQUENCES: u64 = 20;
/// What a hop can add to staleness when the network is healthy.
const HOP_DELAY_S: f64 = 1.5;

fn plan(case: &Case) -> Plan {
    Scenario::parse("case", &format!("{case:?}")).and_then(|scenario| scenario.plan()).unwrap()
}

fn runner(seed: u64, cases: u32) -> TestRunner {
    let rng_seed = RngSeed::Fixed(seed);
    TestRunner::new(Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 2000,
        ..Config::default()
    })
}

/// The clients that had a hit once the faults were over.
#[derive(Default)]
struct Hits(BTreeSet<NodeId>);

impl Tap for Hits {
    fn event(&mut self, now: Time, event: TraceEvent<'_>) {
        if let TraceEvent::Observed { node, observation: Observation::Answered { hit: true, .. } } =
            event
            && now > Span::from_secs(SETTLED_S).into()
        {
            self.0.insert(node);
        }
    }
}

fn check(case: &Case) -> Result<(), TestCaseError> {
    let (plan, mut hits) = (plan(case), Hits::default());
    let outcome =
        Job::new(&plan, LABEL).tap(&mut hits).run_inspected(|nodes| audit(&plan.deployment, nodes));
    let summary = outcome.map_err(|error| TestCaseError::fail(error.to_string()))?.summary;
    prop_assert!(summary.problems.is_empty(), "{:?}", summary.problems);
    prop_assert!(summary.verdict != Verdict::Violated, "{:?}", summary.stalest_read);

    if !case.has_slow_writes() {
        return Ok(());
    }
    // The other metrics cover only the time after the faults.
    let healthy = case.caches() as f64 * (case.scheme.settings.lag_per_level_s + HOP_DELAY_S);
    prop_assert!(summary.metrics.failed_reads == 0, "reads still fail");
    prop_assert!(summary.metrics.write_delay_max_s <= healthy, "writes still wait");
    let Some(staleness) = summary.metrics.staleness_max_s else {
        return Err(TestCaseError::fail("no read was answered after the faults"));
    };
    prop_assert!(staleness <= healthy, "still stale: {:?}", summary.stalest_read);
    if case.scheme.settings.has_hits && case.has_unlimited_caches() {
        prop_assert!(hits.0.len() == case.caches(), "only {:?} get hits again", hits.0);
    }
    Ok(())
}

#[test]
fn guarantees_hold_under_random_faults_and_every_cache_recovers() {
    let setting =
        |name, default: u64| env::var(name).map_or(default, |text| text.parse().expect(name));
    let (total, seed) = (setting("TORTURE_CASES", 300), setting("TORTURE_SEED", 1));
    let kind = &env::var("TORTURE_KIND").unwrap_or_default();
    let cores = thread::available_parallelism().map_or(1, NonZeroUsize::get);
    thread::scope(|scope| {
        for core in 0..cores as u64 {
            scope.spawn(move || {
                for sequence in (core..SEQUENCES).step_by(cores) {
                    let share = (total + sequence) / SEQUENCES;
                    let result = runner(seed * SEQUENCES + sequence, share as u32)
                        .run(&cases(with_common_keys(schemes(kind))), |case| check(&case));
                    result.unwrap_or_else(|failure| panic!("{failure}"));
                }
            });
        }
    });
    println!("{total} cases passed");
}

#[test]
fn the_oracle_and_the_audit_each_catch_a_broken_protocol() {
    for sabotage in [Sabotage::NoLeaseExpiry, Sabotage::NoVersionCheck] {
        let (strategy, mut runner) = (cases(schemes("heartbeat")), runner(1, 0));
        let mut broken_plans = (0..300).map(|_| {
            let mut plan = plan(&strategy.new_tree(&mut runner).unwrap().current());
            let Protocol::Heartbeat(settings) = &mut plan.protocols[LABEL] else { unreachable!() };
            settings.sabotage = Some(sabotage);
            plan
        });
        let violates =
            |plan: &Plan| Job::new(plan, LABEL).run().unwrap().summary.verdict == Verdict::Violated;
        assert!(broken_plans.any(|plan| violates(&plan)), "{sabotage:?} went unnoticed");
        if sabotage == Sabotage::NoVersionCheck {
            assert!(broken_plans.any(|plan| {
                Job::new(&plan, LABEL)
                    .run_inspected(|nodes| audit(&plan.deployment, nodes))
                    .is_err()
            }));
        }
    }
}
