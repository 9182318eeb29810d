//! The basic protocol and pushing (§3).

use stalebed_types::{Guarantee, NodeId, ObjectId, Observation, Span};

use super::*;
use crate::harness::{ANY, SERVER, chain};
use crate::heartbeat::Push;

#[test]
fn a_request_follows_the_server_routing_table_up_and_down() {
    let harness = warm(immediate());
    for (from, to) in [(LEAF, TOP), (TOP, PRIMARY), (PRIMARY, SERVER)] {
        assert_eq!(harness.count(from, to, "fetch"), 1);
    }
    assert_eq!(harness.count(TOP, SERVER, ANY), 0);
    assert_eq!(harness.count(LEAF, TOP, "heartbeat"), 0, "a child that sources nothing is silent");
}

#[test]
fn an_invalidation_climbs_at_once_or_with_the_heartbeats() {
    let invalidated = |harness: &Harness, node| {
        harness.times_seen(node, |seen| matches!(seen, Observation::Invalidated { .. }))
    };
    for (settings, at_once) in [(immediate(), 1), (Settings::default(), 0)] {
        let mut harness = warm(settings);
        harness.write(0);
        assert_eq!((invalidated(&harness, TOP), invalidated(&harness, LEAF)), (at_once, 0));
        harness.wait(20);
        assert_eq!(harness.read(CLIENT, 0), Some((1, false)));
    }
}

#[test]
fn only_read_pages_are_invalidated() {
    let mut harness = warm(immediate());
    harness.write(1);
    assert_eq!(harness.count(SERVER, PRIMARY, "invalidation"), 0);
    harness.write(0);
    harness.write(0);
    assert_eq!(harness.count(SERVER, PRIMARY, "invalidation"), 1);
}

#[test]
fn an_invalidation_survives_three_lost_heartbeats() {
    let mut harness = warm(immediate());
    harness.read(CLIENT, 1);
    harness.hold(TOP, LEAF, "heartbeat");
    harness.write(0);
    harness.wait(16);
    harness.lose(TOP, LEAF, "heartbeat");
    harness.wait(7);
    assert_eq!(harness.read(CLIENT, 0), Some((1, false)));
    assert_eq!(harness.read(CLIENT, 1), Some((0, true)), "the lease never broke");
}

#[test]
fn the_bound_counts_every_hop_from_the_server() {
    let protocol = Protocol::Heartbeat(Settings::default());
    for (deployment, client, hops) in [(chain(1), 2, 1), (chain(3), 4, 3), (fork(), CLIENT, 3)] {
        let reading = deployment.reading(NodeId(client));
        let guarantee = protocol.promises(&deployment.into(), Span::ZERO)(reading, ObjectId(0));
        assert_eq!(guarantee, Guarantee::Bounded(Span::from_secs(30) * hops));
    }
}

#[test]
fn always_pushing_reaches_caches_that_never_asked() {
    let mut harness = warm(Settings { push: Push::Always, ..immediate() });
    harness.write(1);
    assert_eq!(harness.read(CLIENT, 1), Some((1, true)));
    harness.wait(40);
    assert_eq!(harness.read(CLIENT, 1), Some((1, true)));
    assert_eq!(harness.server_hits(), 1);
}

#[test]
fn a_lost_push_is_made_good_by_the_invalidation() {
    let mut harness = warm(Settings { push: Push::Always, ..immediate() });
    harness.hold(TOP, LEAF, "push");
    harness.write(0);
    harness.wait(7);
    assert_eq!(harness.read(CLIENT, 0), Some((1, false)));
}

#[test]
fn selective_push_starts_for_a_read_page_and_stops_when_reading_does() {
    let mut harness = warm(Settings { push: Push::Selective, ..immediate() });
    let mut hits = Vec::new();
    for _ in 0..20 {
        harness.write(0);
        harness.wait(7);
        hits.push(harness.read(CLIENT, 0).unwrap().1);
    }
    // The server's counter is 2 after the first read, and gains β − γ = 1 a round.
    assert_eq!(hits, [[false; 8].as_slice(), &[true; 12]].concat());
    assert_eq!(harness.count(PRIMARY, SERVER, "read-notice"), 12);

    let pushes = harness.count(SERVER, PRIMARY, "push");
    (0..20).for_each(|_| harness.write(0));
    assert_eq!(harness.count(SERVER, PRIMARY, "push") - pushes, 7, "from the ceiling down to θ");
}

#[test]
fn a_delta_is_applied_only_to_the_version_before_it() {
    let mut harness = warm(Settings { push: Push::Always, delta: true, ..immediate() });
    harness.write(0);
    assert_eq!(harness.read(CLIENT, 0), Some((1, true)));
    assert_eq!((harness.count(TOP, LEAF, "delta"), harness.count(TOP, LEAF, "push")), (1, 0));

    harness.hold(TOP, LEAF, "delta");
    harness.write(0);
    harness.lose(TOP, LEAF, "delta");
    harness.write(0);
    assert_eq!(harness.read(CLIENT, 0), Some((3, false)));
}
