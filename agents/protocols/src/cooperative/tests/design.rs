//! Each mechanism of §2 and §3, without faults.

use std::sync::Arc;

use stalebed_types::{Guarantee, NodeId, ObjectId, Size};

use super::*;
use crate::CacheOptions;
use crate::cooperative::groups::{Group, Groups};
use crate::cooperative::settings::{Directory, Leader, Load, ObjectsDelta, Regions, Renewal};

#[test]
fn the_first_proxy_leads_and_the_others_fetch_from_it() {
    for directory in [Directory::Unicast, Directory::Multicast] {
        let mut harness = harness(|s| s.directory = directory);
        read_at(&mut harness, [3, 1, 2]);
        assert_eq!((harness.server_hits(), sent(&harness, 3, "page")), (1, 2));
        assert_eq!(sent(&harness, 3, "directory"), 6);
        assert_eq!([1, 2, 3].map(|proxy| read(&mut harness, proxy)), [Some((0, true)); 3]);
        assert!(has_held(&harness, 1) && !has_held(&harness, 2));
    }
}

#[test]
fn proxies_share_a_list_of_members_only_in_one_deployment_and_under_one_setting() {
    let of = |proxy, regions, deployment: &Arc<Deployment>| {
        Group::of(NodeId(proxy), &Settings { regions, ..Settings::default() }, deployment).proxies
    };
    let whole = Arc::new(region());
    assert!(Arc::ptr_eq(&of(1, Regions::Named, &whole), &of(2, Regions::Named, &whole)));
    assert_eq!(*of(2, Regions::Each, &whole), [NodeId(2)]);
    assert_eq!(of(2, Regions::Named, &whole).len(), PROXIES as usize);
    drop(whole);
    let pair = Arc::new(deployment(vec![server(&[1]), cache(None), cache(None), client(1)]));
    assert_eq!(*of(2, Regions::Named, &pair), [NodeId(1), NodeId(2)]);
}

#[test]
fn a_hashed_leader_gets_the_lease_and_a_copy_while_the_asker_gets_the_page() {
    let groups = Groups::new(&Settings::default(), &region());
    let NodeId(leader) = groups.all[0].hashed(ObjectId(0));
    let [first, second] = [1, 2].map(|step| (leader + step - 1) % PROXIES + 1);
    for (directory, updates) in [(Directory::Unicast, 6), (Directory::None, 0)] {
        let mut harness = harness(|s| (s.leader, s.directory) = (Leader::Hash, directory));
        read_at(&mut harness, [first, second]);
        assert_eq!(
            (harness.count(SERVER, leader, "lease"), harness.count(SERVER, first, "page")),
            (1, 1)
        );
        assert_eq!((harness.server_hits(), sent(&harness, leader, "directory")), (1, updates));
        assert_eq!([first, second].map(|proxy| read(&mut harness, proxy)), [Some((0, true)); 2]);
    }
}

#[test]
fn the_leader_gets_the_update_and_forwards_invalidations() {
    let mut harness = harness(|s| s.acknowledged = false);
    read_at(&mut harness, 1..=3);
    harness.write(0);
    assert_eq!((sent(&harness, SERVER, "update"), sent(&harness, 1, "invalidate")), (1, 2));
    assert_eq!(
        [1, 2, 2].map(|at| read(&mut harness, at).unwrap()),
        [(1, true), (1, false), (1, true)]
    );
    assert_eq!(harness.server_hits(), 1);
}

#[test]
fn consecutive_writes_take_one_invalidation() {
    for (acknowledged, leader_updates) in
        [(true, true), (true, false), (false, true), (false, false)]
    {
        let mut harness =
            harness(|s| (s.acknowledged, s.leader_updates) = (acknowledged, leader_updates));
        read_at(&mut harness, 1..=2);
        for round in 1..=2 {
            (0..3).for_each(|_| harness.write(0));
            assert_eq!(harness.count(1, 2, "invalidate"), round);
            assert_eq!(notifications(&harness), round * if leader_updates { 3 } else { 1 });
            assert_eq!(read(&mut harness, 2), Some((3 * round as u32, false)));
            assert_eq!(read(&mut harness, 2), Some((3 * round as u32, true)));
        }
    }
}

