//! When notifications are sent (§2.2), and leases whose length the server chooses (§3.2, §3.6).

use stalebed_types::NodeId;

use super::*;
use crate::CacheOptions;
use crate::cooperative::settings::{Notify, Renewal};
use crate::lease_length::Adaptation;

/// For how many whole seconds a proxy goes on answering alone after it fetches `object`.
fn lease_seen(harness: &mut Harness, proxy: u32, object: u32) -> u64 {
    assert_eq!(harness.read(proxy + PROXIES, object), Some((harness.commits() as u32, false)));
    let is_over = |_: &u64| {
        harness.wait(1);
        !harness.read(proxy + PROXIES, object).unwrap().1
    };
    (1..=2 * LEASE_S).find(is_over).unwrap()
}

fn lazy(policy: Adaptation) -> impl Fn(&mut Settings) {
    move |s| (s.renewal, s.lease_by) = (Renewal::Lazy, Some(policy))
}

#[test]
fn at_the_end_of_delta_one_notification_covers_all_the_writes_in_it() {
    let mut harness = harness(|s| (s.delta, s.notify) = (secs(10), Notify::End));
    read(&mut harness, 1);
    for _ in 0..3 {
        harness.write(0);
        harness.wait(3);
    }
    assert_eq!((read(&mut harness, 1), notifications(&harness)), (Some((0, true)), 0));
    harness.wait(1);
    assert_eq!((read(&mut harness, 1), notifications(&harness)), (Some((3, true)), 1));
}

#[test]
fn a_lease_that_ends_before_delta_does_is_never_notified() {
    let mut harness = harness(|s| (s.delta, s.notify) = (secs(60), Notify::End));
    read(&mut harness, 1);
    harness.wait(LEASE_S - 30);
    harness.write(0);
    harness.wait(60);
    assert_eq!((notifications(&harness), read(&mut harness, 1)), (0, Some((1, false))));
}

#[test]
fn by_age_a_lease_is_a_share_of_the_time_since_the_write_within_its_limits() {
    for (age, expected) in [(4, LEASE_S / 10), (60, 30), (1000, LEASE_S)] {
        let mut harness = harness(lazy(Adaptation::Age(0.5)));
        harness.wait(500);
        harness.write(0);
        harness.wait(age);
        assert_eq!(lease_seen(&mut harness, 1, 0), expected);
    }
}

#[test]
fn the_leases_that_a_server_holds_shorten_the_next_by_state_and_lengthen_it_by_renewals() {
    for (policy, expected) in
        [(Adaptation::State(4), [100, 75]), (Adaptation::Renewals(0.05), [20, 40])]
    {
        let seen = [0, 1].map(|others| {
            let mut harness = harness(lazy(policy));
            (0..others).for_each(|_| _ = harness.read(2 + PROXIES, 1));
            lease_seen(&mut harness, 1, 0)
        });
        assert_eq!(seen, expected, "{policy:?}");
    }
}

#[test]
fn a_region_can_have_a_policy_of_its_own() {
    let mut deployment = region();
    deployment
        .traits
        .insert(NodeId(3), CacheOptions { region: Some("east".into()), ..CacheOptions::default() });
    let seen = [1, 3].map(|proxy| {
        let mut harness = harness_in(deployment.clone(), |s| {
            s.renewal = Renewal::Lazy;
            s.leases_by.insert("east".into(), Adaptation::Renewals(0.05));
        });
        lease_seen(&mut harness, proxy, 0)
    });
    assert_eq!(seen, [LEASE_S, 20]);
}

#[test]
fn eager_renewals_follow_the_chosen_length_and_stop_when_the_reads_do() {
    let mut harness = harness(|s| s.lease_by = Some(Adaptation::Renewals(0.05)));
    read_at(&mut harness, 1..=2);
    for _ in 0..38 {
        harness.wait(5);
        assert_eq!(read(&mut harness, 2), Some((0, true)));
    }
    // A lease of 20 s is renewed an eighth of the shortest lease early, so every 18.75 s.
    assert_eq!(harness.count(1, SERVER, "renew"), 10);
    harness.wait(LEASE_S);
    assert_eq!((harness.count(2, 1, "terminate"), harness.count(1, SERVER, "renew")), (1, 10));
}

#[test]
fn policy_keys_that_cannot_work_are_refused_by_name() {
    const AGE: Adaptation = Adaptation::Age(0.1);
    type Change = fn(&mut Settings);
    let cases: [(&str, Change); 6] = [
        ("notify", |s| s.notify = Notify::End),
        ("lease_by", |s| s.lease_by = Some(Adaptation::State(0))),
        ("leases_by", |s| _ = s.leases_by.insert("nowhere".into(), AGE)),
        ("min_lease", |s| s.min_lease = Some(secs(5))),
        ("min_lease", |s| (s.lease_by, s.min_lease) = (Some(AGE), Some(secs(LEASE_S + 1)))),
        ("skew", |s| (s.lease_by, s.skew) = (Some(AGE), secs(3))),
    ];
    for (key, change) in cases {
        assert_eq!(settings(change).check(&region()).unwrap_err().key, key);
    }
}
