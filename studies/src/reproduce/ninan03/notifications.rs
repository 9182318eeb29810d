//! §5.4 and §5.5: what a server sends after a write, and how soon.

use stalebed_oracle::Metrics;
use stalebed_results::store::reproduction::{Axis, Claim, Expected, Section, Side};

use super::census::Census;
use super::reasons;
use super::setup::{DEFAULT, MORE_SEEDS, MULTICAST, Measures, Setup, Writes, in_percent, scale};
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{LESS, MORE, POSITIVE, Samples, along, figure};

/// Numbers of objects in the stand-in. Claims are judged at the first.
const OBJECTS: [f64; 3] = [1e4, 1e5, 1e6];

pub fn updates(lab: &mut Lab) -> Result<Section> {
    const THRESHOLDS: [f64; 3] = [0.0, 2.0, 8.0];
    /// The write models, with the mean writes to an object in a day under each.
    const WRITES: [Writes; 3] = [Writes::Rare, Writes::Typed(1), Writes::Typed(16)];
    const WRITES_A_DAY: [f64; 3] = [0.0245, 0.3185, 4.8185];
    let [always, never] = ["update_after: 0", "leader_updates: true"];
    let by_writes =
        WRITES.iter().map(|&writes| Setup { writes, ..DEFAULT }.run(lab, "§5.4", &[always, never]));
    let by_writes = by_writes.collect::<Result<Vec<_>>>()?;
    let labels = THRESHOLDS.map(|renewals| format!("update_after: {renewals}, {MULTICAST}"));
    let by_threshold = DEFAULT.count(lab, "§5.4", &labels)?;
    let by_objects = OBJECTS
        .iter()
        .map(|&objects| Setup { objects, ..DEFAULT }.count(lab, "§5.4", &[MULTICAST]));
    let by_objects = by_objects.collect::<Result<Vec<_>>>()?;

    let lost_hits = by_writes[0].saving(Metrics::hits, never, always);
    let more_messages = |runs: &Samples| runs.rise(Metrics::control, never, always);
    let read_again = |runs: &Samples<Census>| runs.of(MULTICAST, Census::read_again_share);
    let messages = along("τ = ∞ over τ = 0", &WRITES_A_DAY, &by_writes, more_messages);
    let wanted = along("τ = ∞", &OBJECTS, &by_objects, read_again);
    let claims = vec![
        Claim::direction(
            "Invalidation costs under 1% of the hits",
            "% lost from τ = 0 to ∞",
            Side::Below(1.0),
            &lost_hits,
        ),
        in_percent(
            "It takes slightly more messages",
            "rise in control messages from τ = 0 to ∞",
            Expected::Printed(1.0),
            &more_messages(&by_writes[0]),
        )
        .explained(reasons::invalidation_messages(&messages, 1.0)),
        Claim::new(
            "Few invalidated objects are read again",
            "% of notifications",
            Side::Below(50.0),
            Expected::Printed(5.0),
            &read_again(&by_objects[0]),
        )
        .explained(reasons::read_again(&wanted, 50.0)),
    ];
    let share = |name, value: fn(&Census) -> f64| {
        along(name, &THRESHOLDS, &labels, |label| by_threshold.of(label, value))
    };
    let shares = [
        share("updates to members", Census::update_share),
        share("read again", Census::read_again_share),
    ];
    Ok(Section {
        title: "§5.4: invalidations and updates".into(),
        method:
            "The second curve has the writes of §5.1.2, of §5.6, and the most frequent of §5.6.2."
                .into(),
        seeds: by_threshold.seeds,
        curves: vec![
            figure("Figure 6c", Axis::linear("τ (renewals)"), "% of notifications", shares),
            figure(
                "Figure 6b, by the rate of writes",
                Axis::log("writes to an object in a day"),
                "rise in control messages (%)",
                [messages],
            ),
            figure(
                "Figure 6c, by the number of objects",
                Axis::log("objects"),
                "% read again",
                [wanted],
            ),
        ],
        claims,
        ..Section::default()
    })
}

pub fn rates(lab: &mut Lab) -> Result<Section> {
    const SECONDS: [f64; 3] = [5.0, 300.0, 1800.0];
    let [start, end] = ["start", "end"].map(|notify| {
        SECONDS.map(|delta| format!("delta: {delta}s, notify: {notify}, {MULTICAST}"))
    });
    let runs =
        Setup { seeds: MORE_SEEDS, ..DEFAULT }.run(lab, "§5.5", &[&start[..], &end].concat())?;
    let larger = OBJECTS[1..]
        .iter()
        .map(|&objects| Setup { objects, ..DEFAULT }.run(lab, "§5.5", &[&end[0], &end[2]]));
    let larger = larger.collect::<Result<Vec<_>>>()?;
    let loads = [(500.0, 1000.0), (4000.0, 16_000.0)].map(|(low, high): (f64, f64)| {
        format!("load: {{low: {}, high: {}}}, {MULTICAST}", low / scale(lab), high / scale(lab))
    });
    let loaded = Setup { writes: Writes::Typed(16), ..DEFAULT }.run(lab, "§5.5", &loads)?;

    let drop = |runs: &Samples, labels: &[String; 3]| {
        runs.ratio(Metrics::notifications, &labels[0], &labels[2])
    };
    let by_objects =
        along("notified at the end", &OBJECTS, &[&runs, &larger[0], &larger[1]], |runs| {
            drop(runs, &end)
        });
    let saves = |text, labels| {
        Claim::new(
            text,
            "notifications: 5 s / 30 min",
            MORE,
            Expected::Derived(10.0),
            &drop(&runs, labels),
        )
    };
    let staleness = |metrics: &Metrics| metrics.staleness_mean_s.unwrap_or(f64::NAN);
    let claims = vec![
        saves("A larger Δ saves notifications that are sent at its start", &start)
            .explained(reasons::notified_at_start()),
        saves("It saves those that are sent at its end", &end)
            .explained(reasons::notified_at_end(&by_objects, 10.0)),
        Claim::direction(
            "Lower watermarks save notifications",
            "notifications: lower / higher",
            LESS,
            &loaded.ratio(Metrics::notifications, &loads[0], &loads[1]),
        ),
        Claim::direction(
            "They cost freshness",
            "rise in mean staleness, in %",
            POSITIVE,
            &loaded.rise(staleness, &loads[0], &loads[1]),
        ),
    ];
    let series = [("at the start of Δ", &start), ("at its end", &end)].map(|(name, labels)| {
        along(name, &SECONDS, labels, |label| runs.of(label, Metrics::notifications))
    });
    Ok(Section {
        title: "§5.5: the notification rate".into(),
        method: "§2.2 lets a server notify at any time up to Δ after a write, and does not say when \
                 the paper's does, so both ends are judged. Its order of magnitude is taken as 10. \
                 The watermarks of equation (1) are ours: 500 and 1,000 leases, and 4,000 and 16,000, \
                 under the most frequent writes of §5.6.2. Figures 7b and 7c follow the trace's daily \
                 rhythm, which cannot be had."
            .into(),
        seeds: runs.seeds,
        curves: vec![
            figure("Figure 7a", Axis::log("Δ (s)"), "notifications", series),
            figure("Figure 7a, by the number of objects", Axis::log("objects"), "notifications: 5 s / 30 min", [by_objects]),
        ],
        claims,
        ..Section::default()
    })
}
