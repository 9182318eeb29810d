//! §5.2 and §5.3: how a region chooses its leaders, and when they renew.

use stalebed_results::store::reproduction::{Axis, Cell, Claim, Expected, Section, Side};

use super::census::Census;
use super::reasons;
use super::setup::{DEFAULT, LOCALITY, Measures, Setup, in_percent};
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{
    LESS, MORE, Samples, along, differences, figure, pairwise, ratios,
};

type Measure = fn(&Census) -> f64;

/// The control messages in groups, each with the kinds that it has.
const GROUPS: [(&str, &[&str]); 5] = [
    ("requests and validations", &["get", "fetch", "forward", "if-modified-since", "not-modified"]),
    ("renewals", &["renew", "renewed"]),
    ("terminations", &["terminate"]),
    ("directory updates", &["directory"]),
    ("places in trees", &["join-me", "confirm"]),
];

/// A row for each group of control messages and one for them all, with a column for each label.
fn messages(runs: &Samples<Census>, labels: &[&str]) -> Vec<Cell> {
    let row = |name: &str, value: &dyn Fn(&Census) -> f64| {
        let cell = |label: &&str| {
            Cell::unjudged(
                &format!("{name} (thousands)"),
                label,
                &runs.of(label, |run| value(run) / 1e3),
            )
        };
        labels.iter().map(cell).collect::<Vec<_>>()
    };
    let groups = GROUPS.iter().flat_map(|(name, kinds)| row(name, &|run| run.sent(kinds)));
    groups.chain(row("all control messages", &Census::control)).collect()
}

/// The percentage of `label`'s extra control messages, beyond those of `base`, that are of `kinds`.
fn share_of_extra(runs: &Samples<Census>, kinds: &[&str], label: &str, base: &str) -> Vec<f64> {
    let extra =
        |value: &dyn Fn(&Census) -> f64| differences(&runs.of(label, value), &runs.of(base, value));
    ratios(&extra(&|run| 100.0 * run.sent(kinds)), &extra(&Census::control))
}

pub fn leaders(lab: &mut Lab) -> Result<Section> {
    let [first, hash] = ["leader: first", "leader: hash"];
    let runs = DEFAULT.count(lab, "§5.2", &[first, hash])?;
    let local = Setup { locality: Some(98.0), ..DEFAULT }.count(lab, "§5.2", &[first, hash])?;
    let by_locality = along("hash over first", &[0.0, 98.0], &[&runs, &local], |runs| {
        runs.rise(Census::control, hash, first)
    });
    let terminations = share_of_extra(&runs, &["terminate"], hash, first);
    let places = share_of_extra(&runs, &["join-me", "confirm"], hash, first);
    let without_places =
        pairwise(&terminations, &places, |part, places| 100.0 * part / (100.0 - places));
    let claims = vec![
        Claim::direction(
            "First-proxy leaders are uneven, as the reads are",
            "leases led: most / fewest",
            Side::Above(1.25),
            &runs.of(first, Census::imbalance),
        ),
        Claim::direction(
            "Hashing evens them out",
            "most / fewest: hash / first",
            LESS,
            &runs.ratio(Census::imbalance, hash, first),
        ),
        in_percent(
            "Hashing takes more messages",
            "rise in control messages",
            Expected::Printed(10.0),
            &runs.rise(Census::control, hash, first),
        )
        .explained(reasons::hashing(&by_locality, 10.0)),
        Claim::direction(
            "They are mostly terminations",
            "% of the extra messages",
            Side::Above(50.0),
            &terminations,
        )
        .explained(reasons::terminations(&without_places)),
    ];
    Ok(Section {
        title: "§5.2: leader selection".into(),
        method:
            "The proxies' read rates span the paper's factor of 1.5. That size is an input, so \
                 only the direction of the first claim is judged."
                .into(),
        seeds: runs.seeds,
        cells: messages(&runs, &[first, hash]),
        curves: vec![figure(
            "Figure 3c, by locality",
            Axis::linear(LOCALITY),
            "rise in control messages (%)",
            [by_locality],
        )],
        claims,
    })
}

