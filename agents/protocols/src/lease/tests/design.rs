//! The mechanisms of yin99 §2 and §3.1–3.3. The policy of §3.4 needs delays, so the engine's
//! tests have it.

use super::*;

#[test]
fn one_renewal_of_the_volume_revives_every_copy_in_it() {
    let mut stage = flat();
    stage.wait(9);
    assert_eq!(stage.read(LEAF, 0), Some((0, true)));
    stage.wait(1);
    assert_eq!([stage.read(LEAF, 0), stage.read(LEAF, 1)], [Some((0, false)), Some((0, true))]);
    assert_eq!(stage.count(SERVER, LEAF, "renewal"), 1);
}

#[test]
fn reads_of_different_objects_share_a_renewal() {
    let mut stage = flat();
    stage.wait(10);
    stage.hold(SERVER, LEAF, ANY);
    let reads = [0, 1].map(|object| stage.begin_read(LEAF, object));
    stage.release(SERVER, LEAF, ANY);
    assert_eq!(reads.map(|read| stage.answer(read)), [Some((0, false)); 2]);
    assert_eq!(stage.server_hits(), 3);
}

#[test]
fn a_write_commits_only_when_the_leaves_have_acknowledged() {
    let mut stage = layered();
    stage.hold(LEAF, MIDDLE, "acknowledge");
    stage.write(0);
    assert_eq!((commits(&stage), stage.count(TOP, SERVER, "acknowledge")), (0, 0));
    // Meanwhile the old version is served, but not leased.
    assert_eq!([stage.read(SIBLING, 0), stage.read(SIBLING, 0)], [Some((0, false)); 2]);
    stage.release(LEAF, MIDDLE, "acknowledge");
    assert_eq!((commits(&stage), stage.read(SIBLING, 0)), (1, Some((1, false))));
    assert_eq!(stage.count(MIDDLE, SIBLING, "invalidate"), 0);
}

#[test]
fn a_write_waits_for_an_unreachable_cache_until_its_volume_lease_ends() {
    for (mut stage, parent) in [(flat(), SERVER), (layered(), MIDDLE)] {
        stage.wait(3);
        cut(&mut stage, parent, LEAF);
        assert_eq!(write_delay(&mut stage), 7);
        assert_eq!(stage.read(LEAF, 0), None);
    }
}

#[test]
fn an_unreachable_cache_reconnects_and_keeps_what_is_unchanged() {
    let mut stage = flat();
    stage.read(LEAF, 2);
    cut(&mut stage, SERVER, LEAF);
    write_delay(&mut stage);
    mend(&mut stage, SERVER, LEAF);
    assert_eq!(stage.read(LEAF, 2), Some((0, false)));
    assert_eq!(stage.count(SERVER, LEAF, "reconnect"), 1);
    assert_eq!([stage.read(LEAF, 1), stage.read(LEAF, 0)], [Some((0, true)), Some((1, false))]);
}

#[test]
fn a_childs_lease_ends_with_its_parents() {
    let mut stage = layered();
    stage.wait(8);
    assert_eq!((stage.read(SIBLING, 0), stage.server_hits()), (Some((0, false)), 2));
    stage.wait(2);
    assert_eq!((stage.read(SIBLING, 0), stage.server_hits()), (Some((0, false)), 3));
}

#[test]
fn a_restarted_server_waits_out_its_leases_and_has_a_new_epoch() {
    let mut stage = flat();
    stage.wait(4);
    stage.restart(SERVER);
    assert_eq!(write_delay(&mut stage), 6);
    assert_eq!([stage.read(LEAF, 1), stage.read(LEAF, 0)], [Some((0, false)), Some((1, false))]);
    assert_eq!(stage.count(SERVER, LEAF, "reconnect"), 1);
}

#[test]
fn a_crash_loses_no_write_that_was_waiting() {
    let mut stage = flat();
    cut(&mut stage, SERVER, LEAF);
    stage.write(0);
    stage.write(0);
    stage.restart(SERVER);
    stage.wait(9);
    assert_eq!(commits(&stage), 0);
    stage.wait(1);
    stage.restart(SERVER);
    assert_eq!(commits(&stage), 2);
}

#[test]
fn a_delayed_invalidation_comes_with_the_next_renewal() {
    let settings = VolumeLease { delayed: true, ..volumes(Hierarchy::Static) };
    let mut stage = warm(Protocol::VolumeLease(settings));
    stage.wait(10);
    assert_eq!((write_delay(&mut stage), stage.count(SERVER, TOP, "invalidate")), (0, 0));
    assert_eq!([stage.read(LEAF, 1), stage.read(LEAF, 0)], [Some((0, false)), Some((1, false))]);
    assert_eq!(stage.count(SERVER, TOP, "reconnect"), 0);
}

#[test]
fn a_child_falls_back_to_an_ancestor_and_returns_on_a_hint() {
    let mut stage = layered();
    stage.wait(10);
    cut(&mut stage, MIDDLE, LEAF);
    let read = stage.begin_read(LEAF, 0);
    stage.wait(2);
    assert_eq!(stage.answer(read), Some((0, false)));
    assert_eq!((stage.count(LEAF, TOP, "reconnection"), stage.read(LEAF, 1)), (1, Some((0, true))));

    mend(&mut stage, MIDDLE, LEAF);
    stage.restart(MIDDLE);
    stage.wait(10);
    stage.read(LEAF, 0);
    assert_eq!(stage.count(LEAF, MIDDLE, "reconnection"), 1);
}

#[test]
fn only_the_failed_parents_own_children_fall_back() {
    let mut stage = layered();
    stage.wait(10);
    cut(&mut stage, TOP, MIDDLE);
    let read = stage.begin_read(LEAF, 0);
    stage.wait(5);
    assert_eq!((stage.answer(read), stage.count(LEAF, TOP, ANY)), (Some((0, false)), 0));
}

#[test]
fn a_child_finds_out_that_a_cut_has_ended() {
    let mut stage = layered();
    cut(&mut stage, MIDDLE, LEAF);
    stage.begin_read(LEAF, 2);
    stage.wait(2);
    mend(&mut stage, MIDDLE, LEAF);
    for _ in 0..2 {
        stage.wait(600);
        stage.read(LEAF, 0);
    }
    assert_eq!(stage.count(LEAF, MIDDLE, "reconnection"), 1);
}
