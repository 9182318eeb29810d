use super::*;
use crate::Protocol;
use crate::stage::{ANY, SERVER, Stage, chain};

fn stage(mode: Option<Mode>) -> Stage {
    let memory = mode.is_none().then_some(Span::from_secs(300));
    let settings = Settings { bound: Span::from_secs(30), mode, memory, skew: Span::ZERO };
    Stage::new(Protocol::SelfAdapting(settings), chain(1))
}

/// Runs for 20 minutes with a read and a write every so many seconds. Returns the pushes and the
/// invalidations of the second half.
fn notices(stage: &mut Stage, read_gap: u64, write_gap: u64) -> (usize, usize) {
    let count =
        |stage: &Stage| (stage.count(SERVER, 1, "push"), stage.count(SERVER, 1, "invalidation"));
    let mut before = (0, 0);
    for second in 0..1200 {
        before = if second == 600 { count(stage) } else { before };
        if second % write_gap == 0 {
            stage.write(0);
        }
        if second % read_gap == 0 {
            stage.read(2, 0);
        }
        stage.wait(1);
    }
    (count(stage).0 - before.0, count(stage).1 - before.1)
}

#[test]
fn an_object_moves_between_the_modes_as_its_rates_change() {
    let mut stage = stage(None);
    assert_eq!(notices(&mut stage, 1, 100), (6, 0), "read far more than written: push");
    assert_eq!(notices(&mut stage, 1, 2), (0, 0), "written many times within the bound: TTL");
    (0..3).for_each(|_| _ = notices(&mut stage, 60, 300));
    assert_eq!(
        notices(&mut stage, 60, 300).0 + notices(&mut stage, 200, 100).0,
        0,
        "seldom read: no push"
    );
}

#[test]
fn a_reply_about_one_object_vouches_for_all_that_are_subscribed() {
    for (mode, hit) in [(Mode::Ttl, false), (Mode::Invalidate, true)] {
        let mut stage = stage(Some(mode));
        (0..2).for_each(|object| _ = stage.read(2, object));
        stage.wait(30);
        assert_eq!((stage.read(2, 0), stage.read(2, 1)), (Some((0, false)), Some((0, hit))));
    }
}

#[test]
fn a_lost_notice_or_a_restarted_server_is_made_good_by_the_next_reply() {
    let lose: fn(&mut Stage) = |stage| {
        stage.hold(SERVER, 1, ANY);
        stage.write(1);
        stage.lose(SERVER, 1, ANY);
    };
    let restart: fn(&mut Stage) = |stage| {
        stage.restart(SERVER);
        stage.write(1);
    };
    for (mode, upset) in [(Mode::Invalidate, lose), (Mode::Push, lose), (Mode::Push, restart)] {
        let mut stage = stage(Some(mode));
        (0..2).for_each(|object| _ = stage.read(2, object));
        upset(&mut stage);
        stage.wait(29);
        assert_eq!(stage.read(2, 1), Some((0, true)));
        stage.wait(1);
        stage.read(2, 0);
        assert_eq!(stage.read(2, 1), Some((1, false)));
    }
}

#[test]
fn a_response_that_its_invalidation_overtook_is_good_for_the_bound_at_most() {
    let mut stage = stage(Some(Mode::Invalidate));
    stage.hold(SERVER, 1, "page");
    stage.begin_read(2, 1);
    stage.write(1);
    stage.release(SERVER, 1, "page");
    stage.wait(30);
    stage.read(2, 0);
    assert_eq!(stage.read(2, 1), Some((1, false)));
}
