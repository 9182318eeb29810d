//! Figures 11 and 12: how far servers and users lag under push, invalidation and a TTL.

use stalebed_oracle::Metrics;
use stalebed_results::store::reproduction::{
    Axis, Cell, Claim, Curves, Expected, Section, Series, Side,
};

use super::SEEDS;
use super::watch::{ONE_USER, Watched, live};
use crate::Result;
use crate::reproduce::lab::{Lab, SEEDS_FOR_CELLS};
use crate::reproduce::samples::{LESS, MORE, Samples, along, figure, ratios};

pub(super) const LABELS: [&str; 6] =
    ["push", "invalidation", "ttl", "push-tree", "invalidation-tree", "ttl-tree"];
const LEVELS: std::ops::RangeInclusive<usize> = 1..=7;
const TTL_S: f64 = 10.0;

/// A quantity, with its name.
pub(super) type Measure = (&'static str, fn(&Watched) -> f64);

/// The paper's experiment, which Figures 11 to 13 share.
pub fn run(lab: &mut Lab) -> Result<Samples<Watched>> {
    lab.sample("Figures 11 to 13", "live-cdn", &live(lab, &[]), SEEDS, Watched::run)
}

pub(super) fn less(
    runs: &Samples<Watched>,
    text: &str,
    measure: Measure,
    [a, b]: [&str; 2],
) -> Claim {
    Claim::direction(text, &format!("{}: {a} / {b}", measure.0), LESS, &runs.ratio(measure.1, a, b))
}

/// A row of our figures, for which the paper has only a plot.
pub(super) fn row(runs: &Samples<Watched>, name: &str, measure: Measure) -> [Cell; 6] {
    LABELS.map(|label| Cell::unjudged(name, label, &runs.of(label, measure.1)))
}

fn replica_lag(metrics: &Metrics) -> f64 {
    metrics.replica_lag_mean_s.unwrap_or(f64::NAN)
}

pub fn inconsistency(runs: &Samples<Watched>) -> Section {
    let servers: Measure = ("server lag", Watched::server_lag);
    let users: Measure = ("user lag", Watched::user_lag);
    let at = |level: usize| runs.of("ttl-tree", |run| run.lag_at(level));
    let claims = vec![
        less(runs, "Push lags less than invalidation", servers, ["push", "invalidation"]),
        less(runs, "Invalidation lags less than TTL", servers, ["invalidation", "ttl"]),
        less(runs, "On a tree too, push lags less", servers, ["push-tree", "invalidation-tree"]),
        less(runs, "On a tree too, TTL lags most", servers, ["invalidation-tree", "ttl-tree"]),
        Claim::direction(
            "Users lag alike with push and invalidation",
            "user lag: invalidation / push",
            Side::Below(1.1),
            &runs.ratio(users.1, "invalidation", "push"),
        ),
        less(
            runs,
            "Users lag less with invalidation than with TTL",
            users,
            ["invalidation", "ttl"],
        ),
        less(runs, "A tree makes TTL's users lag more", users, ["ttl", "ttl-tree"]),
        Claim::new(
            "Level m lags about m − 1 times as much as level 1",
            "ttl-tree: level 7 / level 1",
            MORE,
            Expected::Derived(6.0),
            &ratios(&at(*LEVELS.end()), &at(1)),
        ),
    ];
    let levels = Series::of("ttl-tree", LEVELS.map(|level| (level as f64, at(level))));
    Section {
        title: "Figures 11 and 12: inconsistency".into(),
        method: "Scenario `live-cdn`.".into(),
        seeds: runs.seeds,
        cells: [row(runs, "server lag (s)", servers), row(runs, "user lag (s)", users)].concat(),
        curves: vec![figure("Lag in the tree", Axis::linear("level"), "lag (s)", [levels])],
        claims,
    }
}

pub fn ttl(lab: &mut Lab) -> Result<Section> {
    let protocols = format!(
        "protocols={{'on demand': {{kind: replicate, update: expire, period: {TTL_S}s}}, \
         timer: {{kind: replicate, update: poll, period: {TTL_S}s}}}}"
    );
    let runs = lab.run("§III-A", "live-cdn", &live(lab, &[&protocols]), SEEDS_FOR_CELLS)?;
    let (row, half) = ("server lag (s)", format!("{:.1}", TTL_S / 2.0));
    Ok(Section {
        title: "§III-A: the lag under a TTL".into(),
        method: "Scenario `live-cdn`. The paper's TTL expires on demand (§II-D-1), so a server lags \
                 by half of the TTL and of the wait for the next request. The paper does not state \
                 this TTL, but calls its 5.7 s about half of it, and gives its users 10 s. A server \
                 that polls on a timer is shown beside it, against TTL/2."
            .into(),
        seeds: runs.seeds,
        cells: vec![
            Cell::printed(row, "on demand", "5.7", &runs.of("on demand", replica_lag)),
            Cell::derived(row, "timer", &half, &runs.of("timer", replica_lag)),
        ],
        ..Section::default()
    })
}

pub fn polling_levels(lab: &mut Lab) -> Result<Section> {
    let protocols = format!(
        "protocols={{tree: {{kind: replicate, update: poll, period: {TTL_S}s, tree: binary}}}}"
    );
    let overrides = live(lab, &[ONE_USER, &protocols]);
    let runs = lab.sample("§III-B", "live-cdn", &overrides, SEEDS_FOR_CELLS, Watched::run)?;
    let cell = |level: usize| {
        let expected = format!("{:.1}", level as f64 * TTL_S / 2.0);
        let ours = runs.of("tree", |run| run.lag_at(level));
        Cell::derived("lag (s)", &format!("level {level}"), &expected, &ours)
    };
    Ok(Section {
        title: "§III-B: polling on a timer over a tree".into(),
        method: "With independent phases each level waits TTL/2 for its parent, so level m lags by \
                 m·TTL/2. This formula is ours. The paper has m − 1 times the lag of level 1, which \
                 cannot be right for level 1."
            .into(),
        seeds: runs.seeds,
        cells: LEVELS.map(cell).collect(),
        ..Section::default()
    })
}

pub fn narrow_uplink(lab: &mut Lab) -> Result<Section> {
    const MBIT_PER_S: [f64; 4] = [0.3, 1.0, 10.0, 100.0];
    let push = "kind: replicate, update: push";
    let protocols = format!("protocols={{unicast: {{{push}}}, tree: {{{push}, tree: binary}}}}");
    let variants = MBIT_PER_S.map(|rate| {
        live(lab, &[ONE_USER, &protocols, &format!("network.links.0.rate={rate}Mbit/s")])
    });
    let runs = lab.run_each("§III-D", "live-cdn", &variants, SEEDS)?;
    let series = ["unicast", "tree"]
        .map(|label| along(label, &MBIT_PER_S, &runs, |runs| runs.of(label, replica_lag)));
    let growth = ratios(&runs[0].of("unicast", replica_lag), &runs[3].of("unicast", replica_lag));
    let (x, y) = (Axis::log("uplink (Mbit/s)"), Axis::log("lag (s)"));
    Ok(Section {
        title: "§III-D: push under a heavy burden".into(),
        method: "Scenario `live-cdn`, pushing only, with a narrower uplink at the provider. The \
                 paper states this without a figure."
            .into(),
        seeds: runs[0].seeds,
        curves: vec![Curves { title: "Server lag".into(), x, y, series: series.into() }],
        claims: vec![
            Claim::direction("Push degrades", "unicast lag: 0.3 / 100 Mbit/s", MORE, &growth),
            Claim::direction(
                "A tree scales better",
                "lag at 0.3 Mbit/s: tree / unicast",
                LESS,
                &runs[0].ratio(replica_lag, "tree", "unicast"),
            ),
        ],
        ..Section::default()
    })
}
