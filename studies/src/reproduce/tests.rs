//! Each paper's checks pass on its scheme, and notice when that scheme is broken.
//!
//! A scheme is broken here by overriding its keys, so that it lacks the mechanism under test.

use stalebed_results::store::reproduction::{Claim, ClaimVerdict, Reason, Side};

use super::*;

/// The claims of a quick experiment that go against the paper's direction, with `breakage`
/// applied to its scenarios.
fn contrary(experiment: fn(&mut Lab) -> Result<Vec<Section>>, breakage: &[&str]) -> Vec<String> {
    let context = Context { build: "test", jobs: crate::workers::cores(), progress: &|_| {} };
    let mut lab = Lab::new(context, None, true);
    lab.last_overrides = breakage.iter().map(ToString::to_string).collect();
    let sections = experiment(&mut lab).unwrap();
    assert_eq!(lab.into_problems(), [""; 0]);
    let claims = sections.iter().flat_map(|section| &section.claims);
    let failed = claims.filter(|claim| claim.verdict == Some(ClaimVerdict::Fails));
    failed.map(|claim| claim.text.clone()).collect()
}

#[track_caller]
fn notices(experiment: fn(&mut Lab) -> Result<Vec<Section>>, breakage: &[&str], claims: &[&str]) {
    let (sound, broken) = (contrary(experiment, &[]), contrary(experiment, breakage));
    for claim in claims.iter().map(ToString::to_string) {
        assert!(!sound.contains(&claim), "`{claim}` fails on the sound scheme");
        assert!(broken.contains(&claim), "`{claim}` is not among {broken:#?}");
    }
}

#[test]
fn yu99_notices_heartbeats_that_neither_keep_copies_nor_push() {
    notices(
        |lab| yu99::simulations(lab, &yu99::TABLES[..1]),
        &["protocols.binv={kind: ttl, ttl: 0s}", "protocols.pinv={kind: ttl, ttl: 0s}"],
        &[
            "It hits the server less than polling",
            "Pushing answers faster still",
            "Pushing is fresher",
        ],
    );
}

#[test]
fn yin99_notices_a_hierarchy_that_is_not_used() {
    notices(
        |lab| Ok(vec![yin99::figures::by_audience(lab)?]),
        &["protocols.*.hierarchy=flat"],
        &["3 levels: static hurts at the lowest rate", "3 levels: it helps at the highest"],
    );
}

#[test]
fn ninan03_notices_proxies_that_do_not_cooperate() {
    notices(
        |lab| Ok(vec![ninan03::scaling::against_original(lab)?]),
        &["protocols.*.regions=each"],
        &["20 proxies: it keeps less state", "10 proxies: there are more messages"],
    );
}

#[test]
fn iyengar03_notices_invalidations_that_are_not_waited_for() {
    notices(
        |lab| Ok((iyengar03::PAPER.reproduce)(lab)?.sections),
        &["protocols.invalidates={kind: ttl, ttl: 1h}"],
        &["Only periodic polling is ever stale", "Invalidation does"],
    );
}

#[test]
fn liu14_notices_pushes_that_come_late_and_a_ttl_that_is_too_short() {
    notices(
        |lab| Ok(vec![liu14::lags::inconsistency(&liu14::lags::run(lab)?)]),
        &["protocols.push.update=invalidate", "protocols.ttl.period=1ms"],
        &["Push lags less than invalidation", "Invalidation lags less than TTL"],
    );
}

#[test]
fn a_disagreement_outside_its_reasons_range_fails_the_command_unless_the_run_is_provisional() {
    let verdict = |mean, is_provisional| {
        let claim = Claim::direction("A is smaller", "A / B", Side::Below(1.0), &[mean; 2]);
        let claims = vec![claim.explained(Reason::new(1.0..=2.0, "Our A has more to do."))];
        let sections = vec![Section { claims, ..Section::default() }];
        let (paper, citation, build, remark, problems) = Default::default();
        let paper =
            Reproduction { format: FORMAT, paper, citation, build, sections, remark, problems };
        judge(&[paper], is_provisional)
    };
    assert!(verdict(1.5, false).is_ok() && verdict(2.5, true).is_ok());
    assert!(
        matches!(verdict(2.5, false), Err(Failure::Failed(why)) if why.contains("A is smaller"))
    );
}
