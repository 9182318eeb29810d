//! The mesh of §3.2 and the designs of §6.

use stalebed_types::{Guarantee, NodeId, ObjectId, Size, Span};

use super::*;
use crate::heartbeat::{Push, Service};
use crate::stage::{ANY, SERVER, chain, peer};
use crate::{Limits, Role};

fn limit(deployment: &mut Deployment, node: u32, to: Limits) {
    if let Role::Cache { limits, .. } = &mut deployment.agents[node as usize] {
        *limits = to;
    }
}

#[test]
fn a_slow_clock_is_allowed_for_by_ending_leases_early() {
    for (skew, version) in [(0, 0), (10, 1)] {
        let settings = Settings { skew: Span::from_secs(skew), ..immediate() };
        let mut stage = stage(settings, chain(1));
        stage.read(2, 0);
        stage.wait(20);
        stage.skew(1, "-10s");
        stage.hold(SERVER, 1, "heartbeat");
        stage.hold(SERVER, 1, "invalidation");
        stage.write(0);
        stage.wait(31);
        assert_eq!(stage.read(2, 0).unwrap().0, version, "ε = {skew} s");
    }
}

#[test]
fn dropping_content_keeps_the_contract() {
    let mut deployment = chain(2);
    limit(&mut deployment, 1, Limits { capacity: Some(Size::from_bytes(1024)), metadata: None });
    let mut stage = stage(immediate(), deployment);
    stage.read(3, 0);
    stage.read(3, 1);
    stage.wait(7);
    assert_eq!(stage.read(3, 0), Some((0, true)));
    stage.write(0);
    stage.wait(7);
    assert_eq!(stage.read(3, 0), Some((1, false)));

    stage.restart(2);
    let hits = stage.server_hits();
    stage.read(3, 1);
    assert_eq!(stage.server_hits(), hits + 1, "the content of object 1 was dropped");
}

#[test]
fn dropping_metadata_invalidates_the_copies_downstream() {
    let mut deployment = chain(2);
    limit(&mut deployment, 1, Limits { capacity: None, metadata: Some(1) });
    let mut stage = stage(immediate(), deployment);
    stage.read(3, 0);
    stage.read(3, 1);
    stage.wait(7);
    assert_eq!(stage.read(3, 1), Some((0, true)));
    assert_eq!(stage.read(3, 0), Some((0, false)));
}

#[test]
fn a_restarted_cache_rebuilds_its_routing_table() {
    for node in [PRIMARY, TOP] {
        let mut stage = warm(immediate());
        stage.restart(node);
        stage.wait(20);
        stage.read(CLIENT, 0);
        assert_eq!(stage.read(CLIENT, 0), Some((0, true)));
        assert_eq!(stage.count(TOP, SERVER, ANY), 0);
    }
}

#[test]
fn a_direct_request_bypasses_the_hierarchy_and_its_pro_forma_does_not() {
    let mut stage = warm(Settings { direct: true, ..immediate() });
    assert_eq!((stage.count(SERVER, LEAF, "page"), stage.count(TOP, LEAF, "page")), (1, 0));
    assert_eq!(stage.count(PRIMARY, SERVER, "pro-forma"), 1);
    stage.wait(100);
    assert_eq!(stage.read(CLIENT, 0), Some((0, true)));
    stage.write(0);
    stage.wait(7);
    assert_eq!(stage.read(CLIENT, 0), Some((1, false)));
}

#[test]
fn a_pro_forma_that_meets_a_newer_version_ends_the_copy() {
    let mut stage = warm(Settings { direct: true, ..immediate() });
    stage.hold(LEAF, TOP, "pro-forma");
    stage.read(CLIENT, 1);
    stage.write(1);
    stage.release(LEAF, TOP, "pro-forma");
    assert_eq!(stage.read(CLIENT, 1), Some((1, false)));
}

/// Two hierarchies, 1 over 3 and 2 over 4, with a client under 4.
fn two_hierarchies(primaries: &[u32]) -> Deployment {
    let caches = [cache(None), cache(None), cache(Some(1)), cache(Some(2))];
    deployment([server(primaries)].into_iter().chain(caches).chain([client(4)]).collect())
}

