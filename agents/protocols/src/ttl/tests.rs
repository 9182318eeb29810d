use stalebed_types::{ObjectId, Span};

use super::settings::Rounding;
use super::{Adaptive, Fixed, Omniscient};
use crate::harness::{ANY, Harness, SERVER, cache, chain, client, deployment, server};
use crate::{Common, Event, Protocol, Restart};

fn fixed(secs: u64, age: bool) -> Protocol {
    Protocol::Ttl(Fixed { ttl: Span::from_secs(secs), age, ..Fixed::default() })
}

/// Clients 3 and 4 read at the top cache 1 and at the leaf 2.
fn two_levels(protocol: Protocol) -> Harness {
    let agents = vec![server(&[1]), cache(None), cache(Some(1)), client(1), client(2)];
    Harness::new(protocol, deployment(agents))
}

#[test]
fn a_copy_is_served_until_it_expires_and_then_validated() {
    let mut harness = Harness::new(fixed(10, false), chain(1));
    assert_eq!(harness.read(2, 0), Some((0, false)));
    harness.wait(10);
    assert_eq!(harness.read(2, 0), Some((0, false)));
    assert_eq!(harness.count(SERVER, 1, "not-modified"), 1);
    harness.write(0);
    harness.wait(9);
    assert_eq!(harness.read(2, 0), Some((0, true)));
    harness.wait(1);
    assert_eq!(harness.read(2, 0), Some((1, false)));
}

#[test]
fn the_lifetime_restarts_at_each_level_unless_age_is_counted() {
    for (age, version) in [(false, 0), (true, 1)] {
        let mut harness = two_levels(fixed(10, age));
        harness.read(3, 0);
        harness.write(0);
        harness.wait(9);
        harness.read(4, 0);
        harness.wait(9);
        assert_eq!(harness.read(4, 0).unwrap().0, version, "age: {age}");
    }
}

#[test]
fn whole_seconds_move_an_expiry_to_the_start_or_the_end_of_its_second() {
    let at = |millis| Span::from_millis(millis).into();
    for (millis, down, up) in [(5000, 5000, 6000), (5001, 5000, 6000), (5999, 5000, 6000)] {
        assert_eq!(
            [Rounding::Down, Rounding::Up].map(|rounding| rounding.apply(at(millis))),
            [down, up].map(at)
        );
    }
    let (ttl, whole_seconds) = (Span::from_secs(5), Some(Rounding::Up));
    let mut harness =
        Harness::new(Protocol::Ttl(Fixed { ttl, whole_seconds, ..Fixed::default() }), chain(1));
    harness.read(2, 0);
    harness.wait(5);
    assert_eq!(harness.read(2, 0), Some((0, true)));
    harness.wait(1);
    assert_eq!(harness.read(2, 0), Some((0, false)));
}

#[test]
fn an_adaptive_lifetime_grows_with_the_time_since_the_last_write() {
    let adaptive = |max| Protocol::AdaptiveTtl(Adaptive { threshold: 0.1, max, age: false });
    for (max, lifetime) in [(None, 20), (Some(Span::from_secs(5)), 5)] {
        let mut harness = Harness::new(adaptive(max), chain(1));
        harness.write(0);
        harness.wait(200);
        harness.read(2, 0);
        harness.wait(lifetime - 1);
        assert_eq!(harness.read(2, 0), Some((1, true)));
        harness.wait(1);
        assert_eq!(harness.read(2, 0), Some((1, false)));
    }
}

#[test]
fn reads_that_miss_together_share_one_fetch() {
    let mut harness = Harness::new(fixed(10, false), chain(1));
    harness.hold(SERVER, 1, "page");
    let reads = [harness.begin_read(2, 0), harness.begin_read(2, 0)];
    harness.release(SERVER, 1, "page");
    assert_eq!(reads.map(|read| harness.answer(read)), [Some((0, false)); 2]);
    assert_eq!(harness.server_hits(), 1);
}

#[test]
fn separate_validations_are_not_shared_though_a_first_fetch_still_is() {
    let fixed = Fixed { ttl: Span::from_secs(10), separate_validations: true, ..Fixed::default() };
    let mut harness = Harness::new(Protocol::Ttl(fixed), chain(1));
    for (reply, server_hits) in [("page", 1), ("not-modified", 3)] {
        harness.hold(SERVER, 1, reply);
        let reads = [harness.begin_read(2, 0), harness.begin_read(2, 0)];
        harness.release(SERVER, 1, reply);
        assert_eq!(reads.map(|read| harness.answer(read)), [Some((0, false)); 2]);
        assert_eq!(harness.server_hits(), server_hits);
        harness.wait(10);
    }
}

