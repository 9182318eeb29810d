//! Each mechanism of §2 and §3, without faults.

use std::sync::Arc;

use stalebed_types::{Guarantee, NodeId, ObjectId, Size};

use super::*;
use crate::Traits;
use crate::cooperative::groups::{Group, Groups};
use crate::cooperative::settings::{Directory, Leader, Load, ObjectsDelta, Regions, Renewal};

#[test]
fn the_first_proxy_leads_and_the_others_fetch_from_it() {
    for directory in [Directory::Unicast, Directory::Multicast] {
        let mut stage = stage(|s| s.directory = directory);
        read_at(&mut stage, [3, 1, 2]);
        assert_eq!((stage.server_hits(), sent(&stage, 3, "page")), (1, 2));
        assert_eq!(sent(&stage, 3, "directory"), 6);
        assert_eq!([1, 2, 3].map(|proxy| read(&mut stage, proxy)), [Some((0, true)); 3]);
        assert!(has_held(&stage, 1) && !has_held(&stage, 2));
    }
}

#[test]
fn proxies_share_a_list_of_members_only_in_one_world_and_under_one_setting() {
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
        let mut stage = stage(|s| (s.leader, s.directory) = (Leader::Hash, directory));
        read_at(&mut stage, [first, second]);
        assert_eq!(
            (stage.count(SERVER, leader, "lease"), stage.count(SERVER, first, "page")),
            (1, 1)
        );
        assert_eq!((stage.server_hits(), sent(&stage, leader, "directory")), (1, updates));
        assert_eq!([first, second].map(|proxy| read(&mut stage, proxy)), [Some((0, true)); 2]);
    }
}

#[test]
fn the_leader_gets_the_update_and_forwards_invalidations() {
    let mut stage = stage(|s| s.acknowledged = false);
    read_at(&mut stage, 1..=3);
    stage.write(0);
    assert_eq!((sent(&stage, SERVER, "update"), sent(&stage, 1, "invalidate")), (1, 2));
    assert_eq!(
        [1, 2, 2].map(|at| read(&mut stage, at).unwrap()),
        [(1, true), (1, false), (1, true)]
    );
    assert_eq!(stage.server_hits(), 1);
}

#[test]
fn consecutive_writes_take_one_invalidation() {
    for (acknowledged, leader_updates) in
        [(true, true), (true, false), (false, true), (false, false)]
    {
        let mut stage =
            stage(|s| (s.acknowledged, s.leader_updates) = (acknowledged, leader_updates));
        read_at(&mut stage, 1..=2);
        for round in 1..=2 {
            (0..3).for_each(|_| stage.write(0));
            assert_eq!(stage.count(1, 2, "invalidate"), round);
            assert_eq!(notifications(&stage), round * if leader_updates { 3 } else { 1 });
            assert_eq!(read(&mut stage, 2), Some((3 * round as u32, false)));
            assert_eq!(read(&mut stage, 2), Some((3 * round as u32, true)));
        }
    }
}

#[test]
fn a_lease_gets_at_most_one_notification_in_delta_and_none_later() {
    let mut stage = stage(|s| s.delta = secs(10));
    read(&mut stage, 1);
    (0..3).for_each(|_| stage.write(0));
    stage.wait(9);
    assert_eq!((read(&mut stage, 1), notifications(&stage)), (Some((1, true)), 1));
    stage.wait(1);
    assert_eq!((read(&mut stage, 1), notifications(&stage)), (Some((3, true)), 2));
}

#[test]
fn objects_and_proxies_have_their_own_delta_and_regions_their_own_lease() {
    let mut deployment = region();
    deployment.traits.insert(NodeId(2), Traits { tolerates: Some(secs(5)), ..Traits::default() });
    deployment
        .traits
        .insert(NodeId(3), Traits { region: Some("east".into()), ..Traits::default() });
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

    let mut stage = stage_in(deployment, change);
    read_at(&mut stage, 1..=3);
    (0..2).for_each(|_| stage.write(0));
    stage.wait(5);
    assert_eq!([1, 2, 3].map(|at| read(&mut stage, at).unwrap().0), [1, 2, 1]);
    stage.wait(35);
    assert_eq!(
        [1, 2, 3].map(|at| read(&mut stage, at).unwrap()),
        [(2, true), (2, true), (2, false)]
    );
}

