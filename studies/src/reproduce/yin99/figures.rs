//! Figures 1 to 7: latency and server load under the synthetic workload.

use stalebed_results::store::reproduction::{Axis, Claim, Curves, Expected, Reason, Section, Side};

use super::setup::{Curve, Demand, LEASE_S, Layout};
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{greatest, pairwise, ratios};

const FREQUENCIES: [f64; 6] = [1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0];
/// The last of [`FREQUENCIES`].
const BUSIEST: usize = FREQUENCIES.len() - 1;
/// "As well as" is taken to mean within a tenth, as it is for a table's cell.
const ALIKE: f64 = 1.1;

const SHALLOW: Layout = Layout { kind: "tree", degrees: &[1000, 1000] };
const DEEP: Layout = Layout { kind: "tree", degrees: &[100, 100, 100] };
const SMALL: Layout = Layout { kind: "tree", degrees: &[40, 50, 50] };
const CLUSTER: Layout = Layout { kind: "cluster", degrees: &[10, 10, 10_000] };
const PROXIES: Layout = Layout { kind: "server-proxy-client", degrees: &[100, 10_000] };

/// The static and the dynamic hierarchy on one layout.
struct Pair {
    name: &'static str,
    fixed: Curve,
    dynamic: Curve,
}

impl Pair {
    fn run(lab: &mut Lab, name: &'static str, layout: Layout, demands: &[Demand]) -> Result<Self> {
        let mut run = |label| Curve::run(lab, &format!("{label}, {name}"), label, layout, demands);
        Ok(Self { name, fixed: run("static")?, dynamic: run("dynamic")? })
    }

    /// §4.1's observations. The demands must rise.
    fn claims(&self, flat: &Curve) -> [Claim; 3] {
        let over_flat = |point| ratios(&self.fixed.latency(point), &flat.latency(point));
        let over_better = |point| {
            let better = pairwise(&self.fixed.latency(point), &flat.latency(point), f64::min);
            ratios(&self.dynamic.latency(point), &better)
        };
        let worst = greatest((0..flat.len()).map(over_better));
        let claim = |text: &str, measure, side, samples: &[f64]| {
            Claim::direction(&format!("{}: {text}", self.name), measure, side, samples)
        };
        [
            claim(
                "static hurts at the lowest rate",
                "static / flat",
                Side::Above(1.0),
                &over_flat(0),
            ),
            claim(
                "it helps at the highest",
                "static / flat",
                Side::Below(1.0),
                &over_flat(flat.len() - 1),
            ),
            claim(
                "dynamic follows the better of the two",
                "dynamic / better, at its worst",
                Side::Below(ALIKE),
                &worst,
            ),
        ]
    }
}

pub fn sections(lab: &mut Lab) -> Result<Vec<Section>> {
    let million = FREQUENCIES.map(|frequency| Demand { active: 200e3, frequency });
    let flat = Curve::run(lab, "flat", "flat", DEEP, &million)?;
    let shallow = Pair::run(lab, "2 levels", SHALLOW, &million)?;
    let deep = Pair::run(lab, "3 levels", DEEP, &million)?;
    let trees = [&flat, &shallow.fixed, &deep.fixed, &shallow.dynamic, &deep.dynamic];
    let latency = Section {
        title: "Figure 1: latency by read frequency".into(),
        method: "1,000,000 clients, 200,000 of them active, in trees of degree 1000 and 100."
            .into(),
        seeds: flat.seeds(),
        curves: vec![
            latencies("Figure 1a", &trees[..3]),
            latencies("Figure 1b", &[&flat, &shallow.dynamic, &deep.dynamic]),
        ],
        claims: [shallow.claims(&flat), deep.claims(&flat)].concat(),
        ..Section::default()
    };
    let load = Section {
        title: "Figure 4: server load".into(),
        method: "The runs of Figure 1.".into(),
        seeds: flat.seeds(),
        curves: vec![loads("Figure 4", &trees)],
        claims: vec![
            bounded("2 levels", &shallow.fixed),
            bounded("3 levels", &deep.fixed),
            relieves("A dynamic hierarchy", &deep.dynamic, &flat),
        ],
        ..Section::default()
    };
    Ok(vec![
        latency,
        by_audience(lab)?,
        smaller(lab, &deep.fixed, &flat)?,
        load,
        cluster(lab, &million, &flat)?,
        proxies(lab, &million, &flat)?,
    ])
}

pub fn by_audience(lab: &mut Lab) -> Result<Section> {
    let demands = [20.0, 200.0, 2e3, 20e3, 200e3].map(|active| Demand { active, frequency: 0.1 });
    // A hundredth of the hierarchy has none of the first 20.
    let demands = &demands[usize::from(lab.is_quick)..];
    let flat = Curve::run(lab, "flat", "flat", DEEP, demands)?;
    let deep = Pair::run(lab, "3 levels", DEEP, demands)?;
    let series = [&flat, &deep.fixed, &deep.dynamic]
        .map(|curve| curve.series(|demand| demand.active, Curve::latency));
    Ok(Section {
        title: "Figure 2: latency by the number of active clients".into(),
        method: "1,000,000 clients. Those that are active are spread evenly, and read at a \
                 frequency of 0.1."
            .into(),
        seeds: flat.seeds(),
        curves: vec![Curves {
            title: "Figure 2".into(),
            x: Axis::log("active clients"),
            y: Axis::linear("latency (ms)"),
            series: series.into(),
        }],
        claims: deep.claims(&flat).into(),
        ..Section::default()
    })
}

