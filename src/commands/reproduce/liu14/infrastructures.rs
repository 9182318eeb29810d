//! Figures 11 to 14: push, invalidation and TTL, by unicast and over a tree.

use stalebed_results::reproduction::{Agreement, Axis, Cell, Claim, Curves, Section, Series, Side};

use super::{SEEDS, Watched, watch};
use crate::commands::reproduce::lab::{Lab, Samples, ratios};
use crate::exit::Outcome;

const LABELS: [&str; 6] =
    ["push", "invalidation", "ttl", "push-tree", "invalidation-tree", "ttl-tree"];
const LEVELS: std::ops::RangeInclusive<usize> = 1..=7;
/// Where users do not matter, one to a site keeps a replica in use.
const ONE_USER: [&str; 2] = ["agents.*.users=1", "transport=model"];

type Measure = fn(&Watched) -> f64;

pub fn sections(lab: &mut Lab) -> Outcome<Vec<Section>> {
    let samples = watch(lab, "Figures 11 to 13", "live-cdn", &[])?;
    Ok(vec![lag(&samples), levels(&samples), cost(&samples), ttl_sweep(lab)?, uplink_sweep(lab)?])
}

fn less(
    samples: &Samples<Watched>,
    text: &str,
    (name, value): (&str, Measure),
    [a, b]: [&str; 2],
) -> Claim {
    let ratios = ratios(&samples.of(a, value), &samples.of(b, value));
    Claim::judge(text, &format!("{name}: {a} / {b}"), Side::Below(1.0), None, &ratios)
}

/// A row of our figures, for which the paper has only a plot.
fn row(samples: &Samples<Watched>, name: &str, value: Measure) -> [Cell; 6] {
    LABELS.map(|label| Cell::unjudged(name, label, &samples.of(label, value)))
}

fn lag(samples: &Samples<Watched>) -> Section {
    let (servers, users): ((_, Measure), (_, Measure)) =
        (("server lag", Watched::server_lag), ("user lag", Watched::user_lag));
    let mut cells =
        [row(samples, "server lag (s)", servers.1), row(samples, "user lag (s)", users.1)].concat();
    cells[2] = Cell::judge("server lag (s)", "ttl", "5.7", &samples.of("ttl", servers.1));
    cells[2].reason = (cells[2].verdict == Agreement::Differs && cells[2].ours.mean < 5.7).then(|| {
        "Half the TTL is 5 s, and our links add a tenth of a second. The paper's other 0.6 s was measured on PlanetLab, \
         whose machines and paths we do not model."
            .into()
    });
    let claims = vec![
        less(samples, "Push lags less than invalidation", servers, ["push", "invalidation"]),
        less(samples, "Invalidation lags less than TTL", servers, ["invalidation", "ttl"]),
        less(samples, "On a tree too, push lags less", servers, ["push-tree", "invalidation-tree"]),
        less(samples, "On a tree too, TTL lags most", servers, ["invalidation-tree", "ttl-tree"]),
        less(
            samples,
            "Users lag less with invalidation than with TTL",
            users,
            ["invalidation", "ttl"],
        ),
        less(samples, "A tree makes TTL's users lag more", users, ["ttl", "ttl-tree"]),
    ];
    let method = "Scenario `live-cdn`.".into();
    Section {
        title: "Figures 11 and 12: inconsistency".into(),
        method,
        seeds: samples.seeds,
        cells,
        claims,
        ..Section::default()
    }
}

fn levels(samples: &Samples<Watched>) -> Section {
    let at = |level: usize| samples.of("ttl-tree", |run| run.lag_at(level));
    let cell = |level: usize| {
        Cell::judge(
            "lag (s)",
            &format!("level {level}"),
            &format!("{:.1}", 5.0 * level as f64),
            &at(level),
        )
    };
    let growth = ratios(&at(*LEVELS.end()), &at(1));
    Section {
        title: "§III-B: polling over a tree".into(),
        method: "Each level waits TTL/2 for its parent, so level m lags by m·TTL/2, which is the row marked as the paper's. \
                 Its text says m − 1 times level 1, which cannot be right for level 1."
            .into(),
        seeds: samples.seeds,
        cells: LEVELS.map(cell).collect(),
        claims: vec![Claim::judge("Lag grows with the level", "level 7 / level 1", Side::Above(1.0), Some(6.0), &growth)],
        ..Section::default()
    }
}

