use stalebed_types::{NodeId, Observation};

use super::*;
use crate::harness::{ANY, Harness, SERVER, cache, deployment, on_a_line, server};
use crate::ttl::Fixed;
use crate::{Common, Protocol};

const NEAR_CLIENT: u32 = 1;
const NEAR_RESOLVER: u32 = 2;
const DIRECTOR: u32 = 3;
const RESOLVER: u32 = 4;
const CLIENT: u32 = 5;

fn routing(by: Mechanism, choose: Choice) -> Routing {
    Routing { by, choose, ttl: None, among: None, health: None, delivery: Delivery::Full }
}

fn harness(routing: Routing) -> Harness {
    let client = Role::Client {
        cache: NodeId(NEAR_RESOLVER),
        resolver: Some(NodeId(RESOLVER)),
        demands: false,
    };
    let agents =
        vec![server(&[1]), cache(None), cache(None), Role::Director, Role::Resolver, client];
    let mut deployment = on_a_line(deployment(agents), &[0, 10, 50, 0, 49, 11]);
    deployment.per_page = 3;
    let common = Common { routing: Some(routing), ..Common::default() };
    Harness::with(Protocol::Ttl(Fixed { ttl: Span::MAX, ..Fixed::default() }), common, deployment)
}

/// Reads an embedded object, and returns who answered.
fn served_by(harness: &mut Harness) -> Option<u32> {
    let wanted = harness.begin_read(CLIENT, 1);
    harness.wait(2);
    let served = |node| {
        harness.times_seen(CLIENT, |seen| {
            *seen == Observation::ServedBy { read: wanted, node: NodeId(node) }
        }) > 0
    };
    [NEAR_CLIENT, NEAR_RESOLVER].into_iter().find(|&node| served(node))
}

#[test]
fn dns_chooses_for_the_resolver_and_the_others_for_the_client() {
    for (by, cache, gets) in [
        (Mechanism::Dns, NEAR_RESOLVER, 1),
        (Mechanism::Redirect, NEAR_CLIENT, 1),
        (Mechanism::Handoff, NEAR_CLIENT, 0),
    ] {
        let mut harness = harness(routing(by, Choice::Distance));
        assert_eq!(served_by(&mut harness), Some(cache), "{by:?}");
        assert_eq!(harness.count(CLIENT, cache, "get"), gets);
    }
}

#[test]
fn a_failed_cache_is_avoided_once_checks_notice_and_the_cached_answer_expires() {
    let mut harness = harness(Routing {
        ttl: Some(Span::from_secs(60)),
        ..routing(Mechanism::Dns, Choice::Distance)
    });
    served_by(&mut harness);
    harness.hold(NEAR_RESOLVER, DIRECTOR, ANY);
    harness.wait(20);
    assert_eq!(
        (served_by(&mut harness), harness.count(RESOLVER, DIRECTOR, ANY)),
        (Some(NEAR_RESOLVER), 1)
    );
    harness.wait(40);
    assert_eq!(served_by(&mut harness), Some(NEAR_CLIENT));
    harness.lose(NEAR_RESOLVER, DIRECTOR, ANY);
    harness.wait(60);
    assert_eq!(served_by(&mut harness), Some(NEAR_RESOLVER));
}

#[test]
fn probes_and_races_go_by_who_is_heard_not_by_who_is_near() {
    for (choose, kind) in [(Choice::Probed, "ping"), (Choice::Raced, "route")] {
        let mut harness = harness(routing(Mechanism::Redirect, choose));
        harness.hold(NEAR_CLIENT, CLIENT, kind);
        assert_eq!(served_by(&mut harness), Some(NEAR_RESOLVER), "{choose:?}");
        harness.release(NEAR_CLIENT, CLIENT, kind);
        assert_eq!(harness.count(CLIENT, NEAR_CLIENT, "get"), 0, "the loser of a race is ignored");
    }
}

#[test]
fn load_is_shared_among_the_nearest() {
    for (among, far_share) in [(1, 0..=0), (2, 8..=12)] {
        let mut harness =
            harness(Routing { among: Some(among), ..routing(Mechanism::Redirect, Choice::Load) });
        let far = (0..20).filter(|_| served_by(&mut harness) == Some(NEAR_RESOLVER)).count();
        assert!(far_share.contains(&far), "{far}");
    }
}

#[test]
fn with_partial_delivery_the_page_itself_comes_fresh_from_its_server() {
    let mut harness =
        harness(Routing { delivery: Delivery::Partial, ..routing(Mechanism::Dns, Choice::Hops) });
    for object in [0, 1] {
        harness.read(CLIENT, object);
        harness.write(object);
    }
    assert_eq!(
        (harness.read(CLIENT, 0), harness.read(CLIENT, 1)),
        (Some((1, false)), Some((0, true)))
    );
    assert_eq!(harness.count(CLIENT, SERVER, "get"), 2);
}
