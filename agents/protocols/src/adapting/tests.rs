use super::*;
use crate::Protocol;
use crate::harness::{ANY, Harness, SERVER, chain};

fn harness(mode: Option<Mode>) -> Harness {
    let memory = mode.is_none().then_some(Span::from_secs(300));
    let settings = Settings { bound: Span::from_secs(30), mode, memory, skew: Span::ZERO };
    Harness::new(Protocol::SelfAdapting(settings), chain(1))
}

/// Runs for 20 minutes, with a read every `read_gap` seconds and a write every `write_gap`. Returns
/// the numbers of pushes and of invalidations in the second half.
fn notices(harness: &mut Harness, read_gap: u64, write_gap: u64) -> (usize, usize) {
    let count = |harness: &Harness| {
        (harness.count(SERVER, 1, "push"), harness.count(SERVER, 1, "invalidation"))
    };
    let mut before = (0, 0);
    for second in 0..1200 {
        before = if second == 600 { count(harness) } else { before };
        if second % write_gap == 0 {
            harness.write(0);
        }
        if second % read_gap == 0 {
            harness.read(2, 0);
        }
        harness.wait(1);
    }
    (count(harness).0 - before.0, count(harness).1 - before.1)
}

#[test]
fn an_object_moves_between_the_modes_as_its_rates_change() {
    let mut harness = harness(None);
    assert_eq!(notices(&mut harness, 1, 100), (6, 0), "read far more than written: push");
    assert_eq!(notices(&mut harness, 1, 2), (0, 0), "written many times within the bound: TTL");
    (0..3).for_each(|_| _ = notices(&mut harness, 60, 300));
    assert_eq!(
        notices(&mut harness, 60, 300).0 + notices(&mut harness, 200, 100).0,
        0,
        "seldom read: no push"
    );
}

#[test]
fn a_reply_about_one_object_confirms_all_that_are_subscribed() {
    for (mode, hit) in [(Mode::Ttl, false), (Mode::Invalidate, true)] {
        let mut harness = harness(Some(mode));
        (0..2).for_each(|object| _ = harness.read(2, object));
        harness.wait(30);
        assert_eq!((harness.read(2, 0), harness.read(2, 1)), (Some((0, false)), Some((0, hit))));
    }
}

#[test]
fn a_lost_notice_or_a_restarted_server_is_made_good_by_the_next_reply() {
    let lose: fn(&mut Harness) = |harness| {
        harness.hold(SERVER, 1, ANY);
        harness.write(1);
        harness.lose(SERVER, 1, ANY);
    };
    let restart: fn(&mut Harness) = |harness| {
        harness.restart(SERVER);
        harness.write(1);
    };
    for (mode, fault) in [(Mode::Invalidate, lose), (Mode::Push, lose), (Mode::Push, restart)] {
        let mut harness = harness(Some(mode));
        (0..2).for_each(|object| _ = harness.read(2, object));
        fault(&mut harness);
        harness.wait(29);
        assert_eq!(harness.read(2, 1), Some((0, true)));
        harness.wait(1);
        harness.read(2, 0);
        assert_eq!(harness.read(2, 1), Some((1, false)));
    }
}

#[test]
fn a_response_that_its_invalidation_overtook_is_good_for_the_bound_at_most() {
    let mut harness = harness(Some(Mode::Invalidate));
    harness.hold(SERVER, 1, "page");
    harness.begin_read(2, 1);
    harness.write(1);
    harness.release(SERVER, 1, "page");
    harness.wait(30);
    harness.read(2, 0);
    assert_eq!(harness.read(2, 1), Some((1, false)));
}