#[test]
fn another_hierarchy_is_reached_through_its_top_level_cache() {
    let mut stage = stage(Settings { push: Push::Always, ..immediate() }, two_hierarchies(&[3]));
    stage.wait(7);
    stage.read(5, 0);
    stage.read(5, 1);
    assert_eq!((stage.count(2, SERVER, "locate"), stage.count(2, 1, "fetch")), (1, 2));
    stage.write(0);
    assert_eq!(stage.read(5, 0), Some((1, true)));
    stage.hold(1, 2, "push");
    stage.write(0);
    stage.wait(14);
    assert_eq!(stage.read(5, 0), Some((2, false)));
}

#[test]
fn a_multi_homed_server_is_reached_within_each_hierarchy() {
    let mut stage = stage(immediate(), two_hierarchies(&[3, 2]));
    stage.read(5, 0);
    assert_eq!((stage.count(2, SERVER, "fetch"), stage.count(2, 1, "fetch")), (1, 0));
    stage.write(0);
    stage.wait(7);
    assert_eq!(stage.read(5, 0), Some((1, false)));
}

#[test]
fn a_mesh_takes_the_shortest_way_and_routes_round_a_failure() {
    let deployment =
        deployment(vec![server(&[1]), peer(&[2, 3]), peer(&[1, 3]), peer(&[1, 2]), client(3)]);
    let promise = Protocol::Heartbeat(immediate()).promises(&deployment.clone().into(), Span::ZERO)(
        deployment.reading(NodeId(4)),
        ObjectId(0),
    );
    assert_eq!(promise, Guarantee::Bounded(Span::from_secs(90)));

    let mut stage = stage(immediate(), deployment);
    stage.read(4, 0);
    assert_eq!((stage.count(3, 1, "fetch"), stage.count(3, 2, "fetch")), (1, 0));
    stage.hold(1, 3, ANY);
    stage.write(0);
    stage.wait(31);
    assert_eq!(stage.read(4, 0), Some((1, false)));
    assert_eq!(stage.count(2, 3, "page"), 1);
    stage.write(0);
    assert_eq!(stage.read(4, 0), Some((2, false)));
}

fn partial(service: Service) -> Settings {
    Settings { service, ttl: Some(Span::from_secs(100)), ..immediate() }
}

#[test]
fn pages_that_the_server_does_not_mark_get_a_plain_ttl() {
    let mut stage = stage(partial(Service::Marked), chain(1));
    for object in [0, 1] {
        stage.read(2, object);
        stage.write(object);
    }
    assert_eq!((stage.read(2, 0), stage.read(2, 1)), (Some((1, false)), Some((0, true))));
    stage.wait(100);
    assert_eq!(stage.read(2, 1), Some((1, false)));
}

#[test]
fn a_client_that_asks_for_service_is_not_given_a_timed_copy() {
    let demanding = Role::Client { cache: NodeId(1), resolver: None, demands: true };
    let deployment = deployment(vec![server(&[1]), cache(None), client(1), demanding]);
    let mut stage = stage(partial(Service::Requested), deployment);
    stage.read(2, 1);
    stage.write(1);
    assert_eq!(stage.read(2, 1), Some((0, true)));
    assert_eq!(stage.read(3, 1), Some((1, false)));
    stage.write(1);
    assert_eq!(stage.read(2, 1), Some((2, false)), "the contract now serves everyone");
}

#[test]
fn a_request_that_comes_before_the_join_waits_for_it_but_not_for_ever() {
    for (arrives, hit) in [(true, true), (false, false)] {
        let mut stage = stage(immediate(), chain(2));
        stage.hold(SERVER, 1, "join");
        stage.restart(1);
        let read = stage.begin_read(3, 0);
        stage.wait(8);
        assert_eq!(stage.answer(read), None);
        if arrives {
            stage.release(SERVER, 1, "join");
        }
        stage.wait(4);
        assert_eq!((stage.answer(read), stage.read(3, 0)), (Some((0, false)), Some((0, hit))));
    }
}

#[test]
fn another_hierarchy_gets_pushes_unasked_and_outlives_the_first() {
    let mut stage = stage(Settings { push: Push::Always, ..immediate() }, two_hierarchies(&[3]));
    stage.wait(7);
    stage.write(0);
    assert_eq!(stage.read(5, 0), Some((1, true)));
    stage.hold(1, 2, ANY);
    stage.write(0);
    stage.wait(37);
    assert_eq!(stage.read(5, 0), Some((2, false)));
}
