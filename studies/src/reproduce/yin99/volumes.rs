//! Figure 8: volumes of many objects, read through one proxy.

use stalebed_oracle::Metrics;
use stalebed_results::store::reproduction::{Axis, Claim, Expected, Reason, Section, Side};

use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{LESS, MORE, Samples, along, differences, figure, passes, ratios};

const SEEDS: u64 = 5;
/// The mean time between one client's sessions, in minutes.
const PAUSES: [f64; 5] = [0.5, 2.0, 10.0, 40.0, 160.0];
/// The pauses of a busy and of a quieter volume, as indices into [`PAUSES`].
const BUSY: usize = 1;
const QUIETER: usize = 3;
/// The mean number of reads in a session. The second is a page of `volume-proxy` with its embedded
/// objects, and is the one that is judged.
const SESSIONS: [f64; 3] = [1.0, 5.0, 25.0];
const OBJECTS: u32 = 50;
/// Other numbers of objects, which change how many of them the clients have in common.
const VOLUME_SIZES: [f64; 4] = [1.0, 50.0, 2500.0, 50_000.0];

/// One row of the paper's table for its four volumes of a kind: flat, static and dynamic.
type Row = [[f64; 3]; 4];

const MEDIUM_LATENCY: Row =
    [[160.5, 129.4, 135.4], [99.0, 89.5, 92.1], [55.6, 61.2, 57.3], [276.3, 297.0, 279.7]];
const MEDIUM_LOAD: Row =
    [[0.41, 0.23, 0.27], [0.25, 0.16, 0.20], [0.14, 0.12, 0.14], [0.69, 0.57, 0.64]];
const LARGE_LATENCY: Row =
    [[84.1, 30.8, 30.7], [123.2, 51.1, 51.2], [133.0, 46.7, 46.7], [68.9, 39.3, 39.6]];
const LARGE_LOAD: Row =
    [[0.21, 0.03, 0.03], [0.31, 0.05, 0.05], [0.33, 0.03, 0.03], [0.18, 0.06, 0.07]];
const LABELS: [&str; 3] = ["flat", "static", "dynamic"];

type Measure = fn(&Metrics) -> f64;

fn latency(metrics: &Metrics) -> f64 {
    metrics.response_mean_s.unwrap_or(f64::NAN)
}

/// The server's messages for each read.
fn load(metrics: &Metrics) -> f64 {
    metrics.server_hits as f64 / metrics.reads as f64
}

