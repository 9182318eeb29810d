//! Figures 13 and 14, and §III-D: the traffic that keeps replicas up, in km·KB.

use stalebed_oracle::Metrics;
use stalebed_results::store::reproduction::{Axis, Claim, Curves, Expected, Reason, Section};

use super::SEEDS;
use super::lags::{LABELS, Measure, less, row};
use super::watch::{ONE_USER, Watched, live};
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{
    LESS, POSITIVE, Samples, along, differences, figure, greatest, pairwise, passes, ratios,
};

/// The least that a tree saves, in millions of km·KB (§III-C).
const LEAST_SAVING: f64 = 28.0;

/// In millions of km·KB.
fn cost(metrics: &Metrics) -> f64 {
    metrics.km_kb / 1e6
}

pub fn total(lab: &mut Lab, runs: &Samples<Watched>) -> Result<Section> {
    const RADII_KM: [f64; 4] = [500.0, 1000.0, 3000.0, 9000.0];
    let variants = RADII_KM.map(|radius| {
        let atlanta = "at: [33.75, -84.39]";
        let sites = format!(
            "network.geography.sites={{atlanta: {{{atlanta}}}, \
             'site[0..169]': {{{atlanta}, within: {radius}km}}}}"
        );
        let agents =
            "agents={provider: {role: server}, 'site[0..169]': {role: cache, reads: {fixed: 10s}}}";
        let push = "kind: replicate, update: push";
        let protocols =
            format!("protocols={{unicast: {{{push}}}, tree: {{{push}, tree: binary}}}}");
        live(lab, &[&sites, agents, &protocols])
    });
    let maps = lab.run_each("Figure 13", "live-cdn", &variants, SEEDS)?;
    let by_radius = along("push", &RADII_KM, &maps, |runs| {
        differences(&runs.of("unicast", cost), &runs.of("tree", cost))
    });
    let distances = passes(&by_radius, LEAST_SAVING).then(|| {
        Reason::new(
            155.0..=310.0,
            "A tree saves most of the way from the provider to each site. Our sites are about \
             5,500 km away on average, and 305 pushes of 1 KB to 170 of them save 3,000 to 6,000 km \
             each. The paper's figure is 540 km for each, which the curve reaches only with every \
             site within about 1,000 km of Atlanta. Its sites were on three continents, so its \
             figure is a loose floor, or counts distance in a way that it does not state.",
        )
    });

    let measure: Measure = ("km·KB", |run| cost(&run.metrics));
    let savings = LABELS.iter().zip(&LABELS[3..]).map(|(unicast, tree)| {
        differences(&runs.of(unicast, measure.1), &runs.of(tree, measure.1))
    });
    let least = savings.reduce(|a, b| pairwise(&a, &b, f64::min)).unwrap_or_default();
    let claims = vec![
        less(runs, "Push costs less than invalidation", measure, ["push", "invalidation"]),
        less(runs, "Invalidation costs less than TTL", measure, ["invalidation", "ttl"]),
        less(runs, "On a tree too, push costs less", measure, ["push-tree", "invalidation-tree"]),
        less(runs, "On a tree too, TTL costs most", measure, ["invalidation-tree", "ttl-tree"]),
        Claim::new(
            "A tree saves traffic with every method",
            "the least saving, in millions of km·KB",
            POSITIVE,
            Expected::Printed(LEAST_SAVING),
            &least,
        )
        .explained(distances),
    ];
    let (x, y) = (Axis::log("radius (km)"), Axis::log("km·KB (millions)"));
    let title = "A tree's saving, with the sites scattered around the provider".into();
    Ok(Section {
        title: "Figure 13: cost".into(),
        method: "Scenario `live-cdn`.".into(),
        seeds: runs.seeds,
        cells: row(runs, "km·KB (millions)", measure).into(),
        curves: vec![Curves { title, x, y, series: vec![by_radius] }],
        claims,
    })
}

pub fn by_ttl(lab: &mut Lab) -> Result<Section> {
    const TTLS_S: [f64; 4] = [10.0, 20.0, 40.0, 60.0];
    let variants = TTLS_S.map(|ttl| {
        let keys = format!("kind: replicate, update: expire, period: {ttl}s");
        live(lab, &[&format!("protocols={{unicast: {{{keys}}}, tree: {{{keys}, tree: binary}}}}")])
    });
    let runs = lab.run_each("Figure 14", "live-cdn", &variants, SEEDS)?;
    let falls = |label| {
        let step = |pair: &[Samples]| ratios(&pair[1].of(label, cost), &pair[0].of(label, cost));
        let measure = format!("{label}: the largest ratio of a step");
        Claim::direction(
            "Cost falls as the TTL grows",
            &measure,
            LESS,
            &greatest(runs.windows(2).map(step)),
        )
    };
    let series =
        ["unicast", "tree"].map(|label| along(label, &TTLS_S, &runs, |runs| runs.of(label, cost)));
    let (x, y) = (Axis::linear("TTL (s)"), Axis::log("km·KB (millions)"));
    Ok(Section {
        title: "Figure 14: cost against the TTL".into(),
        method: "Scenario `live-cdn`, with the TTL only.".into(),
        seeds: runs[0].seeds,
        curves: vec![Curves { title: "Cost".into(), x, y, series: series.into() }],
        claims: ["unicast", "tree"].map(falls).into(),
        ..Section::default()
    })
}

pub fn rare_visits(lab: &mut Lab) -> Result<Section> {
    const VISIT_GAPS_S: [f64; 4] = [10.0, 60.0, 300.0, 600.0];
    let protocols = "protocols={push: {kind: replicate, update: push}, \
                     invalidation: {kind: replicate, update: invalidate}}";
    let mut run = |name, message: &str| {
        let variants = VISIT_GAPS_S.map(|gap| {
            let visits = format!("agents.*.reads={{fixed: {gap}s}}");
            live(lab, &[ONE_USER, protocols, &visits, &format!("workload.message={message}")])
        });
        let runs = lab.run_each("§III-D", "live-cdn", &variants, SEEDS)?;
        let ratio = |runs: &Samples| runs.ratio(cost, "invalidation", "push");
        Result::Ok((along(name, &VISIT_GAPS_S, &runs, ratio), ratio(&runs[3]), runs[3].seeds))
    };
    let (padded, rarest, seeds) = run("1 KB messages, as in the paper", "1KB")?;
    let (unpadded, ..) = run("messages of their own size", "0B")?;
    let equal_sizes = passes(&unpadded, 1.0).then(|| {
        Reason::new(
            1.0..=1.2,
            "The paper states this without an experiment. In its set-up an invalidation is as large \
             as the page, and each update sends one to every server, so invalidation costs what \
             push does and the fetches on top: two messages for each visit. With invalidations of \
             their own size the curve falls below 1.",
        )
    });
    let text = "With rare visits, invalidation costs less than push";
    let title = "Cost by the time between visits";
    Ok(Section {
        title: "§III-D: rare visits".into(),
        method: "Scenario `live-cdn`, with one user at each site. The claim is judged at a visit \
                 every 10 min, which is one for every 20 updates."
            .into(),
        seeds,
        curves: vec![figure(
            title,
            Axis::log("seconds"),
            "invalidation / push",
            [padded, unpadded],
        )],
        claims: vec![
            Claim::direction(text, "km·KB: invalidation / push", LESS, &rarest)
                .explained(equal_sizes),
        ],
        ..Section::default()
    })
}
