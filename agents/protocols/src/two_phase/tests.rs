use stalebed_types::{Observation, Size};

use super::*;
use crate::stage::{ANY, SERVER, Stage, cache, deployment, server};
use crate::{Limits, Protocol, Role};

/// Caches 1 and 2 read for themselves, and hold version 0.
fn stage() -> Stage {
    let protocol = Protocol::TwoPhase(Settings { lease: Span::from_secs(60), skew: Span::ZERO });
    let mut stage = Stage::new(protocol, deployment(vec![server(&[1]), cache(None), cache(None)]));
    (1..=2).for_each(|cache| _ = stage.read(cache, 0));
    stage
}

fn commits(stage: &Stage) -> usize {
    stage.times_seen(SERVER, |seen| matches!(seen, Observation::Committed { .. }))
}

#[test]
fn nobody_serves_the_new_version_until_all_have_prepared_it() {
    let mut stage = stage();
    stage.hold(SERVER, 2, "prepare");
    stage.write(0);
    stage.write(0);
    assert_eq!(
        (stage.read(1, 0), stage.read(2, 0), commits(&stage)),
        (Some((0, false)), Some((0, true)), 0)
    );
    stage.release(SERVER, 2, "prepare");
    assert_eq!(
        (stage.read(1, 0), stage.read(2, 0), commits(&stage)),
        (Some((2, true)), Some((2, true)), 2)
    );
}

#[test]
fn a_write_outwaits_an_unreachable_cache_and_a_restarted_server_outwaits_them_all() {
    for restarts in [false, true] {
        let mut stage = stage();
        stage.hold(SERVER, 2, ANY);
        stage.write(0);
        if restarts {
            stage.restart(SERVER);
        }
        stage.wait(59);
        assert_eq!((stage.read(2, 0), commits(&stage)), (Some((0, true)), 0));
        stage.wait(1);
        assert_eq!((stage.read(2, 0), commits(&stage)), (None, 1));
    }
}

#[test]
fn a_response_that_the_next_version_overtook_is_not_cached() {
    let mut stage = stage();
    stage.hold(SERVER, 1, "page");
    stage.begin_read(1, 1);
    stage.write(1);
    stage.release(SERVER, 1, "page");
    assert_eq!(stage.read(1, 1), Some((1, false)));
}

#[test]
fn a_late_commit_does_not_take_over_the_lease_of_a_newer_version_that_was_evicted() {
    let limits = Limits { capacity: Some(Size::from_bytes(1024)), metadata: None };
    let small = Role::Cache { parent: None, peers: Vec::new(), limits };
    let protocol = Protocol::TwoPhase(Settings { lease: Span::from_secs(60), skew: Span::ZERO });
    let mut stage = Stage::new(protocol, deployment(vec![server(&[1]), small]));
    stage.read(1, 0);
    stage.hold(SERVER, 1, "commit");
    stage.write(0);
    stage.wait(61);
    stage.write(0);
    assert_eq!(stage.read(1, 0), Some((2, false)));
    stage.read(1, 1);
    stage.release(SERVER, 1, "commit");
    assert_eq!(stage.read(1, 0), Some((2, false)));
    stage.wait(61);
    assert_eq!(stage.times_seen(SERVER, |it| *it == Observation::ServerState { entries: 0 }), 2);
}
