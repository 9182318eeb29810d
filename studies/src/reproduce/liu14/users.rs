//! §II-C: what users see when DNS moves them between servers.

use stalebed_results::polls::{Audience, Spread};
use stalebed_results::store::reproduction::{Axis, Claim, Expected, Reason, Section, Side};

use super::SEEDS;
use super::watch::Watched;
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{MORE, POSITIVE, Samples, along, figure, passes, ratios};

/// In each list the first value is that of `cdn-redirect`, at which claims are judged.
const DNS_TTLS_S: [f64; 4] = [20.0, 60.0, 120.0, 300.0];
const UPDATE_GAPS_S: [f64; 2] = [30.0, 300.0];
const VISIT_GAPS_S: [f64; 4] = [10.0, 20.0, 30.0, 60.0];

type Runs = Samples<Watched>;

fn routed(runs: &Runs, value: impl Fn(&Audience) -> f64) -> Vec<f64> {
    runs.of("dns", |run| run.analysis.audience.as_ref().map_or(f64::NAN, &value))
}

fn redirected(runs: &Runs) -> Vec<f64> {
    routed(runs, |audience| 100.0 * audience.redirected_ratio)
}

/// The paper's estimate: the share of visits that are redirected, times that of stale servers.
fn sent_to_stale(runs: &Runs) -> Vec<f64> {
    let stale = runs.of("dns", |run| run.analysis.stale_server_ratio.unwrap_or(f64::NAN));
    redirected(runs).iter().zip(stale).map(|(redirected, stale)| redirected * stale).collect()
}

fn regressed(audience: &Audience) -> f64 {
    100.0 * audience.regressed_ratio
}

/// The median length in seconds, which is 0 if there was no such period.
fn median(periods: Option<Spread>) -> f64 {
    periods.map_or(0.0, |periods| periods.p50_s)
}

fn inconsistent_period(runs: &Runs) -> Vec<f64> {
    routed(runs, |audience| median(audience.inconsistent_periods))
}

pub fn section(lab: &mut Lab) -> Result<Section> {
    let duration = if lab.is_quick { "duration=30min" } else { "duration=148min" };
    let variant = |dns_ttl: f64, update_gap: f64, visit_gap: f64| {
        let poll = "kind: replicate, update: poll, period: 60s";
        let routing = format!("routing: {{by: dns, choose: load, ttl: {dns_ttl}s}}");
        vec![
            "transport=model".into(),
            "faults=null".into(),
            duration.into(),
            format!("workload.writes.poisson={update_gap}s"),
            format!("workload.reads.fixed={visit_gap}s"),
            format!("protocols={{fixed: {{{poll}}}, dns: {{{poll}, {routing}}}}}"),
        ]
    };
    let mut run =
        |variants: &[_]| lab.sample_each("§II-C", "cdn-redirect", variants, SEEDS, Watched::run);
    let frequent = run(&DNS_TTLS_S.map(|ttl| variant(ttl, UPDATE_GAPS_S[0], VISIT_GAPS_S[0])))?;
    let rare = run(&DNS_TTLS_S.map(|ttl| variant(ttl, UPDATE_GAPS_S[1], VISIT_GAPS_S[0])))?;
    let by_visits = run(&VISIT_GAPS_S.map(|gap| variant(DNS_TTLS_S[0], UPDATE_GAPS_S[0], gap)))?;
    let runs = &frequent[0];

    let by_ttl = [
        along("redirected", &DNS_TTLS_S, &frequent, redirected),
        along("to a stale server, updates every 30 s", &DNS_TTLS_S, &frequent, sent_to_stale),
        along("the same, updates every 5 min", &DNS_TTLS_S, &rare, sent_to_stale),
    ];
    let dns_ttl = passes(&by_ttl[0], 15.0).then(|| {
        Reason::new(
            33.0..=50.0,
            "A user can move only when its resolver's answer expires, which at 20 s is before every \
             second or third visit. The paper does not give its CDN's DNS TTL. The curve reaches its \
             share at about 60 s.",
        )
    });
    let both_factors = passes(&by_ttl[2], 1.65).then(|| {
        Reason::new(
            13.0..=30.0,
            "This is the share of visits that are redirected times the share of servers that are \
             stale, and both depend on values that the paper does not give. With an update every \
             5 min, the curve passes the paper's between DNS TTLs of 20 and 60 s.",
        )
    });
    let only_the_ttl = Reason::new(
        0.0..=0.05,
        "Where no copy is older than 60 s, a visit cannot find an older version than one 60 s before \
         it did, so there are no such periods. The paper's CDN also had delays beyond its TTL, which \
         ours is not given.",
    );
    let range = |low, high| Expected::PrintedRange(low, high);
    let claims = vec![
        Claim::new(
            "DNS moves users between servers",
            "% of visits",
            POSITIVE,
            range(13.0, 17.0),
            &redirected(runs),
        )
        .explained(dns_ttl),
        Claim::new(
            "Some are sent to a stale server",
            "% redirected × share stale",
            POSITIVE,
            range(1.43, 1.87),
            &sent_to_stale(runs),
        )
        .explained(both_factors),
        Claim::direction(
            "Their reads go back in time",
            "% of visits",
            POSITIVE,
            &routed(runs, regressed),
        ),
        Claim::direction(
            "Without routing they do not",
            "% of visits",
            Side::AtMost(0.0),
            &runs.of("fixed", |run| run.analysis.audience.as_ref().map_or(f64::NAN, regressed)),
        ),
        Claim::new(
            "A user sees minutes of consistency at a time",
            "median period in s",
            POSITIVE,
            Expected::Printed(160.0),
            &routed(runs, |audience| median(audience.consistent_periods)),
        ),
        Claim::new(
            "Inconsistency mostly lasts one visit",
            "median period in s",
            POSITIVE,
            Expected::Derived(10.0),
            &inconsistent_period(runs),
        ),
        Claim::new(
            "It lasts in proportion to the time between visits",
            "median period: visits every 60 s / 10 s",
            MORE,
            Expected::Derived(6.0),
            &ratios(&inconsistent_period(&by_visits[3]), &inconsistent_period(&by_visits[0])),
        )
        .explained(only_the_ttl),
    ];
    let periods = along("median", &VISIT_GAPS_S, &by_visits, inconsistent_period);
    Ok(Section {
        title: "Figure 4: users who are redirected".into(),
        method: "Scenario `cdn-redirect` for 146 min, without its crash. Its caches refresh every \
                 60 s, as busy ones with that TTL do. Claims are judged at its DNS TTL of 20 s, with \
                 an update every 30 s. The paper gives neither, so the curves vary both."
            .into(),
        seeds: runs.seeds,
        curves: vec![
            figure("Figure 4a, by the DNS TTL", Axis::log("DNS TTL (s)"), "% of visits", by_ttl),
            figure("Figure 4e", Axis::linear("time between visits (s)"), "inconsistent period (s)", [periods]),
        ],
        claims,
        ..Section::default()
    })
}
