//! Orders of events that the paper passes over.

use super::*;
use crate::heartbeat::{Push, Sabotage};
use crate::stage::{ANY, SERVER};

/// Starts a read of object 1, and keeps the top cache's response back.
fn stall_a_response(stage: &mut Stage) -> stalebed_types::ReadId {
    stage.hold(TOP, LEAF, "page");
    let read = stage.begin_read(CLIENT, 1);
    stage.let_pass(TOP, LEAF, "page");
    read
}

#[test]
fn a_response_that_its_invalidation_overtook_is_not_cached() {
    // Within T, beyond T, and beyond the time for which records are remembered.
    for delay in [7, 40, 100] {
        for (sabotage, next) in [(None, (1, false)), (Some(Sabotage::NoVersionCheck), (0, true))] {
            let mut stage = warm(Settings { sabotage, ..immediate() });
            let read = stall_a_response(&mut stage);
            stage.write(1);
            stage.wait(delay);
            stage.release(TOP, LEAF, "page");
            assert_eq!(stage.answer(read), Some((0, false)));
            assert_eq!(stage.read(CLIENT, 1), Some(next), "{delay} s, {sabotage:?}");
        }
    }
}

#[test]
fn a_response_that_a_push_overtook_does_not_bring_the_old_version_back() {
    let mut stage = warm(Settings { push: Push::Always, ..immediate() });
    let read = stall_a_response(&mut stage);
    stage.write(1);
    stage.release(TOP, LEAF, "page");
    assert_eq!(stage.answer(read), Some((1, false)));
    assert_eq!(stage.read(CLIENT, 1), Some((1, true)));
}

#[test]
fn a_repeated_invalidation_leaves_the_refetched_copy_alone() {
    let mut stage = warm(immediate());
    stage.write(0);
    stage.wait(7);
    assert_eq!(stage.read(CLIENT, 0), Some((1, false)));
    stage.wait(30);
    assert_eq!(stage.read(CLIENT, 0), Some((1, true)));
}

#[test]
fn a_response_is_not_valid_without_a_live_lease() {
    let mut stage = warm(immediate());
    stage.hold(TOP, LEAF, "heartbeat");
    stage.wait(31);
    assert_eq!(stage.read(CLIENT, 1), Some((0, false)));
    stage.write(1);
    assert_eq!(stage.read(CLIENT, 1), Some((1, false)));
}

#[test]
fn an_expired_upward_lease_sends_leave_and_join_query_restores_the_route() {
    let mut stage = warm(immediate());
    stage.hold(PRIMARY, TOP, ANY);
    stage.write(0);
    stage.wait(37);
    assert_eq!(stage.read(CLIENT, 0), Some((1, false)), "LEAVE ended the leaf's copy");
    assert_eq!(stage.read(CLIENT, 0), Some((1, false)), "nothing is cached without a route");

    stage.lose(PRIMARY, TOP, ANY);
    let joins = stage.count(PRIMARY, TOP, "join");
    stage.wait(14);
    assert_eq!(stage.count(PRIMARY, TOP, "join"), joins + 1);
    stage.read(CLIENT, 0);
    assert_eq!(stage.read(CLIENT, 0), Some((1, true)));
}

#[test]
fn a_read_does_not_join_a_fetch_that_is_older_than_a_lease() {
    let mut stage = warm(immediate());
    stall_a_response(&mut stage);
    stage.write(1);
    stage.wait(31);
    assert_eq!(stage.read(CLIENT, 1), Some((1, false)));
}

#[test]
fn a_reply_to_a_request_from_before_a_break_in_the_lease_is_not_cached() {
    for is_written in [true, false] {
        let mut stage = warm(immediate());
        stall_a_response(&mut stage);
        stage.hold(TOP, LEAF, "heartbeat");
        if is_written {
            stage.write(1);
        }
        stage.wait(45);
        stage.lose(TOP, LEAF, "heartbeat");
        stage.wait(7);
        stage.release(TOP, LEAF, "page");
        assert_eq!(stage.read(CLIENT, 1), Some((is_written.into(), false)));
    }
}

#[test]
fn a_fresh_heartbeat_after_a_pause_does_not_hide_the_gap() {
    for (from, to) in [(TOP, LEAF), (PRIMARY, TOP)] {
        let mut stage = warm(immediate());
        stage.pause(to, true);
        stage.hold(from, to, ANY);
        stage.write(0);
        stage.wait(45);
        stage.lose(from, to, ANY);
        stage.wait(7);
        stage.pause(to, false);
        stage.wait(7);
        assert_eq!(stage.read(CLIENT, 0), Some((1, false)));
    }
}

#[test]
fn a_lease_runs_from_the_timestamp_not_the_arrival() {
    for (from, to) in [(TOP, LEAF), (PRIMARY, TOP)] {
        let mut stage = warm(Settings::default());
        stage.hold(from, to, "heartbeat");
        stage.wait(7);
        stage.pause(from, true);
        stage.wait(15);
        stage.release(from, to, "heartbeat");
        stage.wait(15);
        let lost = stalebed_types::Observation::LeaseLost { from: stalebed_types::NodeId(from) };
        assert_eq!(stage.times_seen(to, |seen| *seen == lost), 1);
    }
}

#[test]
fn a_copy_whose_pro_forma_is_lost_is_good_for_one_lease_at_most() {
    let mut stage = warm(Settings { direct: true, ..immediate() });
    stage.hold(LEAF, TOP, "pro-forma");
    stage.read(CLIENT, 1);
    stage.write(1);
    stage.wait(29);
    assert_eq!(stage.read(CLIENT, 1), Some((0, true)));
    stage.wait(1);
    assert_eq!(stage.read(CLIENT, 1), Some((1, false)));
}

#[test]
fn leave_is_passed_onward_when_a_lease_expires_or_a_node_restarts() {
    let silence: fn(&mut Stage) = |stage| {
        stage.hold(SERVER, PRIMARY, "heartbeat");
        stage.hold(SERVER, PRIMARY, "invalidation");
        stage.wait(30);
    };
    let upsets = [silence, |s| s.restart(SERVER), |s| s.restart(PRIMARY), |s| s.restart(TOP)];
    for upset in upsets {
        let mut stage = warm(immediate());
        upset(&mut stage);
        stage.write(0);
        stage.wait(7);
        assert_eq!(stage.read(CLIENT, 0), Some((1, false)));
    }
}