#[test]
fn a_strong_scheme_does_not_give_a_latecomer_a_page_superseded_before_it_asked() {
    for protocol in [fixed(0, false), Protocol::Omniscient(Omniscient {})] {
        let mut harness = Harness::new(protocol.clone(), chain(2));
        let foresee = |harness: &mut Harness, secs| {
            let next = harness.now() + Span::from_secs(secs);
            harness.handle(SERVER, Event::Foresight { object: ObjectId(0), next });
        };
        foresee(&mut harness, 1);
        harness.hold(SERVER, 1, "page");
        let early = harness.begin_read(3, 0);
        harness.wait(1);
        harness.write(0);
        foresee(&mut harness, 100);
        harness.wait(1);
        let late = harness.begin_read(3, 0);
        harness.release(SERVER, 1, "page");
        assert_eq!(harness.answer(early), Some((0, false)), "{protocol:?}");
        assert_eq!(harness.answer(late), Some((1, false)), "{protocol:?}");
    }
}

#[test]
fn a_restarted_server_goes_on_from_its_last_version() {
    let mut harness = Harness::new(fixed(0, false), chain(1));
    harness.write(0);
    harness.restart(SERVER);
    harness.write(0);
    assert_eq!(harness.read(2, 0), Some((2, false)));
}

fn with(options: Fixed) -> Protocol {
    Protocol::Ttl(Fixed { ttl: Span::from_secs(10), ..options })
}

#[test]
fn stale_while_revalidate_answers_at_once_and_refreshes_behind() {
    let options = Fixed { stale_while_revalidate: Some(Span::from_secs(5)), ..Fixed::default() };
    let mut harness = Harness::new(with(options), chain(1));
    harness.read(2, 0);
    harness.write(0);
    harness.wait(14);
    assert_eq!((harness.read(2, 0), harness.read(2, 0)), (Some((0, true)), Some((1, true))));
    harness.write(0);
    harness.wait(15);
    assert_eq!(harness.read(2, 0), Some((2, false)), "too stale to be served");
}

#[test]
fn stale_if_error_serves_an_expired_copy_only_while_its_server_is_silent() {
    let options = Fixed { stale_if_error: Some(Span::from_secs(60)), ..Fixed::default() };
    let mut harness = Harness::new(with(options), chain(1));
    harness.read(2, 0);
    harness.write(0);
    harness.wait(10);
    harness.hold(1, SERVER, ANY);
    let read = harness.begin_read(2, 0);
    harness.wait(4);
    assert_eq!(harness.answer(read), None);
    harness.wait(1);
    assert_eq!((harness.answer(read), harness.read(2, 0)), (Some((0, false)), Some((0, true))));
    harness.wait(55);
    assert_eq!(harness.read(2, 0), None, "too stale to be served");
    harness.release(1, SERVER, ANY);
    harness.write(0);
    harness.wait(10);
    assert_eq!(harness.read(2, 0), Some((2, false)));
}

#[test]
fn a_purge_reaches_every_level_after_its_delay_and_outranks_a_slow_response() {
    let options = Fixed { purge: Some(Span::from_secs(2)), ..Fixed::default() };
    let mut harness = Harness::new(with(options), chain(2));
    harness.read(3, 0);
    harness.hold(1, 2, "page");
    harness.begin_read(3, 1);
    (0..2).for_each(|object| harness.write(object));
    harness.wait(1);
    assert_eq!(harness.read(3, 0), Some((0, true)));
    harness.wait(1);
    harness.release(1, 2, "page");
    assert_eq!((harness.read(3, 0), harness.read(3, 1)), (Some((1, false)), Some((1, false))));
}

#[test]
fn a_request_validates_other_expired_copies_too() {
    for restarts in [false, true] {
        let protocol = with(Fixed { piggyback: Some(5), ..Fixed::default() });
        let common = Common { restart: Restart::Warm, ..Common::default() };
        let mut harness = Harness::with(protocol, common, chain(1));
        (0..3).for_each(|object| _ = harness.read(2, object));
        if restarts {
            harness.restart(1);
        }
        harness.write(2);
        harness.wait(10);
        let answers = [0, 1, 2].map(|object| harness.read(2, object).unwrap());
        assert_eq!(answers, [(0, false), (0, true), (1, false)]);
    }
}

#[test]
fn a_warm_cache_has_its_copies_after_a_crash_but_not_what_was_purged() {
    for (restart, hit) in [(Restart::Cold, false), (Restart::Warm, true)] {
        let protocol = with(Fixed { purge: Some(Span::ZERO), ..Fixed::default() });
        let mut harness =
            Harness::with(protocol, Common { restart, ..Common::default() }, chain(1));
        (0..2).for_each(|object| _ = harness.read(2, object));
        harness.write(1);
        harness.wait(1);
        harness.restart(1);
        assert_eq!((harness.read(2, 0), harness.read(2, 1)), (Some((0, hit)), Some((1, false))));
        harness.wait(9);
        assert_eq!(harness.read(2, 0), Some((0, !hit)), "a restart does not renew a lifetime");
    }
}
