//! §5.2 and §5.3: how a region chooses its leaders, and when they renew.

use stalebed_results::store::reproduction::{Axis, Cell, Claim, Expected, Section, Side};

use super::census::Census;
use super::setup::{DEFAULT, Measures, in_percent};
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{LESS, MORE, Samples, along, differences, figure, ratios};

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
        ),
        Claim::direction(
            "They are mostly terminations",
            "% of the extra messages",
            Side::Above(50.0),
            &share_of_extra(&runs, &["terminate"], hash, first),
        ),
    ];
    Ok(Section {
        title: "§5.2: leader selection".into(),
        method:
            "The proxies' read rates span the paper's factor of 1.5. That size is an input, so \
                 only the direction of the first claim is judged."
                .into(),
        seeds: runs.seeds,
        cells: messages(&runs, &[first, hash]),
        claims,
        ..Section::default()
    })
}

pub fn renewals(lab: &mut Lab) -> Result<Section> {
    const MINUTES: [f64; 3] = [5.0, 30.0, 300.0];
    let [eager, lazy] = ["eager", "lazy"]
        .map(|renewal| MINUTES.map(|lease| format!("renewal: {renewal}, lease: {lease}min")));
    let patient = "idle: 2h".to_owned();
    let runs = DEFAULT.count(
        lab,
        "§5.3",
        &[&eager[..], &lazy, std::slice::from_ref(&patient)].concat(),
    )?;

    // The paper gives each range over all its durations, without saying which end is whose.
    let effects: [(_, _, _, Measure); 3] = [
        ("eager renewal has more hits", "hit ratio", (15.0, 63.0), Census::hits),
        ("it takes more messages", "control messages", (33.0, 175.0), Census::control),
        ("it keeps more state", "state", (3.0, 9.0), Census::state),
    ];
    let mut claims = Vec::new();
    for (at, minutes) in MINUTES.iter().enumerate() {
        claims.extend(effects.map(|(text, name, (low, high), measure)| {
            let ours = runs.rise(measure, &eager[at], &lazy[at]);
            let (text, name) = (format!("At {minutes} min, {text}"), format!("rise in {name}"));
            in_percent(&text, &name, Expected::PrintedRange(low, high), &ours)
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
        later("Terminating later takes more messages", "control", Census::control),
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
        ],
        claims,
    })
}
