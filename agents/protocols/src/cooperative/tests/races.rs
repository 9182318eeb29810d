//! Failures, and the races that the paper passes over.

use super::*;
use crate::cooperative::settings::{Regions, Renewal};
use crate::harness::ANY;

/// A harness in which proxy 1 leads, 2 is its child, and 3 is the child of 2.
fn chain(change: impl FnOnce(&mut Settings)) -> Harness {
    let mut harness = harness(|s| {
        (s.fanout, s.idle) = (Some(1), Some(secs(10_000)));
        change(s);
    });
    read_at(&mut harness, 1..=3);
    harness
}

/// Lets time pass until the write commits, and requires that `proxy` then fetches the new version.
/// Returns how many seconds the write waited.
fn commit_past(harness: &mut Harness, proxy: u32) -> u64 {
    let waited = (0..=2 * LEASE_S).find(|_| {
        let is_done = harness.commits() > 0;
        harness.wait(u64::from(!is_done));
        is_done
    });
    assert_eq!(read(harness, proxy), Some((1, false)));
    waited.expect("the write commits")
}

#[test]
fn the_server_settles_a_tie_between_two_first_proxies() {
    let mut harness = harness(|_| {});
    harness.hold(1, SERVER, "fetch");
    let late = harness.begin_read(8, 0);
    read(&mut harness, 2);
    harness.release(1, SERVER, "fetch");
    assert_eq!(harness.answer(late), Some((0, false)));
    assert_eq!((sent(&harness, 1, "directory"), harness.count(2, 1, "join-me")), (0, 1));
    harness.write(0);
    assert_eq!((read(&mut harness, 1), has_held(&harness, 2)), (Some((1, false)), false));
}

#[test]
fn a_write_waits_for_the_deepest_member_while_reads_go_on() {
    let mut harness = chain(|_| {});
    harness.hold(3, 2, "ack");
    harness.write(0);
    assert_eq!((harness.commits(), read(&mut harness, 4)), (0, Some((0, false))));
    assert_eq!(read(&mut harness, 4), Some((0, false)));
    harness.release(3, 2, "ack");
    assert_eq!((harness.commits(), read(&mut harness, 4)), (1, Some((1, false))));
}

#[test]
fn another_region_caches_nothing_while_a_write_waits_whether_its_lease_is_new_or_idle() {
    for has_lease in [false, true] {
        let mut harness = harness(|s| (s.regions, s.leader_updates) = (Regions::Each, false));
        read_at(&mut harness, has_lease.then_some(2));
        harness.write(0);
        read(&mut harness, 1);
        harness.hold(1, SERVER, "ack");
        harness.write(0);
        assert_eq!(read(&mut harness, 2), Some((1, false)));
        harness.release(1, SERVER, "ack");
        assert_eq!(read(&mut harness, 2), Some((2, false)), "{has_lease}");
    }
}

#[test]
fn a_write_waits_out_whoever_is_cut_off_and_no_longer() {
    for (parent, child) in [(SERVER, 1), (1, 2), (2, 3)] {
        let mut harness = chain(|_| {});
        harness.hold(parent, child, ANY);
        harness.write(0);
        assert_eq!(commit_past(&mut harness, 3), LEASE_S, "{parent} to {child}");
    }
}

#[test]
fn a_restarted_node_does_not_answer_for_the_members_it_has_forgotten() {
    for node in [SERVER, 1, 2] {
        let mut harness = chain(|_| {});
        harness.wait(10);
        harness.restart(node);
        harness.wait(1);
        read(&mut harness, node.max(1));
        harness.write(0);
        assert!((89..=LEASE_S).contains(&commit_past(&mut harness, 3)), "node {node}");
    }
}

#[test]
fn a_restarted_member_of_a_flat_tree_holds_no_write_up() {
    let mut harness = harness(|_| {});
    read_at(&mut harness, 1..=2);
    harness.restart(2);
    harness.write(0);
    assert_eq!(harness.commits(), 1);
}

#[test]
fn a_member_that_is_gone_holds_up_only_one_write() {
    let mut harness = chain(|_| {});
    harness.hold(2, 3, ANY);
    harness.wait(50);
    harness.write(0);
    harness.wait(LEASE_S);
    read(&mut harness, 2);
    harness.write(0);
    assert_eq!(harness.commits(), 2);
}

#[test]
fn a_response_that_an_invalidation_has_overtaken_is_not_cached() {
    for (from, to) in [(SERVER, 1), (1, 2)] {
        let mut harness = harness(|s| s.leader_updates = false);
        read_at(&mut harness, 1..to);
        harness.hold(from, to, "page");
        let early = harness.begin_read(to + PROXIES, 0);
        harness.write(0);
        let late = harness.begin_read(to + PROXIES, 0);
        harness.release(from, to, "page");
        assert_eq!(harness.commits(), 1);
        assert_eq!([early, late].map(|read| harness.answer(read).unwrap().0), [0, 1]);
        assert_eq!(read(&mut harness, to), Some((1, true)));
    }
}

