//! §II: what the paper's crawl found, looked for in a CDN whose settings we know.

use stalebed_results::polls::{Audience, Spread};
use stalebed_results::reproduction::{Cell, Claim, Section, Side};

use super::{Watched, watch};
use crate::commands::reproduce::lab::Lab;
use crate::exit::Outcome;

pub fn sections(lab: &mut Lab) -> Outcome<Vec<Section>> {
    Ok(vec![redirection(lab)?, hidden_ttl(lab)?])
}

fn redirection(lab: &mut Lab) -> Outcome<Section> {
    let others = ["dns-raced", "redirect", "observed", "handoff"]
        .map(|label| format!("protocols.{label}=null"));
    let overrides: Vec<&str> = others.iter().map(String::as_str).chain(["faults=null"]).collect();
    let samples = watch(lab, "§II-C", "cdn-redirect", &overrides)?;
    let of = |label, value: fn(&Audience) -> f64| {
        samples.of(label, |run| run.analysis.audience.as_ref().map_or(f64::NAN, value))
    };
    let back = |label| of(label, |audience| 100.0 * audience.regressed_ratio);
    let moved = of("dns-load", |audience| 100.0 * audience.redirected_ratio);
    let period = of("dns-load", |audience| {
        audience.inconsistent_periods.map_or(f64::NAN, |periods| periods.p50_s)
    });
    Ok(Section {
        title: "§II-C: users who are redirected".into(),
        method: "Scenario `cdn-redirect` without its crash. The paper does not give its CDN's routing, and ours moves users \
                 more often, so only directions are judged."
            .into(),
        seeds: samples.seeds,
        claims: vec![
            Claim::judge("DNS moves users between servers", "% of visits", Side::Above(0.0), Some(15.0), &moved),
            Claim::judge("Their reads then go back in time", "% of visits", Side::Above(0.0), Some(1.65), &back("dns-load")),
            Claim::judge("Without routing they do not", "% of visits", Side::Below(0.001), None, &back("fixed")),
            Claim::judge("It lasts less than the TTL", "median period in s", Side::Below(60.0), Some(10.0), &period),
        ],
        ..Section::default()
    })
}

fn hidden_ttl(lab: &mut Lab) -> Outcome<Section> {
    let overrides = [
        "agents.*.users=1",
        "protocols={hidden: {kind: replicate, update: poll, period: 60s}}",
        "faults=[{every: 1h, for: 2min, partition: 'asia[0..9]'}]",
    ];
    let samples = watch(lab, "§II-D", "live-cdn", &overrides)?;
    let of = |value: fn(&Watched) -> Option<f64>| {
        samples.of("hidden", |run| value(run).unwrap_or(f64::NAN))
    };
    let inferred = of(|run| run.analysis.inferred_ttl_s);
    let error: Vec<f64> = inferred.iter().map(|ttl| 100.0 * (ttl / 60.0 - 1.0).abs()).collect();
    let excess = of(|run| {
        let mean = |spread: Option<Spread>| Some(spread?.mean_s);
        Some(mean(run.analysis.between_clusters)? - mean(run.analysis.within_clusters)?)
    });
    Ok(Section {
        title: "§II-D: inferring the TTL".into(),
        method: "The sites of `live-cdn` refresh every 60 s, ten of them are cut off now and then, and one poller at each \
                 looks every 10 s. The inference sees only the polls."
            .into(),
        seeds: samples.seeds,
        cells: vec![Cell::judge("inferred TTL (s)", "", "60", &inferred)],
        claims: vec![
            Claim::judge("Recursive refinement finds the TTL", "error in %", Side::Below(10.0), None, &error),
            Claim::judge("Lengths are greater between clusters", "mean between − within, in s", Side::Above(0.0), Some(3.69), &excess),
        ],
        ..Section::default()
    })
}
