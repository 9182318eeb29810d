//! Figure 8: volumes of many objects, read through one proxy.

use stalebed_results::Metrics;
use stalebed_results::reproduction::{Claim, Section, Side};

use crate::commands::reproduce::lab::{Lab, Samples, ratios};
use crate::exit::Outcome;

const SEEDS: u64 = 5;

pub fn section(lab: &mut Lab) -> Outcome<Section> {
    let variant = |gap: &str, duration: &str, objects: u32| {
        vec![
            "transport=model".to_owned(),
            format!("workload.reads.poisson={gap}"),
            format!("workload.objects={objects}"),
            "workload.embedded=0".into(),
            format!("duration={duration}"),
        ]
    };
    let variants =
        [variant("10s", "1h", 500), variant("40min", "1d", 500), variant("10s", "1h", 1)];
    let runs = lab.run_each("Figure 8", "volume-proxy", &variants, SEEDS)?;
    let [heavy, medium, single] = [&runs[0], &runs[1], &runs[2]];

    let latency = |metrics: &Metrics| metrics.response_mean_s.unwrap_or(f64::NAN);
    let load = |metrics: &Metrics| metrics.server_hits as f64;
    let versus = |runs: &Samples, measure: fn(&Metrics) -> f64, above, below| {
        ratios(&runs.of(above, measure), &runs.of(below, measure))
    };
    let less = |text, measure, paper, samples: Vec<f64>| {
        Claim::judge(text, measure, Side::Below(1.0), paper, &samples)
    };
    // The paper's values are sums over its four volumes of each kind.
    let claims = vec![
        less(
            "A busy volume is faster through the proxy",
            "latency: static / flat",
            Some(167.9 / 409.2),
            versus(heavy, latency, "static", "flat"),
        ),
        less(
            "Its server has less to do",
            "load: static / flat",
            Some(0.17 / 1.03),
            versus(heavy, load, "static", "flat"),
        ),
        Claim::judge(
            "Dynamic does as well",
            "latency: dynamic / static",
            Side::Below(1.1),
            Some(168.2 / 167.9),
            &versus(heavy, latency, "dynamic", "static"),
        ),
        less(
            "A quieter volume's server still has less to do",
            "load: static / flat",
            Some(1.08 / 1.49),
            versus(medium, load, "static", "flat"),
        ),
        Claim::judge(
            "Many objects make the proxy worth more",
            "flat − static latency: 500 objects / 1",
            Side::Above(1.0),
            None,
            &ratios(&saving(heavy, latency), &saving(single, latency)),
        ),
    ];
    Ok(Section {
        title: "Figure 8: many objects in a volume".into(),
        method: "The DEC trace cannot be had. Instead the 60 clients of `volume-proxy` read 500 \
                 objects, each client every 10 s for a busy volume and every 40 min for a quieter one."
            .into(),
        seeds: heavy.seeds,
        claims,
        ..Section::default()
    })
}

fn saving(runs: &Samples, latency: fn(&Metrics) -> f64) -> Vec<f64> {
    let (flat, fixed) = (runs.of("flat", latency), runs.of("static", latency));
    flat.iter().zip(fixed).map(|(flat, fixed)| flat - fixed).collect()
}