#[test]
fn a_lease_gets_at_most_one_notification_in_delta_and_none_later() {
    let mut harness = harness(|s| s.delta = secs(10));
    read(&mut harness, 1);
    (0..3).for_each(|_| harness.write(0));
    harness.wait(9);
    assert_eq!((read(&mut harness, 1), notifications(&harness)), (Some((1, true)), 1));
    harness.wait(1);
    assert_eq!((read(&mut harness, 1), notifications(&harness)), (Some((3, true)), 2));
}

#[test]
fn objects_and_proxies_have_their_own_delta_and_regions_their_own_lease() {
    let mut deployment = region();
    deployment
        .traits
        .insert(NodeId(2), CacheOptions { tolerates: Some(secs(5)), ..CacheOptions::default() });
    deployment
        .traits
        .insert(NodeId(3), CacheOptions { region: Some("east".into()), ..CacheOptions::default() });
    let change = |s: &mut Settings| {
        s.delta = secs(20);
        s.deltas = vec![ObjectsDelta { objects: (1, 2), delta: Span::ZERO }];
        s.leases.insert("east".into(), secs(40));
        s.renewal = Renewal::Lazy;
    };
    let mut promises = settings(change).promises(&Arc::new(deployment.clone()), Span::ZERO);
    let bounds =
        [1, 2, 3].map(|proxy| promises(deployment.reading(NodeId(proxy + PROXIES)), ObjectId(0)));
    assert_eq!(bounds, [120, 105, 60].map(|bound| Guarantee::Bounded(secs(bound))));
    assert_eq!(promises(deployment.reading(NodeId(2 + PROXIES)), ObjectId(2)), Guarantee::Strong);

    let mut harness = harness_in(deployment, change);
    read_at(&mut harness, 1..=3);
    (0..2).for_each(|_| harness.write(0));
    harness.wait(5);
    assert_eq!([1, 2, 3].map(|at| read(&mut harness, at).unwrap().0), [1, 2, 1]);
    harness.wait(35);
    assert_eq!(
        [1, 2, 3].map(|at| read(&mut harness, at).unwrap()),
        [(2, true), (2, true), (2, false)]
    );
}

#[test]
fn delta_follows_the_load_at_the_grant_by_equation_1() {
    let load = Load { low: 10, high: 50, per_lease: Some(secs(1)) };
    assert_eq!([9, 10, 49, 50].map(|n| load.delta(n, secs(100))), [0, 10, 49, 100].map(secs));
    assert_eq!(Load { per_lease: None, ..load }.delta(25, secs(100)), secs(50));

    let mut harness =
        harness(|s| s.load = Some(Load { low: 1, high: 2, per_lease: Some(secs(7)) }));
    (0..3).for_each(|object| _ = harness.read(8, object));
    [0, 0, 1, 1, 2, 2].into_iter().for_each(|object| harness.write(object));
    let versions =
        |harness: &mut Harness| [0, 1, 2].map(|object| harness.read(8, object).unwrap().0);
    assert_eq!(versions(&mut harness), [2, 1, 1]);
    harness.wait(7);
    assert_eq!(versions(&mut harness), [2, 2, 1]);
}

#[test]
fn an_eager_leader_renews_until_the_last_member_has_terminated() {
    let mut harness = harness(|_| {});
    read_at(&mut harness, 1..=3);
    for _ in 0..10 {
        harness.wait(30);
        assert_eq!(read(&mut harness, 2), Some((0, true)));
    }
    assert_eq!((harness.count(3, 1, "terminate"), harness.count(2, 1, "terminate")), (1, 0));
    assert_eq!(harness.count(1, SERVER, "renew"), 3);
    harness.wait(5 * LEASE_S);
    assert_eq!((harness.count(2, 1, "terminate"), harness.count(1, SERVER, "renew")), (1, 3));
    assert!(has_held(&harness, 0));
    // The old leader has withdrawn from the directory.
    read(&mut harness, 4);
    assert_eq!((harness.count(4, 1, "fetch"), sent(&harness, 4, "directory")), (0, 6));
}