fn cost(samples: &Samples<Watched>) -> Section {
    let cost: (_, Measure) = ("km·KB", Watched::cost);
    let mut claims = vec![
        less(samples, "Push costs less than invalidation", cost, ["push", "invalidation"]),
        less(samples, "Invalidation costs less than TTL", cost, ["invalidation", "ttl"]),
        less(samples, "On a tree too, push costs less", cost, ["push-tree", "invalidation-tree"]),
        less(samples, "On a tree too, TTL costs most", cost, ["invalidation-tree", "ttl-tree"]),
    ];
    for (direct, tree) in LABELS.iter().zip(&LABELS[3..]) {
        let saved: Vec<f64> = samples
            .of(direct, cost.1)
            .iter()
            .zip(samples.of(tree, cost.1))
            .map(|(a, b)| a - b)
            .collect();
        let measure = format!("millions of km·KB: {direct} − {tree}");
        claims.push(Claim::judge(
            "A tree saves at least 28 million",
            &measure,
            Side::Above(28.0),
            None,
            &saved,
        ));
    }
    let (cells, method) =
        (row(samples, "km·KB (millions)", cost.1).into(), "Scenario `live-cdn`.".into());
    Section {
        title: "Figure 13: cost".into(),
        method,
        seeds: samples.seeds,
        cells,
        claims,
        ..Section::default()
    }
}

/// Runs `live-cdn` with the overrides for each `x`.
fn sweep(
    lab: &mut Lab,
    title: &str,
    xs: &[f64],
    overrides: impl Fn(f64) -> Vec<String>,
) -> Outcome<Vec<(f64, Samples)>> {
    let run = |&x: &f64| {
        let overrides = overrides(x);
        let overrides: Vec<&str> = overrides.iter().map(String::as_str).chain(ONE_USER).collect();
        Ok((x, lab.run(title, "live-cdn", &overrides, SEEDS)?))
    };
    xs.iter().map(run).collect()
}

fn ttl_sweep(lab: &mut Lab) -> Outcome<Section> {
    let protocols = |ttl| {
        let poll = format!("kind: replicate, update: poll, period: {ttl}s");
        vec![format!("protocols={{unicast: {{{poll}}}, tree: {{{poll}, tree: binary}}}}")]
    };
    let points = sweep(lab, "Figure 14", &[10.0, 20.0, 40.0, 60.0], protocols)?;
    let costs = |label| {
        points.iter().map(move |(ttl, samples)| (*ttl, samples.of(label, |m| m.km_kb / 1e6)))
    };
    let falls = |label| {
        let costs: Vec<Vec<f64>> = costs(label).map(|(_, costs)| costs).collect();
        let steps: Vec<Vec<f64>> =
            costs.windows(2).map(|pair| ratios(&pair[1], &pair[0])).collect();
        let worst: Vec<f64> = (0..costs[0].len())
            .map(|seed| steps.iter().map(|step| step[seed]).fold(0.0, f64::max))
            .collect();
        Claim::judge(
            "Cost falls as the TTL grows",
            &format!("{label}: the largest ratio of a step"),
            Side::Below(1.0),
            None,
            &worst,
        )
    };
    let series = ["unicast", "tree"].map(|label| Series::of(label, costs(label))).into();
    Ok(Section {
        title: "Figure 14: cost against the TTL".into(),
        method: "Scenario `live-cdn`, polling only.".into(),
        seeds: points[0].1.seeds,
        curves: vec![Curves {
            title: "Cost".into(),
            x: Axis::linear("TTL (s)"),
            y: Axis::log("km·KB (millions)"),
            series,
        }],
        claims: ["unicast", "tree"].map(falls).into(),
        ..Section::default()
    })
}

fn uplink_sweep(lab: &mut Lab) -> Outcome<Section> {
    let overrides = |rate| {
        let push = "kind: replicate, update: push";
        vec![
            format!("network.links.0.rate={rate}Mbit/s"),
            format!("protocols={{unicast: {{{push}}}, tree: {{{push}, tree: binary}}}}"),
        ]
    };
    let points = sweep(lab, "§III-D", &[0.3, 1.0, 10.0, 100.0], overrides)?;
    let lags = |label| {
        points.iter().map(move |(rate, samples)| {
            (*rate, samples.of(label, |m| m.replica_lag_mean_s.unwrap_or(f64::NAN)))
        })
    };
    let [unicast, tree] =
        ["unicast", "tree"].map(|label| lags(label).map(|(_, lags)| lags).collect::<Vec<_>>());
    let series = ["unicast", "tree"].map(|label| Series::of(label, lags(label))).into();
    Ok(Section {
        title: "§III-D: push under a heavy burden".into(),
        method: "Scenario `live-cdn`, pushing only, with a narrower uplink at the provider. The paper states this without a figure.".into(),
        seeds: points[0].1.seeds,
        curves: vec![Curves { title: "Server lag".into(), x: Axis::log("uplink (Mbit/s)"), y: Axis::log("lag (s)"), series }],
        claims: vec![
            Claim::judge("Push degrades", "unicast lag: 0.3 / 100 Mbit/s", Side::Above(1.0), None, &ratios(&unicast[0], &unicast[3])),
            Claim::judge("A tree scales better", "lag at 0.3 Mbit/s: tree / unicast", Side::Below(1.0), None, &ratios(&tree[0], &unicast[0])),
        ],
        ..Section::default()
    })
}
