//! Callbacks, object leases and adaptive leases (iyengar03 §1.3.2).

use super::*;
use crate::lease::{AdaptiveLease, Callback, ObjectLease};
use crate::lease_length::Adaptation;

fn callbacks(hierarchy: Hierarchy) -> Harness {
    warm(Protocol::Callback(Callback { hierarchy, fallback: None }))
}

fn adaptive(by: Adaptation) -> Harness {
    let (max, skew, hierarchy) = (Span::from_secs(100), Span::ZERO, Hierarchy::Flat);
    let settings = AdaptiveLease { by, max, skew, hierarchy, fallback: None };
    Harness::new(Protocol::AdaptiveLease(settings), tree())
}

/// The seconds for which a new lease on object 0 holds up a write.
fn lease_length(harness: &mut Harness) -> u64 {
    harness.read(LEAF, 0);
    cut(harness, SERVER, LEAF);
    let delay = write_delay(harness);
    restore(harness, SERVER, LEAF);
    delay
}

#[test]
fn a_callback_holds_up_a_write_for_as_long_as_the_cut_lasts() {
    let mut harness = callbacks(Hierarchy::Flat);
    cut(&mut harness, SERVER, LEAF);
    harness.write(0);
    harness.wait(100_000);
    assert_eq!((harness.commits(), harness.read(LEAF, 0)), (0, Some((0, true))));
    restore(&mut harness, SERVER, LEAF);
    harness.wait(600);
    assert_eq!((harness.commits(), harness.read(LEAF, 0)), (1, Some((1, false))));
}

#[test]
fn callbacks_survive_a_crash_at_any_level() {
    for node in [SERVER, TOP, MIDDLE] {
        let mut harness = callbacks(Hierarchy::Static);
        harness.restart(node);
        harness.restart(node);
        assert_eq!((write_delay(&mut harness), harness.read(LEAF, 0)), (0, Some((1, false))));
    }
}

#[test]
fn an_object_lease_bounds_the_wait_across_a_crash() {
    let settings = ObjectLease { lease: Span::from_secs(60), ..ObjectLease::default() };
    let mut harness = warm(Protocol::ObjectLease(settings));
    harness.wait(20);
    harness.restart(SERVER);
    assert_eq!(harness.read(LEAF, 0), Some((0, true)));
    assert_eq!((write_delay(&mut harness), harness.read(LEAF, 0)), (40, Some((1, false))));
}

#[test]
fn a_lease_by_age_grows_with_the_time_since_the_last_write() {
    let mut harness = adaptive(Adaptation::Age(0.5));
    harness.wait(39);
    assert_eq!(lease_length(&mut harness), 20);
    harness.wait(1000);
    assert_eq!(lease_length(&mut harness), 100);
}

#[test]
fn a_lease_by_state_shrinks_to_nothing_as_the_server_fills() {
    let mut harness = adaptive(Adaptation::State(2));
    harness.read(SIBLING, 1);
    assert_eq!(lease_length(&mut harness), 50);
    harness.read(SIBLING, 2);
    assert_eq!(lease_length(&mut harness), 0);
}

#[test]
fn a_lease_by_renewals_grows_with_the_number_held() {
    let mut harness = adaptive(Adaptation::Renewals(0.1));
    assert_eq!(lease_length(&mut harness), 10);
    harness.read(SIBLING, 1);
    assert_eq!(lease_length(&mut harness), 20);
}