#[test]
fn after_a_lazy_lease_each_proxy_validates_with_the_server() {
    let mut harness = harness(|s| s.renewal = Renewal::Lazy);
    read_at(&mut harness, 1..=3);
    harness.wait(LEASE_S);
    for proxy in [2, 3, 1] {
        let hits =
            [read(&mut harness, proxy), read(&mut harness, proxy)].map(|read| read.unwrap().1);
        // The leader has the new lease by the time of its own read.
        assert_eq!(hits, [proxy == 1, true]);
    }
    assert_eq!((sent(&harness, SERVER, "not-modified"), harness.count(1, SERVER, "renew")), (2, 0));
    assert_eq!(sent(&harness, 1, "directory"), 6);
}

#[test]
fn members_get_updates_after_enough_renewals_for_the_size() {
    for (update_size, needed) in [(None, 1), (Some(Size::from_bytes(500)), 3)] {
        let mut harness = harness(|s| {
            (s.update_after, s.update_size, s.idle) = (Some(1), update_size, Some(secs(1000)));
        });
        read_at(&mut harness, 1..=2);
        for renewals in 0..4 {
            harness.write(0);
            assert_eq!(read(&mut harness, 2), Some((renewals + 1, renewals >= needed)));
            harness.wait(LEASE_S);
        }
    }
}

#[test]
fn a_tree_fills_level_by_level_and_shares_the_forwarding() {
    let mut harness = harness(|s| s.fanout = Some(2));
    read_at(&mut harness, 1..=PROXIES);
    assert_eq!([2, 3].map(|inner| harness.count(1, inner, "add-member")), [2, 2]);
    harness.write(0);
    let forwarded: Vec<usize> = (1..=PROXIES).map(|at| sent(&harness, at, "invalidate")).collect();
    assert_eq!((forwarded, harness.commits()), (vec![2, 2, 2, 0, 0, 0, 0], 1));
    for proxy in 2..=PROXIES {
        assert_eq!([(); 2].map(|()| read(&mut harness, proxy).unwrap()), [(1, false), (1, true)]);
    }
}

#[test]
fn a_newcomer_takes_the_place_that_a_leaf_has_left() {
    let mut harness = harness(|s| s.fanout = Some(2));
    read_at(&mut harness, 1..=5);
    harness.wait(60);
    read_at(&mut harness, [2, 3, 5]);
    harness.wait(40);
    let parent =
        [2, 3].into_iter().find(|&inner| harness.count(4, inner, "terminate") == 1).unwrap();
    assert_eq!(harness.count(parent, 1, "update-children-state"), 1);
    read(&mut harness, 6);
    assert_eq!(harness.count(parent, 6, "join-me"), 1);
}

#[test]
fn each_region_has_a_lease_and_a_notification_of_its_own() {
    for (regions, leases) in [(Regions::Named, 1), (Regions::Split(3), 3), (Regions::Each, 7)] {
        let mut harness = harness(|s| s.regions = regions);
        read_at(&mut harness, 1..=PROXIES);
        harness.write(0);
        assert!(has_held(&harness, leases) && !has_held(&harness, leases + 1));
        assert_eq!(notifications(&harness), leases as usize);
    }
}

#[test]
fn settings_that_cannot_work_or_would_do_nothing_are_refused() {
    type Change = fn(&mut Settings);
    let cases: [(&str, Change); 13] = [
        ("regions", |s| s.regions = Regions::Split(8)),
        ("regions", |s| s.regions = Regions::Split(0)),
        ("leases", |s| _ = s.leases.insert("west".into(), secs(9))),
        ("lease", |s| s.lease = Span::ZERO),
        ("skew", |s| s.skew = secs(26)),
        ("deltas", |s| s.deltas = vec![ObjectsDelta { objects: (0, 3), delta: secs(1) }]),
        ("load", |s| s.load = Some(Load { low: 2, high: 1, per_lease: None })),
        ("fanout", |s| s.fanout = Some(0)),
        ("directory", |s| s.directory = Directory::None),
        ("idle", |s| (s.renewal, s.idle) = (Renewal::Lazy, Some(secs(1)))),
        ("update_size", |s| s.update_size = Some(Size::from_bytes(1))),
        ("silence", |s| s.silence = Some(secs(1))),
        ("heartbeat", |s| s.heartbeat = Some(secs(1))),
    ];
    for (key, change) in cases {
        assert_eq!(settings(change).check(&region()).map_err(|bad| bad.key), Err(key));
    }
}
