//! Orders of events that the paper passes over.

use super::*;
use crate::harness::{ANY, SERVER};
use crate::heartbeat::{Push, Sabotage};

/// Starts a read of object 1, and keeps the top cache's response back.
fn stall_a_response(harness: &mut Harness) -> stalebed_types::ReadId {
    harness.hold(TOP, LEAF, "page");
    let read = harness.begin_read(CLIENT, 1);
    harness.let_pass(TOP, LEAF, "page");
    read
}

#[test]
fn a_response_that_its_invalidation_overtook_is_not_cached() {
    // Within T, beyond T, and beyond the time for which records are remembered.
    for delay in [7, 40, 100] {
        for (sabotage, next) in [(None, (1, false)), (Some(Sabotage::NoVersionCheck), (0, true))] {
            let mut harness = warm(Settings { sabotage, ..immediate() });
            let read = stall_a_response(&mut harness);
            harness.write(1);
            harness.wait(delay);
            harness.release(TOP, LEAF, "page");
            assert_eq!(harness.answer(read), Some((0, false)));
            assert_eq!(harness.read(CLIENT, 1), Some(next), "{delay} s, {sabotage:?}");
        }
    }
}

#[test]
fn a_response_that_a_push_overtook_does_not_bring_the_old_version_back() {
    let mut harness = warm(Settings { push: Push::Always, ..immediate() });
    let read = stall_a_response(&mut harness);
    harness.write(1);
    harness.release(TOP, LEAF, "page");
    assert_eq!(harness.answer(read), Some((1, false)));
    assert_eq!(harness.read(CLIENT, 1), Some((1, true)));
}

#[test]
fn a_repeated_invalidation_leaves_the_refetched_copy_alone() {
    let mut harness = warm(immediate());
    harness.write(0);
    harness.wait(7);
    assert_eq!(harness.read(CLIENT, 0), Some((1, false)));
    harness.wait(30);
    assert_eq!(harness.read(CLIENT, 0), Some((1, true)));
}

#[test]
fn a_response_is_not_valid_without_a_live_lease() {
    let mut harness = warm(immediate());
    harness.hold(TOP, LEAF, "heartbeat");
    harness.wait(31);
    assert_eq!(harness.read(CLIENT, 1), Some((0, false)));
    harness.write(1);
    assert_eq!(harness.read(CLIENT, 1), Some((1, false)));
}

#[test]
fn an_expired_upward_lease_sends_leave_and_join_query_restores_the_route() {
    let mut harness = warm(immediate());
    harness.hold(PRIMARY, TOP, ANY);
    harness.write(0);
    harness.wait(37);
    assert_eq!(harness.read(CLIENT, 0), Some((1, false)), "LEAVE ended the leaf's copy");
    assert_eq!(harness.read(CLIENT, 0), Some((1, false)), "nothing is cached without a route");

    harness.lose(PRIMARY, TOP, ANY);
    let joins = harness.count(PRIMARY, TOP, "join");
    harness.wait(14);
    assert_eq!(harness.count(PRIMARY, TOP, "join"), joins + 1);
    harness.read(CLIENT, 0);
    assert_eq!(harness.read(CLIENT, 0), Some((1, true)));
}

#[test]
fn a_read_does_not_join_a_fetch_that_is_older_than_a_lease() {
    let mut harness = warm(immediate());
    stall_a_response(&mut harness);
    harness.write(1);
    harness.wait(31);
    assert_eq!(harness.read(CLIENT, 1), Some((1, false)));
}

#[test]
fn a_reply_to_a_request_from_before_a_break_in_the_lease_is_not_cached() {
    for is_written in [true, false] {
        let mut harness = warm(immediate());
        stall_a_response(&mut harness);
        harness.hold(TOP, LEAF, "heartbeat");
        if is_written {
            harness.write(1);
        }
        harness.wait(45);
        harness.lose(TOP, LEAF, "heartbeat");
        harness.wait(7);
        harness.release(TOP, LEAF, "page");
        assert_eq!(harness.read(CLIENT, 1), Some((is_written.into(), false)));
    }
}

#[test]
fn a_fresh_heartbeat_after_a_pause_does_not_hide_the_gap() {
    for (from, to) in [(TOP, LEAF), (PRIMARY, TOP)] {
        let mut harness = warm(immediate());
        harness.pause(to, true);
        harness.hold(from, to, ANY);
        harness.write(0);
        harness.wait(45);
        harness.lose(from, to, ANY);
        harness.wait(7);
        harness.pause(to, false);
        harness.wait(7);
        assert_eq!(harness.read(CLIENT, 0), Some((1, false)));
    }
}

#[test]
fn a_lease_runs_from_the_timestamp_not_the_arrival() {
    for (from, to) in [(TOP, LEAF), (PRIMARY, TOP)] {
        let mut harness = warm(Settings::default());
        harness.hold(from, to, "heartbeat");
        harness.wait(7);
        harness.pause(from, true);
        harness.wait(15);
        harness.release(from, to, "heartbeat");
        harness.wait(15);
        let lost = stalebed_types::Observation::LeaseLost { from: stalebed_types::NodeId(from) };
        assert_eq!(harness.times_seen(to, |seen| *seen == lost), 1);
    }
}

#[test]
fn a_copy_whose_pro_forma_is_lost_is_good_for_one_lease_at_most() {
    let mut harness = warm(Settings { direct: true, ..immediate() });
    harness.hold(LEAF, TOP, "pro-forma");
    harness.read(CLIENT, 1);
    harness.write(1);
    harness.wait(29);
    assert_eq!(harness.read(CLIENT, 1), Some((0, true)));
    harness.wait(1);
    assert_eq!(harness.read(CLIENT, 1), Some((1, false)));
}

#[test]
fn leave_is_passed_onward_when_a_lease_expires_or_a_node_restarts() {
    let silence: fn(&mut Harness) = |harness| {
        harness.hold(SERVER, PRIMARY, "heartbeat");
        harness.hold(SERVER, PRIMARY, "invalidation");
        harness.wait(30);
    };
    let faults = [silence, |s| s.restart(SERVER), |s| s.restart(PRIMARY), |s| s.restart(TOP)];
    for fault in faults {
        let mut harness = warm(immediate());
        fault(&mut harness);
        harness.write(0);
        harness.wait(7);
        assert_eq!(harness.read(CLIENT, 0), Some((1, false)));
    }
}