pub fn renewals(lab: &mut Lab) -> Result<Section> {
    const MINUTES: [f64; 3] = [5.0, 30.0, 300.0];
    let [eager, lazy] = ["eager", "lazy"]
        .map(|renewal| MINUTES.map(|lease| format!("renewal: {renewal}, lease: {lease}min")));
    let [hasty, patient] = ["idle: 1min", "idle: 2h"].map(String::from);
    let labels = [&eager[..], &lazy, &[hasty.clone(), patient.clone()]].concat();
    let runs = DEFAULT.count(lab, "§5.3", &labels)?;
    let by_idle =
        along("eager over lazy", &[1.0, 15.0, 120.0], &[&hasty, &eager[1], &patient], |label| {
            runs.rise(Census::state, label, &lazy[1])
        });
    let labels = [&eager[2], &lazy[2], &patient, &eager[1]];
    let sparse = Setup { objects: 1e6, ..DEFAULT }.count(lab, "§5.3", &labels)?;
    let by_objects = |name, measure: Measure, label: &str, base: &str| {
        along(name, &[1e4, 1e6], &[&runs, &sparse], |runs| runs.rise(measure, label, base))
    };
    let [hits, long] = [Census::hits, Census::control]
        .map(|measure| by_objects("eager over lazy, at 5 h", measure, &eager[2], &lazy[2]));
    let late = by_objects("idle 2 h over 15 min", Census::control, &patient, &eager[1]);

    // The paper gives each range over all its durations, without saying which end is whose.
    let effects: [(_, _, _, Measure, _); 3] = [
        (
            "eager renewal has more hits",
            "hit ratio",
            (15.0, 63.0),
            Census::hits,
            reasons::long_lease_hits(&hits, 15.0),
        ),
        (
            "it takes more messages",
            "control messages",
            (33.0, 175.0),
            Census::control,
            reasons::long_leases(&long),
        ),
        (
            "it keeps more state",
            "state",
            (3.0, 9.0),
            Census::state,
            reasons::eager_state(&by_idle, 9.0),
        ),
    ];
    let mut claims = Vec::new();
    for (at, minutes) in MINUTES.iter().enumerate() {
        claims.extend(effects.clone().map(|(text, name, (low, high), measure, reason)| {
            let ours = runs.rise(measure, &eager[at], &lazy[at]);
            let (text, name) = (format!("At {minutes} min, {text}"), format!("rise in {name}"));
            in_percent(&text, &name, Expected::PrintedRange(low, high), &ours).explained(reason)
        }));
    }
    let later = |text, name: &str, measure: Measure| {
        let name = format!("{name}: idle 2 h / 15 min");
        Claim::direction(text, &name, MORE, &runs.ratio(measure, &patient, &eager[1]))
    };
    let longer = |text, labels: &[String; 3]| {
        let ours = runs.ratio(Census::control, &labels[2], &labels[0]);
        Claim::direction(text, "control: 5 h / 5 min", LESS, &ours)
    };
    claims.extend([
        Claim::direction(
            "The extra messages are mostly renewals and terminations",
            "% of them at 30 min",
            Side::Above(50.0),
            &share_of_extra(&runs, &["renew", "renewed", "terminate"], &eager[1], &lazy[1]),
        ),
        longer("Longer eager leases take fewer messages", &eager),
        longer("So do longer lazy leases", &lazy),
        later("Terminating later keeps more state", "state", Census::state),
        later("Terminating later takes more messages", "control", Census::control)
            .explained(reasons::late_termination(&late)),
    ]);
    let plot = |title, y, measure: Measure| {
        let series = [("eager", &eager), ("lazy", &lazy)]
            .map(|(name, labels)| along(name, &MINUTES, labels, |label| runs.of(label, measure)));
        figure(title, Axis::log("lease (min)"), y, series)
    };
    Ok(Section {
        title: "§5.3: eager and lazy renewal".into(),
        method: "A proxy loses interest after half a lease without a read; the paper does not give \
                 its own period. An eager leader tells its region when it stops leading, as §3.3 has \
                 it. The paper has no such message for a lazy leader, which therefore stays listed."
            .into(),
        seeds: runs.seeds,
        cells: messages(&runs, &[&eager[1], &lazy[1], &patient]),
        curves: vec![
            plot("Figure 4a", "hit ratio", Census::hits),
            plot("Figure 4b", "control messages", Census::control),
            plot("Figure 4c", "leases at the server", Census::state),
            figure("Figure 4c, by the idle period", Axis::log("idle period (min)"), "rise in state (%)", [by_idle]),
            figure("Figure 4a, by the number of objects", Axis::log("objects"), "rise in hit ratio (%)", [hits]),
            figure("Figures 4b and 5a, by the number of objects", Axis::log("objects"), "rise in control messages (%)", [long, late]),
        ],
        claims,
    })
}
