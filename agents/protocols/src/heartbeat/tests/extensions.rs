//! The mesh of §3.2 and the designs of §6.

use stalebed_types::{Guarantee, NodeId, ObjectId, Size, Span};

use super::*;
use crate::harness::{ANY, SERVER, chain, limited, peer};
use crate::heartbeat::{Push, Service};
use crate::{Limits, Role};

#[test]
fn a_slow_clock_is_allowed_for_by_ending_leases_early() {
    for (skew, version) in [(0, 0), (10, 1)] {
        let settings = Settings { skew: Span::from_secs(skew), ..immediate() };
        let mut harness = harness(settings, chain(1));
        harness.read(2, 0);
        harness.wait(20);
        harness.skew(1, "-10s");
        harness.hold(SERVER, 1, "heartbeat");
        harness.hold(SERVER, 1, "invalidation");
        harness.write(0);
        harness.wait(31);
        assert_eq!(harness.read(2, 0).unwrap().0, version, "ε = {skew} s");
    }
}

#[test]
fn dropping_content_keeps_the_contract() {
    let limits = Limits { capacity: Some(Size::from_bytes(1024)), metadata: None };
    let mut harness = harness(immediate(), limited(chain(2), 1, limits));
    harness.read(3, 0);
    harness.read(3, 1);
    harness.wait(7);
    assert_eq!(harness.read(3, 0), Some((0, true)));
    harness.write(0);
    harness.wait(7);
    assert_eq!(harness.read(3, 0), Some((1, false)));

    harness.restart(2);
    let hits = harness.server_hits();
    harness.read(3, 1);
    assert_eq!(harness.server_hits(), hits + 1, "the content of object 1 was dropped");
}

#[test]
fn dropping_metadata_invalidates_the_copies_downstream() {
    let limits = Limits { capacity: None, metadata: Some(1) };
    let mut harness = harness(immediate(), limited(chain(2), 1, limits));
    harness.read(3, 0);
    harness.read(3, 1);
    harness.wait(7);
    assert_eq!(harness.read(3, 1), Some((0, true)));
    assert_eq!(harness.read(3, 0), Some((0, false)));
}

#[test]
fn a_restarted_cache_rebuilds_its_routing_table() {
    for node in [PRIMARY, TOP] {
        let mut harness = warm(immediate());
        harness.restart(node);
        harness.wait(20);
        harness.read(CLIENT, 0);
        assert_eq!(harness.read(CLIENT, 0), Some((0, true)));
        assert_eq!(harness.count(TOP, SERVER, ANY), 0);
    }
}

#[test]
fn a_direct_request_bypasses_the_hierarchy_and_its_pro_forma_does_not() {
    let mut harness = warm(Settings { direct: true, ..immediate() });
    assert_eq!((harness.count(SERVER, LEAF, "page"), harness.count(TOP, LEAF, "page")), (1, 0));
    assert_eq!(harness.count(PRIMARY, SERVER, "pro-forma"), 1);
    harness.wait(100);
    assert_eq!(harness.read(CLIENT, 0), Some((0, true)));
    harness.write(0);
    harness.wait(7);
    assert_eq!(harness.read(CLIENT, 0), Some((1, false)));
}

#[test]
fn a_pro_forma_that_meets_a_newer_version_ends_the_copy() {
    let mut harness = warm(Settings { direct: true, ..immediate() });
    harness.hold(LEAF, TOP, "pro-forma");
    harness.read(CLIENT, 1);
    harness.write(1);
    harness.release(LEAF, TOP, "pro-forma");
    assert_eq!(harness.read(CLIENT, 1), Some((1, false)));
}

/// Two hierarchies, 1 over 3 and 2 over 4, with a client under 4.
fn two_hierarchies(primaries: &[u32]) -> Deployment {
    let caches = [cache(None), cache(None), cache(Some(1)), cache(Some(2))];
    deployment([server(primaries)].into_iter().chain(caches).chain([client(4)]).collect())
}