#[test]
fn delta_follows_the_load_at_the_grant_by_equation_1() {
    let load = Load { low: 10, high: 50, per_lease: Some(secs(1)) };
    assert_eq!([9, 10, 49, 50].map(|n| load.delta(n, secs(100))), [0, 10, 49, 100].map(secs));
    assert_eq!(Load { per_lease: None, ..load }.delta(25, secs(100)), secs(50));

    let mut stage = stage(|s| s.load = Some(Load { low: 1, high: 2, per_lease: Some(secs(7)) }));
    (0..3).for_each(|object| _ = stage.read(8, object));
    [0, 0, 1, 1, 2, 2].into_iter().for_each(|object| stage.write(object));
    let versions = |stage: &mut Stage| [0, 1, 2].map(|object| stage.read(8, object).unwrap().0);
    assert_eq!(versions(&mut stage), [2, 1, 1]);
    stage.wait(7);
    assert_eq!(versions(&mut stage), [2, 2, 1]);
}

#[test]
fn an_eager_leader_renews_until_the_last_member_has_terminated() {
    let mut stage = stage(|_| {});
    read_at(&mut stage, 1..=3);
    for _ in 0..10 {
        stage.wait(30);
        assert_eq!(read(&mut stage, 2), Some((0, true)));
    }
    assert_eq!((stage.count(3, 1, "terminate"), stage.count(2, 1, "terminate")), (1, 0));
    assert_eq!(stage.count(1, SERVER, "renew"), 3);
    stage.wait(5 * LEASE_S);
    assert_eq!((stage.count(2, 1, "terminate"), stage.count(1, SERVER, "renew")), (1, 3));
    assert!(has_held(&stage, 0));
    // The leader has stepped down in the directory.
    read(&mut stage, 4);
    assert_eq!((stage.count(4, 1, "fetch"), sent(&stage, 4, "directory")), (0, 6));
}

#[test]
fn after_a_lazy_lease_each_proxy_validates_with_the_server() {
    let mut stage = stage(|s| s.renewal = Renewal::Lazy);
    read_at(&mut stage, 1..=3);
    stage.wait(LEASE_S);
    for proxy in [2, 3, 1] {
        let hits = [read(&mut stage, proxy), read(&mut stage, proxy)].map(|read| read.unwrap().1);
        // The leader has the new lease by the time of its own read.
        assert_eq!(hits, [proxy == 1, true]);
    }
    assert_eq!((sent(&stage, SERVER, "not-modified"), stage.count(1, SERVER, "renew")), (2, 0));
    assert_eq!(sent(&stage, 1, "directory"), 6);
}

#[test]
fn members_get_updates_after_enough_renewals_for_the_size() {
    for (update_size, needed) in [(None, 1), (Some(Size::from_bytes(500)), 3)] {
        let mut stage = stage(|s| {
            (s.update_after, s.update_size, s.idle) = (Some(1), update_size, Some(secs(1000)));
        });
        read_at(&mut stage, 1..=2);
        for renewals in 0..4 {
            stage.write(0);
            assert_eq!(read(&mut stage, 2), Some((renewals + 1, renewals >= needed)));
            stage.wait(LEASE_S);
        }
    }
}

#[test]
fn a_tree_fills_level_by_level_and_shares_the_forwarding() {
    let mut stage = stage(|s| s.fanout = Some(2));
    read_at(&mut stage, 1..=PROXIES);
    assert_eq!([2, 3].map(|inner| stage.count(1, inner, "add-member")), [2, 2]);
    stage.write(0);
    let forwarded: Vec<usize> = (1..=PROXIES).map(|at| sent(&stage, at, "invalidate")).collect();
    assert_eq!((forwarded, commits(&stage)), (vec![2, 2, 2, 0, 0, 0, 0], 1));
    for proxy in 2..=PROXIES {
        assert_eq!([(); 2].map(|()| read(&mut stage, proxy).unwrap()), [(1, false), (1, true)]);
    }
}

#[test]
fn a_newcomer_takes_the_place_that_a_leaf_has_left() {
    let mut stage = stage(|s| s.fanout = Some(2));
    read_at(&mut stage, 1..=5);
    stage.wait(60);
    read_at(&mut stage, [2, 3, 5]);
    stage.wait(40);
    let parent = [2, 3].into_iter().find(|&inner| stage.count(4, inner, "terminate") == 1).unwrap();
    assert_eq!(stage.count(parent, 1, "update-children-state"), 1);
    read(&mut stage, 6);
    assert_eq!(stage.count(parent, 6, "join-me"), 1);
}

#[test]
fn each_region_has_a_lease_and_a_notification_of_its_own() {
    for (regions, leases) in [(Regions::Named, 1), (Regions::Split(3), 3), (Regions::Each, 7)] {
        let mut stage = stage(|s| s.regions = regions);
        read_at(&mut stage, 1..=PROXIES);
        stage.write(0);
        assert!(has_held(&stage, leases) && !has_held(&stage, leases + 1));
        assert_eq!(notifications(&stage), leases as usize);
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
        assert_eq!(settings(change).check(&region()).map_err(|unfit| unfit.key), Err(key));
    }
}
