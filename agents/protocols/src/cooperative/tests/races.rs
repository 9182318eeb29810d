//! Failures, and the races that the paper passes over.

use super::*;
use crate::cooperative::settings::{Regions, Renewal};
use crate::stage::ANY;

/// Leader 1, with 2 below it and 3 below that.
fn chain(change: impl FnOnce(&mut Settings)) -> Stage {
    let mut stage = stage(|s| {
        (s.fanout, s.idle) = (Some(1), Some(secs(10_000)));
        change(s);
    });
    read_at(&mut stage, 1..=3);
    stage
}

/// Lets time pass until the write commits, and requires that `proxy` no longer has a hit by then.
/// Returns how many seconds that took.
fn commit_past(stage: &mut Stage, proxy: u32) -> u64 {
    let waited = (0..=2 * LEASE_S).find(|_| {
        let is_done = commits(stage) > 0;
        stage.wait(u64::from(!is_done));
        is_done
    });
    assert_ne!(read(stage, proxy).map(|(version, _)| version), Some(0));
    waited.expect("the write commits")
}

#[test]
fn the_server_settles_a_tie_between_two_first_proxies() {
    let mut stage = stage(|_| {});
    stage.hold(1, SERVER, "fetch");
    let late = stage.begin_read(8, 0);
    read(&mut stage, 2);
    stage.release(1, SERVER, "fetch");
    assert_eq!(stage.answer(late), Some((0, false)));
    assert_eq!((sent(&stage, 1, "directory"), stage.count(2, 1, "join-me")), (0, 1));
    stage.write(0);
    assert_eq!((read(&mut stage, 1), has_held(&stage, 2)), (Some((1, false)), false));
}

#[test]
fn a_write_waits_for_the_deepest_member_while_reads_go_on() {
    let mut stage = chain(|_| {});
    stage.hold(3, 2, "ack");
    stage.write(0);
    assert_eq!((commits(&stage), read(&mut stage, 4)), (0, Some((0, false))));
    assert_eq!(read(&mut stage, 4), Some((0, false)));
    stage.release(3, 2, "ack");
    assert_eq!((commits(&stage), read(&mut stage, 4)), (1, Some((1, false))));
}

#[test]
fn another_region_caches_nothing_while_a_write_waits_whether_its_lease_is_new_or_idle() {
    for has_lease in [false, true] {
        let mut stage = stage(|s| (s.regions, s.leader_updates) = (Regions::Each, false));
        read_at(&mut stage, has_lease.then_some(2));
        stage.write(0);
        read(&mut stage, 1);
        stage.hold(1, SERVER, "ack");
        stage.write(0);
        assert_eq!(read(&mut stage, 2), Some((1, false)));
        stage.release(1, SERVER, "ack");
        assert_eq!(read(&mut stage, 2), Some((2, false)), "{has_lease}");
    }
}

#[test]
fn a_write_waits_out_whoever_is_cut_off_and_no_longer() {
    for (parent, child) in [(SERVER, 1), (1, 2), (2, 3)] {
        let mut stage = chain(|_| {});
        stage.hold(parent, child, ANY);
        stage.write(0);
        assert_eq!(commit_past(&mut stage, 3), LEASE_S, "{parent} to {child}");
    }
}

#[test]
fn a_restarted_node_does_not_answer_for_the_members_it_has_forgotten() {
    for node in [SERVER, 1, 2] {
        let mut stage = chain(|_| {});
        stage.wait(10);
        stage.restart(node);
        stage.wait(1);
        read(&mut stage, node.max(1));
        stage.write(0);
        assert!((89..=LEASE_S).contains(&commit_past(&mut stage, 3)), "node {node}");
    }
}

#[test]
fn a_restarted_member_of_a_flat_tree_holds_no_write_up() {
    let mut stage = stage(|_| {});
    read_at(&mut stage, 1..=2);
    stage.restart(2);
    stage.write(0);
    assert_eq!(commits(&stage), 1);
}

#[test]
fn a_member_that_is_gone_holds_up_only_one_write() {
    let mut stage = chain(|_| {});
    stage.hold(2, 3, ANY);
    stage.wait(50);
    stage.write(0);
    stage.wait(LEASE_S);
    read(&mut stage, 2);
    stage.write(0);
    assert_eq!(commits(&stage), 2);
}

#[test]
fn a_response_that_an_invalidation_has_overtaken_is_not_cached() {
    for (from, to) in [(SERVER, 1), (1, 2)] {
        let mut stage = stage(|s| s.leader_updates = false);
        read_at(&mut stage, 1..to);
        stage.hold(from, to, "page");
        let early = stage.begin_read(to + PROXIES, 0);
        stage.write(0);
        let late = stage.begin_read(to + PROXIES, 0);
        stage.release(from, to, "page");
        assert_eq!(commits(&stage), 1);
        assert_eq!([early, late].map(|read| stage.answer(read).unwrap().0), [0, 1]);
        assert_eq!(read(&mut stage, to), Some((1, true)));
    }
}