#[test]
fn another_hierarchy_is_reached_through_its_top_level_cache() {
    let mut harness =
        harness(Settings { push: Push::Always, ..immediate() }, two_hierarchies(&[3]));
    harness.wait(7);
    harness.read(5, 0);
    harness.read(5, 1);
    assert_eq!((harness.count(2, SERVER, "locate"), harness.count(2, 1, "fetch")), (1, 2));
    harness.write(0);
    assert_eq!(harness.read(5, 0), Some((1, true)));
    harness.hold(1, 2, "push");
    harness.write(0);
    harness.wait(14);
    assert_eq!(harness.read(5, 0), Some((2, false)));
}

#[test]
fn a_multi_homed_server_is_reached_within_each_hierarchy() {
    let mut harness = harness(immediate(), two_hierarchies(&[3, 2]));
    harness.read(5, 0);
    assert_eq!((harness.count(2, SERVER, "fetch"), harness.count(2, 1, "fetch")), (1, 0));
    harness.write(0);
    harness.wait(7);
    assert_eq!(harness.read(5, 0), Some((1, false)));
}

#[test]
fn a_mesh_takes_the_shortest_path_and_routes_round_a_failure() {
    let deployment =
        deployment(vec![server(&[1]), peer(&[2, 3]), peer(&[1, 3]), peer(&[1, 2]), client(3)]);
    let promise = Protocol::Heartbeat(immediate()).promises(&deployment.clone().into(), Span::ZERO)(
        deployment.reading(NodeId(4)),
        ObjectId(0),
    );
    assert_eq!(promise, Guarantee::Bounded(Span::from_secs(90)));

    let mut harness = harness(immediate(), deployment);
    harness.read(4, 0);
    assert_eq!((harness.count(3, 1, "fetch"), harness.count(3, 2, "fetch")), (1, 0));
    harness.hold(1, 3, ANY);
    harness.write(0);
    harness.wait(31);
    assert_eq!(harness.read(4, 0), Some((1, false)));
    assert_eq!(harness.count(2, 3, "page"), 1);
    harness.write(0);
    assert_eq!(harness.read(4, 0), Some((2, false)));
}

fn partial(service: Service) -> Settings {
    Settings { service, ttl: Some(Span::from_secs(100)), ..immediate() }
}

#[test]
fn pages_that_the_server_does_not_mark_get_a_plain_ttl() {
    let mut harness = harness(partial(Service::Marked), chain(1));
    for object in [0, 1] {
        harness.read(2, object);
        harness.write(object);
    }
    assert_eq!((harness.read(2, 0), harness.read(2, 1)), (Some((1, false)), Some((0, true))));
    harness.wait(100);
    assert_eq!(harness.read(2, 1), Some((1, false)));
}

#[test]
fn a_client_that_asks_for_service_is_not_given_a_timed_copy() {
    let demanding = Role::Client { cache: NodeId(1), resolver: None, demands: true };
    let deployment = deployment(vec![server(&[1]), cache(None), client(1), demanding]);
    let mut harness = harness(partial(Service::Requested), deployment);
    harness.read(2, 1);
    harness.write(1);
    assert_eq!(harness.read(2, 1), Some((0, true)));
    assert_eq!(harness.read(3, 1), Some((1, false)));
    harness.write(1);
    assert_eq!(harness.read(2, 1), Some((2, false)), "the contract now serves everyone");
}

#[test]
fn a_request_that_comes_before_the_join_waits_for_it_but_not_for_ever() {
    for (arrives, hit) in [(true, true), (false, false)] {
        let mut harness = harness(immediate(), chain(2));
        harness.hold(SERVER, 1, "join");
        harness.restart(1);
        let read = harness.begin_read(3, 0);
        harness.wait(8);
        assert_eq!(harness.answer(read), None);
        if arrives {
            harness.release(SERVER, 1, "join");
        }
        harness.wait(4);
        assert_eq!((harness.answer(read), harness.read(3, 0)), (Some((0, false)), Some((0, hit))));
    }
}

#[test]
fn another_hierarchy_gets_pushes_unasked_and_outlives_the_first() {
    let mut harness =
        harness(Settings { push: Push::Always, ..immediate() }, two_hierarchies(&[3]));
    harness.wait(7);
    harness.write(0);
    assert_eq!(harness.read(5, 0), Some((1, true)));
    harness.hold(1, 2, ANY);
    harness.write(0);
    harness.wait(37);
    assert_eq!(harness.read(5, 0), Some((2, false)));
}
