//! Orders of events that the paper passes over. Each would give a stale read.

use super::*;
use crate::stage::chain;
use crate::{Limits, Role};

#[test]
fn an_invalidation_overtakes_the_grant() {
    let mut stage = flat();
    stage.hold(SERVER, SIBLING, "page");
    let early = stage.begin_read(SIBLING, 0);
    assert_eq!(write_delay(&mut stage), 0);
    let late = stage.begin_read(SIBLING, 0);
    stage.release(SERVER, SIBLING, "page");
    assert_eq!([stage.answer(early), stage.answer(late)], [Some((0, false)), Some((1, false))]);
}

#[test]
fn an_invalidation_overtakes_the_answer_to_a_reconnection() {
    let mut stage = flat();
    stage.restart(SERVER);
    stage.wait(10);
    stage.hold(SERVER, LEAF, "renewal");
    stage.begin_read(LEAF, 1);
    assert_eq!(write_delay(&mut stage), 0);
    stage.release(SERVER, LEAF, "renewal");
    assert_eq!(stage.read(LEAF, 0), Some((1, false)));
}

#[test]
fn a_read_joins_a_request_whose_lease_has_run_out_on_the_way() {
    let mut stage = flat();
    stage.hold(SERVER, SIBLING, "page");
    stage.hold(SERVER, SIBLING, "invalidate");
    stage.begin_read(SIBLING, 0);
    assert_eq!(write_delay(&mut stage), 10);
    let late = stage.begin_read(SIBLING, 0);
    stage.release(SERVER, SIBLING, "page");
    assert_eq!(stage.answer(late), Some((1, false)));
}

#[test]
fn a_renewal_overtakes_an_invalidation() {
    let mut stage = flat();
    stage.hold(SERVER, LEAF, "invalidate");
    stage.hold(LEAF, SERVER, "acknowledge");
    stage.write(0);
    stage.wait(5);
    stage.read(LEAF, 2);
    stage.wait(5);
    assert_eq!((commits(&stage), stage.read(LEAF, 0)), (1, Some((1, false))));
}

#[test]
fn an_old_acknowledgement_does_not_settle_a_new_write() {
    let mut stage = flat();
    stage.hold(LEAF, SERVER, "acknowledge");
    write_delay(&mut stage);
    assert_eq!(stage.read(LEAF, 0), Some((1, false)));
    stage.hold(SERVER, LEAF, "invalidate");
    stage.write(0);
    stage.release(LEAF, SERVER, "acknowledge");
    assert_eq!(commits(&stage), 1);
}

#[test]
fn a_restarted_consistency_server_does_not_answer_for_children_it_has_forgotten() {
    let mut stage = layered();
    stage.wait(2);
    stage.restart(MIDDLE);
    assert_eq!(write_delay(&mut stage), 8);
    assert_eq!([stage.read(LEAF, 1), stage.read(LEAF, 0)], [Some((0, false)), Some((1, false))]);
}

#[test]
fn a_reconnection_takes_the_changed_copies_from_the_children_too() {
    let mut stage = layered();
    cut(&mut stage, SERVER, TOP);
    write_delay(&mut stage);
    mend(&mut stage, SERVER, TOP);
    assert_eq!([stage.read(LEAF, 1), stage.read(LEAF, 0)], [Some((0, false)), Some((1, false))]);
}

#[test]
fn a_new_parents_lease_ends_before_the_one_that_a_child_holds() {
    // The middle falls back to the server, and gives the leaf a lease that outlasts the top's.
    let mut stage = Stage::new(Protocol::VolumeLease(volumes(Hierarchy::Static)), tree());
    stage.hold(MIDDLE, TOP, "fetch");
    stage.hold(TOP, MIDDLE, "alive");
    stage.restart(TOP);
    stage.read(TOP, 0);
    stage.wait(5);
    stage.begin_read(LEAF, 1);
    stage.wait(1);
    // It returns to the top, which alone vouches for object 0.
    stage.lose(MIDDLE, TOP, "fetch");
    stage.release(TOP, MIDDLE, "alive");
    assert_eq!(stage.read(LEAF, 0), Some((0, false)));
    cut(&mut stage, SERVER, TOP);
    assert_eq!((write_delay(&mut stage), stage.read(LEAF, 0)), (4, None));
}

#[test]
fn a_consistency_server_that_forgets_an_object_recalls_it() {
    let mut deployment = chain(2);
    let Role::Cache { limits, .. } = &mut deployment.agents[TOP as usize] else { unreachable!() };
    *limits = Limits { metadata: Some(1), ..Limits::default() };
    let mut stage = Stage::new(Protocol::VolumeLease(volumes(Hierarchy::Static)), deployment);
    stage.read(MIDDLE, 0);
    stage.read(MIDDLE, 1);
    stage.restart(SERVER);
    write_delay(&mut stage);
    assert_eq!(
        [stage.read(MIDDLE, 1), stage.read(MIDDLE, 0)],
        [Some((0, false)), Some((1, false))]
    );
}

#[test]
fn a_slow_clock_is_safe_only_within_the_allowance() {
    for (skew, expected) in [(2, None), (0, Some((0, true)))] {
        let settings = VolumeLease { skew: Span::from_secs(skew), ..volumes(Hierarchy::Flat) };
        let mut stage = warm(Protocol::VolumeLease(settings));
        cut(&mut stage, SERVER, LEAF);
        stage.skew(LEAF, "-2s");
        assert_eq!((write_delay(&mut stage), stage.read(LEAF, 0)), (10, expected));
    }
}
