use stalebed_types::NodeId;

use super::*;
use crate::Protocol;
use crate::harness::{ANY, Harness, SERVER, cache, deployment, on_a_line, server};

/// Caches 1 to 6 lie on a line in two clusters, and read for themselves.
fn replicas() -> Deployment {
    let agents = [server(&[1])].into_iter().chain((0..6).map(|_| cache(None)));
    on_a_line(deployment(agents.collect()), &[0, 10, 11, 12, 50, 51, 52])
}

fn harness(update: Update, repair: Option<u64>) -> Harness {
    let period = (!update.notifies()).then_some(Span::from_secs(10));
    let settings =
        Settings { update, period, tree: Tree::Binary, repair: repair.map(Span::from_secs) };
    let mut harness = Harness::new(Protocol::Replicate(settings), replicas());
    (1..=6).for_each(|cache| _ = harness.read(cache, 0));
    harness
}

#[test]
fn the_tree_crosses_between_clusters_once() {
    let parents = tree::parents(&replicas(), NodeId(SERVER), Tree::Binary);
    assert_eq!(parents.values().map(|parent| parent.0).collect::<Vec<_>>(), [0, 1, 1, 0, 4, 4]);
}

#[test]
fn a_write_reaches_a_leaf_at_once_at_its_next_read_after_the_ttl_or_within_two_polls() {
    for (update, wait, answer) in [
        (Update::Push, 0, (1, true)),
        (Update::Invalidate, 0, (1, false)),
        (Update::Expire, 9, (0, true)),
        (Update::Expire, 11, (1, false)),
        (Update::Poll, 20, (1, true)),
    ] {
        let mut harness = harness(update, None);
        harness.write(0);
        harness.wait(wait);
        assert_eq!(harness.read(6, 0), Some(answer), "{update:?}");
        assert_eq!(harness.count(SERVER, 6, ANY), 0);
    }
}

#[test]
fn the_children_of_a_failed_node_climb_past_it_catch_up_and_return() {
    for update in [Update::Push, Update::Invalidate, Update::Poll] {
        for (repair, version) in [(None, 0), (Some(2), 1)] {
            let mut harness = harness(update, repair);
            harness.hold(4, 6, ANY);
            harness.write(0);
            harness.wait(30);
            assert_eq!(harness.read(6, 0).unwrap().0, version, "{update:?}");

            harness.lose(4, 6, ANY);
            harness.wait(20);
            let from_server = harness.count(SERVER, 6, ANY);
            harness.write(0);
            harness.wait(20);
            assert_eq!(harness.read(6, 0).unwrap().0, 2, "{update:?}");
            assert_eq!(harness.count(SERVER, 6, ANY), from_server, "{update:?}");
        }
    }
}

#[test]
fn a_page_in_transit_is_not_polled_for_until_it_may_be_lost() {
    let (update, period) = (Update::Poll, Some(Span::from_secs(1)));
    let settings = Settings { update, period, tree: Tree::Unicast, repair: None };
    let mut harness = Harness::new(Protocol::Replicate(settings), replicas());
    harness.read(1, 0);
    harness.hold(SERVER, 1, ANY);
    for (wait, polls) in [(7, 1), (3, 2)] {
        harness.wait(wait);
        assert_eq!(harness.count(1, SERVER, "if-modified-since"), polls);
    }
}

#[test]
fn a_ttl_sends_nothing_until_an_expired_copy_is_asked_for() {
    let mut harness = harness(Update::Expire, None);
    harness.wait(100);
    let validations = |harness: &Harness| {
        [(6, 4), (4, SERVER), (5, 4)].map(|(from, to)| harness.count(from, to, "if-modified-since"))
    };
    assert_eq!(validations(&harness), [0, 0, 0]);
    assert_eq!([harness.read(6, 0), harness.read(6, 0)], [Some((0, false)), Some((0, true))]);
    assert_eq!(harness.read(4, 0), Some((0, true)));
    assert_eq!(validations(&harness), [1, 1, 0]);
}
