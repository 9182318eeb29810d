use stalebed_types::{Observation, Size};

use super::*;
use crate::harness::{ANY, Harness, SERVER, cache, deployment, server};
use crate::{Limits, Protocol, Role};

/// Caches 1 and 2 read for themselves, and hold version 0.
fn harness() -> Harness {
    let protocol = Protocol::TwoPhase(Settings { lease: Span::from_secs(60), skew: Span::ZERO });
    let mut harness =
        Harness::new(protocol, deployment(vec![server(&[1]), cache(None), cache(None)]));
    (1..=2).for_each(|cache| _ = harness.read(cache, 0));
    harness
}

#[test]
fn nobody_serves_the_new_version_until_all_have_prepared_it() {
    let mut harness = harness();
    harness.hold(SERVER, 2, "prepare");
    harness.write(0);
    harness.write(0);
    assert_eq!(
        (harness.read(1, 0), harness.read(2, 0), harness.commits()),
        (Some((0, false)), Some((0, true)), 0)
    );
    harness.release(SERVER, 2, "prepare");
    assert_eq!(
        (harness.read(1, 0), harness.read(2, 0), harness.commits()),
        (Some((2, true)), Some((2, true)), 2)
    );
}

#[test]
fn a_write_outwaits_an_unreachable_cache_and_a_restarted_server_outwaits_them_all() {
    for restarts in [false, true] {
        let mut harness = harness();
        harness.hold(SERVER, 2, ANY);
        harness.write(0);
        if restarts {
            harness.restart(SERVER);
        }
        harness.wait(59);
        assert_eq!((harness.read(2, 0), harness.commits()), (Some((0, true)), 0));
        harness.wait(1);
        assert_eq!((harness.read(2, 0), harness.commits()), (None, 1));
    }
}

#[test]
fn a_response_that_the_next_version_overtook_is_not_cached() {
    let mut harness = harness();
    harness.hold(SERVER, 1, "page");
    harness.begin_read(1, 1);
    harness.write(1);
    harness.release(SERVER, 1, "page");
    assert_eq!(harness.read(1, 1), Some((1, false)));
}

#[test]
fn a_late_commit_does_not_take_over_the_lease_of_a_newer_version_that_was_evicted() {
    let limits = Limits { capacity: Some(Size::from_bytes(1024)), metadata: None };
    let small = Role::Cache { parent: None, peers: Vec::new(), limits };
    let protocol = Protocol::TwoPhase(Settings { lease: Span::from_secs(60), skew: Span::ZERO });
    let mut harness = Harness::new(protocol, deployment(vec![server(&[1]), small]));
    harness.read(1, 0);
    harness.hold(SERVER, 1, "commit");
    harness.write(0);
    harness.wait(61);
    harness.write(0);
    assert_eq!(harness.read(1, 0), Some((2, false)));
    harness.read(1, 1);
    harness.release(SERVER, 1, "commit");
    assert_eq!(harness.read(1, 0), Some((2, false)));
    harness.wait(61);
    assert_eq!(harness.times_seen(SERVER, |it| *it == Observation::ServerState { entries: 0 }), 2);
}