#[test]
fn a_copy_from_the_server_is_not_served_until_the_leader_knows_of_it() {
    let mut harness = harness(|s| s.lease = secs(1000));
    read_at(&mut harness, 1..=2);
    harness.write(0);
    // The member gives up on the leader and asks the server, so the leader knows of no member with
    // a copy.
    harness.hold(2, 1, ANY);
    harness.hold(SERVER, 1, "lease");
    let bypassing = harness.begin_read(9, 0);
    harness.wait(150);
    assert_eq!(harness.answer(bypassing), Some((1, false)));
    harness.write(0);
    assert_eq!((harness.commits(), harness.count(1, 2, "invalidate")), (2, 1));
    assert_eq!(read(&mut harness, 2), Some((2, false)));
}

#[test]
fn a_late_terminate_does_not_end_a_later_stay() {
    let mut harness = harness(|_| {});
    read_at(&mut harness, 1..=2);
    harness.hold(2, 1, "terminate");
    harness.wait(92);
    read(&mut harness, 2);
    harness.release(2, 1, "terminate");
    assert_eq!((harness.count(2, 1, "terminate"), read(&mut harness, 2)), (1, Some((0, true))));
    harness.write(0);
    assert_eq!(read(&mut harness, 2), Some((1, false)));
}

#[test]
fn a_restarted_leader_takes_no_lease_from_before_the_crash() {
    let mut harness = harness(|s| s.leader_updates = false);
    harness.hold(SERVER, 1, "page");
    harness.hold(1, 2, "directory");
    harness.hold(SERVER, 1, "lease");
    harness.begin_read(8, 0);
    read(&mut harness, 2);
    harness.write(0);
    assert_eq!(harness.commits(), 1);
    harness.restart(1);
    harness.release(SERVER, 1, "lease");
    harness.release(SERVER, 1, "page");
    assert_eq!(harness.count(1, 2, "join-me"), 0);
    assert_eq!([1, 2].map(|proxy| read(&mut harness, proxy).unwrap().0), [1, 1]);
}

#[test]
fn a_read_gets_past_a_leader_that_is_gone() {
    let mut harness = harness(|_| {});
    read(&mut harness, 1);
    harness.pause(1, true);
    harness.hold(2, 1, ANY);
    let read_id = harness.begin_read(9, 0);
    harness.wait(150);
    assert_eq!(
        (harness.answer(read_id), read(&mut harness, 2)),
        (Some((0, false)), Some((0, true)))
    );
}

#[test]
fn without_heartbeats_a_copy_outlives_a_cut_by_the_lease_and_with_them_by_the_silence() {
    for (heartbeat, lasts) in [(None, LEASE_S - 20), (Some(secs(1)), 3)] {
        for (parent, child) in [(SERVER, 1), (1, 2), (2, 3)] {
            let mut harness = chain(|s| (s.delta, s.heartbeat) = (secs(5), heartbeat));
            harness.wait(20);
            harness.hold(parent, child, ANY);
            harness.write(0);
            harness.wait(lasts - 1);
            assert_eq!(read(&mut harness, 3), Some((0, true)));
            harness.wait(1);
            assert_eq!(read(&mut harness, 3), Some((1, false)), "{parent} to {child}");
        }
    }
}

#[test]
fn a_heartbeat_makes_good_a_lost_notification_and_a_late_one_buys_no_time() {
    let with_heartbeats = |s: &mut Settings| (s.delta, s.heartbeat) = (secs(5), Some(secs(1)));
    let mut harness = chain(with_heartbeats);
    harness.hold(2, 3, "invalidate");
    harness.write(0);
    harness.wait(1);
    assert_eq!(read(&mut harness, 3), Some((1, false)));

    let mut harness = chain(with_heartbeats);
    harness.hold(SERVER, 1, "heartbeat");
    harness.wait(1);
    harness.restart(SERVER);
    harness.write(0);
    harness.wait(3);
    harness.release(SERVER, 1, "heartbeat");
    assert_eq!(read(&mut harness, 3), Some((1, false)));
}

#[test]
fn a_paused_server_sends_what_is_overdue_before_it_renews() {
    let mut harness = chain(|s| s.delta = secs(5));
    (0..2).for_each(|_| harness.write(0));
    harness.pause(SERVER, true);
    harness.wait(LEASE_S);
    assert_eq!((harness.count(1, SERVER, "renew"), read(&mut harness, 1)), (1, Some((2, true))));
}

#[test]
fn a_slow_clock_within_the_skew_serves_nothing_after_the_commit() {
    let mut harness = chain(|s| s.skew = secs(4));
    harness.wait(5);
    harness.skew(3, "-4s");
    harness.hold(2, 3, ANY);
    harness.write(0);
    commit_past(&mut harness, 3);
}

#[test]
fn a_late_membership_in_an_earlier_lease_is_refused_without_losing_the_present_one() {
    let mut harness = harness(|s| s.renewal = Renewal::Lazy);
    read(&mut harness, 1);
    harness.hold(1, 2, "page");
    harness.begin_read(2 + PROXIES, 0);
    harness.wait(LEASE_S + 50);
    read_at(&mut harness, [1, 2]);
    assert_eq!(read(&mut harness, 2), Some((0, true)));
    harness.release(1, 2, "page");
    assert_eq!(harness.count(2, 1, "terminate"), 1);
    harness.write(0);
    assert_eq!(read(&mut harness, 2).map(|(version, _)| version), Some(1));
}

#[test]
fn a_write_that_waits_survives_a_crash_of_the_server() {
    let mut harness = chain(|_| {});
    harness.hold(1, SERVER, "ack");
    harness.write(0);
    harness.restart(SERVER);
    assert_eq!(commit_past(&mut harness, 3), LEASE_S);
}
