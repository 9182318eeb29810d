//! The mechanisms of yin99 §2 and §3.1–3.3. The policy of §3.4 needs delays, so the engine's
//! tests have it.

use super::*;

#[test]
fn one_renewal_of_the_volume_revives_every_copy_in_it() {
    let mut harness = flat();
    harness.wait(9);
    assert_eq!(harness.read(LEAF, 0), Some((0, true)));
    harness.wait(1);
    assert_eq!([harness.read(LEAF, 0), harness.read(LEAF, 1)], [Some((0, false)), Some((0, true))]);
    assert_eq!(harness.count(SERVER, LEAF, "renewal"), 1);
}

#[test]
fn reads_of_different_objects_share_a_renewal() {
    let mut harness = flat();
    harness.wait(10);
    harness.hold(SERVER, LEAF, ANY);
    let reads = [0, 1].map(|object| harness.begin_read(LEAF, object));
    harness.release(SERVER, LEAF, ANY);
    assert_eq!(reads.map(|read| harness.answer(read)), [Some((0, false)); 2]);
    assert_eq!(harness.server_hits(), 3);
}

#[test]
fn a_write_commits_only_when_the_leaves_have_acknowledged() {
    let mut harness = layered();
    harness.hold(LEAF, MIDDLE, "acknowledge");
    harness.write(0);
    assert_eq!((harness.commits(), harness.count(TOP, SERVER, "acknowledge")), (0, 0));
    // Meanwhile the old version is served, but not leased.
    assert_eq!([harness.read(SIBLING, 0), harness.read(SIBLING, 0)], [Some((0, false)); 2]);
    harness.release(LEAF, MIDDLE, "acknowledge");
    assert_eq!((harness.commits(), harness.read(SIBLING, 0)), (1, Some((1, false))));
    assert_eq!(harness.count(MIDDLE, SIBLING, "invalidate"), 0);
}

#[test]
fn a_write_waits_for_an_unreachable_cache_until_its_volume_lease_ends() {
    for (mut harness, parent) in [(flat(), SERVER), (layered(), MIDDLE)] {
        harness.wait(3);
        cut(&mut harness, parent, LEAF);
        assert_eq!(write_delay(&mut harness), 7);
        assert_eq!(harness.read(LEAF, 0), None);
    }
}

#[test]
fn an_unreachable_cache_reconnects_and_keeps_what_is_unchanged() {
    let mut harness = flat();
    harness.read(LEAF, 2);
    cut(&mut harness, SERVER, LEAF);
    write_delay(&mut harness);
    restore(&mut harness, SERVER, LEAF);
    assert_eq!(harness.read(LEAF, 2), Some((0, false)));
    assert_eq!(harness.count(SERVER, LEAF, "reconnect"), 1);
    assert_eq!([harness.read(LEAF, 1), harness.read(LEAF, 0)], [Some((0, true)), Some((1, false))]);
}

#[test]
fn a_childs_lease_ends_with_its_parents() {
    let mut harness = layered();
    harness.wait(8);
    assert_eq!((harness.read(SIBLING, 0), harness.server_hits()), (Some((0, false)), 2));
    harness.wait(2);
    assert_eq!((harness.read(SIBLING, 0), harness.server_hits()), (Some((0, false)), 3));
}

#[test]
fn a_restarted_server_waits_out_its_leases_and_has_a_new_epoch() {
    let mut harness = flat();
    harness.wait(4);
    harness.restart(SERVER);
    assert_eq!(write_delay(&mut harness), 6);
    assert_eq!(
        [harness.read(LEAF, 1), harness.read(LEAF, 0)],
        [Some((0, false)), Some((1, false))]
    );
    assert_eq!(harness.count(SERVER, LEAF, "reconnect"), 1);
}

#[test]
fn a_crash_loses_no_write_that_was_waiting() {
    let mut harness = flat();
    cut(&mut harness, SERVER, LEAF);
    harness.write(0);
    harness.write(0);
    harness.restart(SERVER);
    harness.wait(9);
    assert_eq!(harness.commits(), 0);
    harness.wait(1);
    harness.restart(SERVER);
    assert_eq!(harness.commits(), 2);
}

#[test]
fn a_delayed_invalidation_comes_with_the_next_renewal() {
    let settings = VolumeLease { delayed: true, ..volumes(Hierarchy::Static) };
    let mut harness = warm(Protocol::VolumeLease(settings));
    harness.wait(10);
    assert_eq!((write_delay(&mut harness), harness.count(SERVER, TOP, "invalidate")), (0, 0));
    assert_eq!(
        [harness.read(LEAF, 1), harness.read(LEAF, 0)],
        [Some((0, false)), Some((1, false))]
    );
    assert_eq!(harness.count(SERVER, TOP, "reconnect"), 0);
}

#[test]
fn a_child_falls_back_to_an_ancestor_and_returns_on_a_hint() {
    let mut harness = layered();
    harness.wait(10);
    cut(&mut harness, MIDDLE, LEAF);
    let read = harness.begin_read(LEAF, 0);
    harness.wait(2);
    assert_eq!(harness.answer(read), Some((0, false)));
    assert_eq!(
        (harness.count(LEAF, TOP, "reconnection"), harness.read(LEAF, 1)),
        (1, Some((0, true)))
    );

    restore(&mut harness, MIDDLE, LEAF);
    harness.restart(MIDDLE);
    harness.wait(10);
    harness.read(LEAF, 0);
    assert_eq!(harness.count(LEAF, MIDDLE, "reconnection"), 1);
}

#[test]
fn only_the_failed_parents_own_children_fall_back() {
    let mut harness = layered();
    harness.wait(10);
    cut(&mut harness, TOP, MIDDLE);
    let read = harness.begin_read(LEAF, 0);
    harness.wait(5);
    assert_eq!((harness.answer(read), harness.count(LEAF, TOP, ANY)), (Some((0, false)), 0));
}

#[test]
fn a_child_finds_out_that_a_cut_has_ended() {
    let mut harness = layered();
    cut(&mut harness, MIDDLE, LEAF);
    harness.begin_read(LEAF, 2);
    harness.wait(2);
    restore(&mut harness, MIDDLE, LEAF);
    for _ in 0..2 {
        harness.wait(600);
        harness.read(LEAF, 0);
    }
    assert_eq!(harness.count(LEAF, MIDDLE, "reconnection"), 1);
}