fn smaller(lab: &mut Lab, large_static: &Curve, large_flat: &Curve) -> Result<Section> {
    let demands = FREQUENCIES.map(|frequency| Demand { active: 20e3, frequency });
    let flat = Curve::run(lab, "flat", "flat", SMALL, &demands)?;
    let small = Pair::run(lab, "3 levels", SMALL, &demands)?;
    let gain = |fixed: &Curve, flat: &Curve| ratios(&fixed.latency(2), &flat.latency(2));
    let later = Claim::direction(
        "With fewer clients a hierarchy pays off later",
        "static / flat at 0.001: here / Figure 1",
        Side::Above(1.0),
        &ratios(&gain(&small.fixed, &flat), &gain(large_static, large_flat)),
    );
    Ok(Section {
        title: "Figure 3: a tenth of the clients".into(),
        method: "100,000 clients, 20,000 of them active, under degrees of 40, 50 and 50.".into(),
        seeds: flat.seeds(),
        curves: vec![latencies("Figure 3", &[&flat, &small.fixed, &small.dynamic])],
        claims: small.claims(&flat).into_iter().chain([later]).collect(),
        ..Section::default()
    })
}

fn cluster(lab: &mut Lab, demands: &[Demand], flat: &Curve) -> Result<Section> {
    let fixed = Curve::run(lab, "static, cluster", "static", CLUSTER, demands)?;
    let alike = |text, measure: fn(&Curve, usize) -> Vec<f64>| {
        let slowdown = (0..flat.len()).map(|at| ratios(&measure(&fixed, at), &measure(flat, at)));
        Claim::direction(
            text,
            "static / flat, at its worst",
            Side::Below(ALIKE),
            &greatest(slowdown),
        )
    };
    let renewal = alike("A renewal takes about as long", Curve::renewal);
    let shorter_leases = Reason::new(
        1.1..=4.0 / 3.0,
        "A renewal takes no longer, but a busy client needs more of them. Its lease cannot outlive \
         its parent's, so it lasts T/2 on average. At one read in T, up to two thirds of the reads \
         then need a renewal, in place of a half. The paper shows no latencies for this experiment.",
    );
    let unchanged = alike("Latency is about the same", Curve::latency)
        .explained(renewal.holds.then_some(shorter_leases));
    Ok(Section {
        title: "Figure 5: a server cluster".into(),
        method: "The server and 110 machines in two levels are 1 ms apart, and 400 ms from the \
                 clients of Figure 1."
            .into(),
        seeds: flat.seeds(),
        curves: vec![loads("Figure 5", &[flat, &fixed]), latencies("Its latency", &[flat, &fixed])],
        claims: vec![bounded("The cluster", &fixed), renewal, unchanged],
        ..Section::default()
    })
}

fn proxies(lab: &mut Lab, demands: &[Demand], flat: &Curve) -> Result<Section> {
    let pair = Pair::run(lab, "proxies", PROXIES, demands)?;
    let curves = [flat, &pair.fixed, &pair.dynamic];
    let load = [bounded("proxies", &pair.fixed), relieves("A dynamic one", &pair.dynamic, flat)];
    Ok(Section {
        title: "Figures 6 and 7: server, proxy, client".into(),
        method: "The clients of Figure 1, under 100 proxies.".into(),
        seeds: flat.seeds(),
        curves: vec![latencies("Figure 6", &curves), loads("Figure 7", &curves)],
        claims: pair.claims(flat).into_iter().chain(load).collect(),
        ..Section::default()
    })
}

fn bounded(name: &str, curve: &Curve) -> Claim {
    let highest = greatest((0..curve.len()).map(|point| curve.load(point)));
    let children = f64::from(curve.children);
    let shares: Vec<f64> = highest.iter().map(|load| load * LEASE_S / children).collect();
    let text = format!("{name}: a static hierarchy bounds the root's load");
    Claim::new(
        &text,
        "requests per child and T",
        Side::AtMost(1.0),
        Expected::Derived(1.0),
        &shares,
    )
}

fn relieves(name: &str, curve: &Curve, flat: &Curve) -> Claim {
    let samples = ratios(&curve.load(BUSIEST), &flat.load(BUSIEST));
    let text = format!("{name} relieves a busy server too");
    Claim::direction(&text, "load: dynamic / flat", Side::Below(1.0), &samples)
}

fn latencies(title: &str, curves: &[&Curve]) -> Curves {
    by_frequency(title, Axis::linear("latency (ms)"), curves, Curve::latency)
}

fn loads(title: &str, curves: &[&Curve]) -> Curves {
    by_frequency(title, Axis::log("requests a second"), curves, Curve::load)
}

fn by_frequency(
    title: &str,
    y: Axis,
    curves: &[&Curve],
    value: fn(&Curve, usize) -> Vec<f64>,
) -> Curves {
    let series = curves.iter().map(|curve| curve.series(|demand| demand.frequency, value));
    Curves { title: title.into(), x: Axis::log("frequency"), y, series: series.collect() }
}