#[test]
fn a_copy_from_the_server_is_not_served_until_the_leader_knows_of_it() {
    let mut stage = stage(|s| s.lease = secs(1000));
    read_at(&mut stage, 1..=2);
    stage.write(0);
    // The member gives up on the leader, which so believes that no member has a copy.
    stage.hold(2, 1, ANY);
    stage.hold(SERVER, 1, "lease");
    let bypassing = stage.begin_read(9, 0);
    stage.wait(150);
    assert_eq!(stage.answer(bypassing), Some((1, false)));
    stage.write(0);
    assert_eq!((commits(&stage), stage.count(1, 2, "invalidate")), (2, 1));
    assert_eq!(read(&mut stage, 2), Some((2, false)));
}

#[test]
fn a_late_terminate_does_not_end_a_later_stay() {
    let mut stage = stage(|_| {});
    read_at(&mut stage, 1..=2);
    stage.hold(2, 1, "terminate");
    stage.wait(92);
    read(&mut stage, 2);
    stage.release(2, 1, "terminate");
    assert_eq!((stage.count(2, 1, "terminate"), read(&mut stage, 2)), (1, Some((0, true))));
    stage.write(0);
    assert_eq!(read(&mut stage, 2), Some((1, false)));
}

#[test]
fn a_restarted_leader_takes_no_lease_from_before_the_crash() {
    let mut stage = stage(|s| s.leader_updates = false);
    stage.hold(SERVER, 1, "page");
    stage.hold(1, 2, "directory");
    stage.hold(SERVER, 1, "lease");
    stage.begin_read(8, 0);
    read(&mut stage, 2);
    stage.write(0);
    assert_eq!(commits(&stage), 1);
    stage.restart(1);
    stage.release(SERVER, 1, "lease");
    stage.release(SERVER, 1, "page");
    assert_eq!(stage.count(1, 2, "join-me"), 0);
    assert_eq!([1, 2].map(|proxy| read(&mut stage, proxy).unwrap().0), [1, 1]);
}

#[test]
fn a_read_gets_past_a_leader_that_is_gone() {
    let mut stage = stage(|_| {});
    read(&mut stage, 1);
    stage.pause(1, true);
    stage.hold(2, 1, ANY);
    let read_id = stage.begin_read(9, 0);
    stage.wait(150);
    assert_eq!((stage.answer(read_id), read(&mut stage, 2)), (Some((0, false)), Some((0, true))));
}

#[test]
fn without_heartbeats_a_copy_outlives_a_cut_by_the_lease_and_with_them_by_the_silence() {
    for (heartbeat, lasts) in [(None, LEASE_S - 20), (Some(secs(1)), 3)] {
        for (parent, child) in [(SERVER, 1), (1, 2), (2, 3)] {
            let mut stage = chain(|s| (s.delta, s.heartbeat) = (secs(5), heartbeat));
            stage.wait(20);
            stage.hold(parent, child, ANY);
            stage.write(0);
            stage.wait(lasts - 1);
            assert_eq!(read(&mut stage, 3), Some((0, true)));
            stage.wait(1);
            assert_ne!(read(&mut stage, 3), Some((0, true)), "{parent} to {child}");
        }
    }
}

#[test]
fn a_heartbeat_makes_good_a_lost_notification_and_a_late_one_buys_no_time() {
    let beating = |s: &mut Settings| (s.delta, s.heartbeat) = (secs(5), Some(secs(1)));
    let mut stage = chain(beating);
    stage.hold(2, 3, "invalidate");
    stage.write(0);
    stage.wait(1);
    assert_eq!(read(&mut stage, 3), Some((1, false)));

    let mut stage = chain(beating);
    stage.hold(SERVER, 1, "heartbeat");
    stage.wait(1);
    stage.restart(SERVER);
    stage.write(0);
    stage.wait(3);
    stage.release(SERVER, 1, "heartbeat");
    assert_eq!(read(&mut stage, 3), Some((1, false)));
}

#[test]
fn a_paused_server_sends_what_is_overdue_before_it_vouches_again() {
    let mut stage = chain(|s| s.delta = secs(5));
    (0..2).for_each(|_| stage.write(0));
    stage.pause(SERVER, true);
    stage.wait(LEASE_S);
    assert_eq!((stage.count(1, SERVER, "renew"), read(&mut stage, 1)), (1, Some((2, true))));
}

#[test]
fn a_slow_clock_within_the_skew_serves_nothing_after_the_commit() {
    let mut stage = chain(|s| s.skew = secs(4));
    stage.wait(5);
    stage.skew(3, "-4s");
    stage.hold(2, 3, ANY);
    stage.write(0);
    commit_past(&mut stage, 3);
}

#[test]
fn a_late_place_in_an_earlier_lease_is_refused_without_losing_the_present_one() {
    let mut stage = stage(|s| s.renewal = Renewal::Lazy);
    read(&mut stage, 1);
    stage.hold(1, 2, "page");
    stage.begin_read(2 + PROXIES, 0);
    stage.wait(LEASE_S + 50);
    read_at(&mut stage, [1, 2]);
    assert_eq!(read(&mut stage, 2), Some((0, true)));
    stage.release(1, 2, "page");
    assert_eq!(stage.count(2, 1, "terminate"), 1);
    stage.write(0);
    assert_eq!(read(&mut stage, 2).map(|(version, _)| version), Some(1));
}

#[test]
fn a_write_that_waits_survives_a_crash_of_the_server() {
    let mut stage = chain(|_| {});
    stage.hold(1, SERVER, "ack");
    stage.write(0);
    stage.restart(SERVER);
    assert_eq!(commit_past(&mut stage, 3), LEASE_S);
}
