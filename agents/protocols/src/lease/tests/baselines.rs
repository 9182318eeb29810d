//! Callbacks, object leases and adaptive leases (iyengar03 §1.3.2).

use super::*;
use crate::lease::{AdaptiveLease, Callback, ObjectLease};
use crate::lease_length::Adaptation;

fn callbacks(hierarchy: Hierarchy) -> Stage {
    warm(Protocol::Callback(Callback { hierarchy, fallback: None }))
}

fn adaptive(by: Adaptation) -> Stage {
    let (max, skew, hierarchy) = (Span::from_secs(100), Span::ZERO, Hierarchy::Flat);
    let settings = AdaptiveLease { by, max, skew, hierarchy, fallback: None };
    Stage::new(Protocol::AdaptiveLease(settings), tree())
}

/// The seconds for which a new lease on object 0 holds up a write.
fn lease_length(stage: &mut Stage) -> u64 {
    stage.read(LEAF, 0);
    cut(stage, SERVER, LEAF);
    let delay = write_delay(stage);
    mend(stage, SERVER, LEAF);
    delay
}

#[test]
fn a_callback_holds_up_a_write_for_as_long_as_the_cut_lasts() {
    let mut stage = callbacks(Hierarchy::Flat);
    cut(&mut stage, SERVER, LEAF);
    stage.write(0);
    stage.wait(100_000);
    assert_eq!((commits(&stage), stage.read(LEAF, 0)), (0, Some((0, true))));
    mend(&mut stage, SERVER, LEAF);
    stage.wait(600);
    assert_eq!((commits(&stage), stage.read(LEAF, 0)), (1, Some((1, false))));
}

#[test]
fn callbacks_survive_a_crash_at_any_level() {
    for node in [SERVER, TOP, MIDDLE] {
        let mut stage = callbacks(Hierarchy::Static);
        stage.restart(node);
        stage.restart(node);
        assert_eq!((write_delay(&mut stage), stage.read(LEAF, 0)), (0, Some((1, false))));
    }
}

#[test]
fn an_object_lease_bounds_the_wait_across_a_crash() {
    let settings = ObjectLease { lease: Span::from_secs(60), ..ObjectLease::default() };
    let mut stage = warm(Protocol::ObjectLease(settings));
    stage.wait(20);
    stage.restart(SERVER);
    assert_eq!(stage.read(LEAF, 0), Some((0, true)));
    assert_eq!((write_delay(&mut stage), stage.read(LEAF, 0)), (40, Some((1, false))));
}

#[test]
fn a_lease_by_age_grows_with_the_time_since_the_last_write() {
    let mut stage = adaptive(Adaptation::Age(0.5));
    stage.wait(39);
    assert_eq!(lease_length(&mut stage), 20);
    stage.wait(1000);
    assert_eq!(lease_length(&mut stage), 100);
}

#[test]
fn a_lease_by_state_shrinks_to_nothing_as_the_server_fills() {
    let mut stage = adaptive(Adaptation::State(2));
    stage.read(SIBLING, 1);
    assert_eq!(lease_length(&mut stage), 50);
    stage.read(SIBLING, 2);
    assert_eq!(lease_length(&mut stage), 0);
}

#[test]
fn a_lease_by_renewals_grows_with_the_number_held() {
    let mut stage = adaptive(Adaptation::Renewals(0.1));
    assert_eq!(lease_length(&mut stage), 10);
    stage.read(SIBLING, 1);
    assert_eq!(lease_length(&mut stage), 20);
}
