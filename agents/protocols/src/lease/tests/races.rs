//! Orders of events that the paper passes over. Each would give a stale read.

use super::*;
use crate::Limits;
use crate::harness::{chain, limited};

#[test]
fn an_invalidation_overtakes_the_grant() {
    let mut harness = flat();
    harness.hold(SERVER, SIBLING, "page");
    let early = harness.begin_read(SIBLING, 0);
    assert_eq!(write_delay(&mut harness), 0);
    let late = harness.begin_read(SIBLING, 0);
    harness.release(SERVER, SIBLING, "page");
    assert_eq!([harness.answer(early), harness.answer(late)], [Some((0, false)), Some((1, false))]);
}

#[test]
fn an_invalidation_overtakes_the_answer_to_a_reconnection() {
    let mut harness = flat();
    harness.restart(SERVER);
    harness.wait(10);
    harness.hold(SERVER, LEAF, "renewal");
    harness.begin_read(LEAF, 1);
    assert_eq!(write_delay(&mut harness), 0);
    harness.release(SERVER, LEAF, "renewal");
    assert_eq!(harness.read(LEAF, 0), Some((1, false)));
}

#[test]
fn a_read_joins_a_request_whose_lease_has_run_out_in_transit() {
    let mut harness = flat();
    harness.hold(SERVER, SIBLING, "page");
    harness.hold(SERVER, SIBLING, "invalidate");
    harness.begin_read(SIBLING, 0);
    assert_eq!(write_delay(&mut harness), 10);
    let late = harness.begin_read(SIBLING, 0);
    harness.release(SERVER, SIBLING, "page");
    assert_eq!(harness.answer(late), Some((1, false)));
}

#[test]
fn a_renewal_overtakes_an_invalidation() {
    let mut harness = flat();
    harness.hold(SERVER, LEAF, "invalidate");
    harness.hold(LEAF, SERVER, "acknowledge");
    harness.write(0);
    harness.wait(5);
    harness.read(LEAF, 2);
    harness.wait(5);
    assert_eq!((harness.commits(), harness.read(LEAF, 0)), (1, Some((1, false))));
}

#[test]
fn an_old_acknowledgement_does_not_settle_a_new_write() {
    let mut harness = flat();
    harness.hold(LEAF, SERVER, "acknowledge");
    write_delay(&mut harness);
    assert_eq!(harness.read(LEAF, 0), Some((1, false)));
    harness.hold(SERVER, LEAF, "invalidate");
    harness.write(0);
    harness.release(LEAF, SERVER, "acknowledge");
    assert_eq!(harness.commits(), 1);
}

#[test]
fn a_restarted_consistency_server_does_not_answer_for_children_it_has_forgotten() {
    let mut harness = layered();
    harness.wait(2);
    harness.restart(MIDDLE);
    assert_eq!(write_delay(&mut harness), 8);
    assert_eq!(
        [harness.read(LEAF, 1), harness.read(LEAF, 0)],
        [Some((0, false)), Some((1, false))]
    );
}

#[test]
fn a_reconnection_takes_the_changed_copies_from_the_children_too() {
    let mut harness = layered();
    cut(&mut harness, SERVER, TOP);
    write_delay(&mut harness);
    restore(&mut harness, SERVER, TOP);
    assert_eq!(
        [harness.read(LEAF, 1), harness.read(LEAF, 0)],
        [Some((0, false)), Some((1, false))]
    );
}

#[test]
fn a_new_parents_lease_ends_before_the_one_that_a_child_holds() {
    // The middle falls back to the server, and gives the leaf a lease that outlasts the top's.
    let mut harness = Harness::new(Protocol::VolumeLease(volumes(Hierarchy::Static)), tree());
    harness.hold(MIDDLE, TOP, "fetch");
    harness.hold(TOP, MIDDLE, "alive");
    harness.restart(TOP);
    harness.read(TOP, 0);
    harness.wait(5);
    harness.begin_read(LEAF, 1);
    harness.wait(1);
    // The middle returns to the top, and gets its lease on object 0 from there.
    harness.lose(MIDDLE, TOP, "fetch");
    harness.release(TOP, MIDDLE, "alive");
    assert_eq!(harness.read(LEAF, 0), Some((0, false)));
    cut(&mut harness, SERVER, TOP);
    assert_eq!((write_delay(&mut harness), harness.read(LEAF, 0)), (4, None));
}

#[test]
fn a_consistency_server_that_forgets_an_object_recalls_it() {
    let deployment = limited(chain(2), TOP, Limits { metadata: Some(1), ..Limits::default() });
    let mut harness = Harness::new(Protocol::VolumeLease(volumes(Hierarchy::Static)), deployment);
    harness.read(MIDDLE, 0);
    harness.read(MIDDLE, 1);
    harness.restart(SERVER);
    write_delay(&mut harness);
    assert_eq!(
        [harness.read(MIDDLE, 1), harness.read(MIDDLE, 0)],
        [Some((0, false)), Some((1, false))]
    );
}

#[test]
fn a_slow_clock_is_safe_only_within_the_allowance() {
    for (skew, expected) in [(2, None), (0, Some((0, true)))] {
        let settings = VolumeLease { skew: Span::from_secs(skew), ..volumes(Hierarchy::Flat) };
        let mut harness = warm(Protocol::VolumeLease(settings));
        cut(&mut harness, SERVER, LEAF);
        harness.skew(LEAF, "-2s");
        assert_eq!((write_delay(&mut harness), harness.read(LEAF, 0)), (10, expected));
    }
}