pub fn section(lab: &mut Lab) -> Result<Section> {
    // Every client has the same number of sessions, whatever their rate.
    let sessions = if lab.is_quick { 20.0 } else { 200.0 };
    let variant = |pause: f64, reads: f64, objects: u32| {
        vec![
            "transport=model".to_owned(),
            format!("workload.reads={{sessions: {{reads: {reads}, gap: 1s, pause: {pause}min}}}}"),
            format!("workload.objects={objects}"),
            "workload.embedded=0".into(),
            format!("warmup={}min", pause * sessions / 4.0),
            format!("duration={}min", pause * sessions),
        ]
    };
    let mut run = |variants: &[_]| lab.run_each("Figure 8", "volume-proxy", variants, SEEDS);
    let by_pause = run(&PAUSES.map(|pause| variant(pause, SESSIONS[1], OBJECTS)))?;
    let by_session = run(&SESSIONS.map(|reads| variant(PAUSES[BUSY], reads, OBJECTS)))?;
    let by_size =
        run(&VOLUME_SIZES.map(|size| variant(PAUSES[QUIETER], SESSIONS[1], size as u32)))?;
    let single = run(&[variant(PAUSES[BUSY], SESSIONS[1], 1)])?.remove(0);
    let (busy, quieter) = (&by_pause[BUSY], &by_pause[QUIETER]);

    let flat_load = |text, runs: &Samples, row: Row| {
        let loads = row.map(|volume| volume[0]);
        let range = Expected::PrintedRange(
            loads.into_iter().fold(f64::INFINITY, f64::min),
            loads.into_iter().fold(0.0, f64::max),
        );
        Claim::new(text, "flat: server messages a read", LESS, range, &runs.of("flat", load))
    };
    let versus =
        |text, runs: &Samples, (name, measure): (&str, Measure), row: Row, side, above: usize| {
            let sum = |column: usize| row.iter().map(|volume| volume[column]).sum::<f64>();
            let expected = Expected::Derived(sum(above) / sum(above - 1));
            let (above, below) = (LABELS[above], LABELS[above - 1]);
            let ours = runs.ratio(measure, above, below);
            Claim::new(text, &format!("{name}: {above} / {below}"), side, expected, &ours)
        };
    let measures @ [by_latency, by_load]: [(_, Measure); 2] =
        [("latency", latency), ("load", load)];
    let saved =
        |runs: &Samples| differences(&runs.of("flat", latency), &runs.of("static", latency));
    let gains = measures.map(|(name, measure)| {
        along(name, &PAUSES, &by_pause, |runs| runs.ratio(measure, "static", "flat"))
    });
    let by_sharing = measures.map(|(name, measure)| {
        along(name, &VOLUME_SIZES, &by_size, |runs| runs.ratio(measure, "static", "flat"))
    });
    let spared = versus("Its server still has less to do", quieter, by_load, MEDIUM_LOAD, LESS, 1);
    let sharing = spared.paper.filter(|&paper| passes(&by_sharing[1], paper)).map(|_| {
        Reason::new(
            0.3..=0.42,
            "Our clients all read the same 50 objects, so the proxy has nearly every page, and \
             asks the server only to renew, once in a session of five reads. That is 0.2 messages a \
             read, beside the flat clients' 0.5 or 0.6. The paper does not say how many objects \
             its clients have in common, and the curve over that number passes its ratio.",
        )
    });
    let claims = vec![
        flat_load("A busy volume's clients answer most reads alone", busy, LARGE_LOAD),
        versus("It is faster through the proxy", busy, by_latency, LARGE_LATENCY, LESS, 1),
        versus("Its server has less to do", busy, by_load, LARGE_LOAD, LESS, 1),
        versus("Dynamic does as well", busy, by_latency, LARGE_LATENCY, Side::Below(1.1), 2),
        flat_load("A quieter volume's clients answer some reads alone", quieter, MEDIUM_LOAD),
        versus(
            "It is a little faster through the proxy",
            quieter,
            by_latency,
            MEDIUM_LATENCY,
            LESS,
            1,
        ),
        spared.explained(sharing),
        Claim::direction(
            "Many objects make the proxy worth more",
            "flat − static latency: 50 objects / 1",
            MORE,
            &ratios(&saved(busy), &saved(&single)),
        ),
    ];
    let alone = along("flat", &SESSIONS, &by_session, |runs| runs.of("flat", load));
    Ok(Section {
        title: "Figure 8: many objects in a volume".into(),
        method:
            "The DEC trace cannot be had. Instead the 60 clients of `volume-proxy` read its 50 \
                 objects in sessions of five reads, a second apart. A client has a session every \
                 2 min for a busy volume and every 40 min for a quieter one. The paper gives none \
                 of these values, so the curves show how the results vary with them. A derived \
                 value is a ratio of sums over the paper's four volumes of that kind."
                .into(),
        seeds: busy.seeds,
        curves: vec![
            figure(
                "The proxy's gain",
                Axis::log("pause between sessions (min)"),
                "static / flat",
                gains,
            ),
            figure(
                "Sharing, for a quieter volume",
                Axis::log("objects in the volume"),
                "static / flat",
                by_sharing,
            ),
            figure(
                "Sessions, for a busy volume",
                Axis::log("reads in a session"),
                "server messages a read",
                [alone],
            ),
        ],
        claims,
        ..Section::default()
    })
}
