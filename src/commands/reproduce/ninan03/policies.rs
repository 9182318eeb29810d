//! §5.2 to §5.5: the choices that a region has.

use stalebed_results::reproduction::{Axis, Claim, Section, Side};

use super::census::Census;
use super::setup::{DEFAULT, LESS, MORE, Measure, Setup, Writes, along, figure, versus};
use crate::commands::reproduce::lab::Lab;
use crate::commands::reproduce::lab::unless;
use crate::exit::Outcome;

pub fn leaders(lab: &mut Lab) -> Outcome<Section> {
    let [first, hash] = ["leader: first", "leader: hash"];
    let runs = DEFAULT.run(lab, "§5.2", &[first, hash])?;
    let claims = vec![
        Claim::judge(
            "First-proxy leaders are as uneven as the reads",
            "leases led: most / fewest",
            Side::Above(1.25),
            Some(1.5),
            &runs.of(first, Census::imbalance),
        ),
        Claim::judge(
            "Hashing evens them out",
            "most / fewest: hash / first",
            LESS,
            None,
            &versus(&runs, Census::imbalance, hash, first),
        ),
        Claim::judge(
            "Hashing takes more messages",
            "control: hash / first",
            MORE,
            Some(1.1),
            &versus(&runs, Census::control, hash, first),
        ),
    ];
    Ok(Section {
        title: "§5.2: leader selection".into(),
        method: "The proxies' read rates span a factor of 1.5, which is the paper's imbalance, so \
                 the first size is an input. The claim is that leadership follows it."
            .into(),
        seeds: runs.seeds,
        claims,
        ..Section::default()
    })
}

pub fn renewals(lab: &mut Lab) -> Outcome<Section> {
    const MINUTES: [f64; 3] = [5.0, 30.0, 300.0];
    let [eager, lazy] = ["eager", "lazy"]
        .map(|renewal| MINUTES.map(|lease| format!("renewal: {renewal}, lease: {lease}min")));
    let patient = "idle: 2h".to_owned();
    let runs =
        DEFAULT.run(lab, "§5.3", &[&eager[..], &lazy, std::slice::from_ref(&patient)].concat())?;
    // The paper gives a range over the durations, without saying which end is whose.
    let at_30_minutes = |text, name: &str, range, measure: Measure| {
        let name = format!("{name}: eager / lazy (paper: {range})");
        Claim::judge(text, &name, MORE, None, &versus(&runs, measure, &eager[1], &lazy[1]))
    };
    let later = |text, name: &str, measure: Measure| {
        let name = format!("{name}: idle 2 h / 15 min");
        Claim::judge(text, &name, MORE, None, &versus(&runs, measure, &patient, &eager[1]))
    };
    let longer = |text, labels: &[String; 3]| {
        let ours = versus(&runs, Census::control, &labels[2], &labels[0]);
        Claim::judge(text, "control: 5 h / 5 min", LESS, None, &ours)
    };
    let claims = vec![
        at_30_minutes(
            "Eager renewal has more hits",
            "hit ratio",
            "1.15 to 1.63",
            Census::hit_ratio,
        ),
        at_30_minutes("It takes more messages", "control", "1.33 to 2.75", Census::control),
        at_30_minutes("It keeps more state", "state", "1.03 to 1.09", Census::state),
        longer("Longer eager leases take fewer messages", &eager),
        longer("So do longer lazy leases", &lazy),
        later("Terminating later keeps more state", "state", Census::state),
        unless(
            later("It takes more messages", "control", Census::control),
            "Terminating later does take more renewals, as the next claim shows. But a lease that \
             is kept need not be granted again, and each grant and expiry is a directory update to \
             every proxy. In the stand-in those are most of the messages.",
        ),
        later("It does without directory updates", "the rest", Census::control_but_directory),
    ];
    let plot = |title, y, measure: Measure| {
        let series = [("eager", &eager), ("lazy", &lazy)]
            .map(|(name, labels)| along(name, &runs, measure, &MINUTES, labels));
        figure(title, Axis::log("lease (min)"), y, series.into())
    };
    Ok(Section {
        title: "§5.3: eager and lazy renewal".into(),
        method: "Eager and lazy are compared at 30 minutes. A proxy loses interest after half a \
                 lease without a read; the paper does not give its own period."
            .into(),
        seeds: runs.seeds,
        curves: vec![
            plot("Figure 4a", "hit ratio", Census::hit_ratio),
            plot("Figure 4b", "control messages", Census::control),
            plot("Figure 4c", "leases at the server", Census::state),
        ],
        claims,
        ..Section::default()
    })
}

pub fn updates(lab: &mut Lab) -> Outcome<Section> {
    const THRESHOLDS: [f64; 3] = [0.0, 2.0, 8.0];
    let labels = THRESHOLDS.map(|renewals| format!("update_after: {renewals}"));
    let (always, never) = (&labels[0], "leader_updates: true".to_owned());
    let setup = Setup { writes: Writes::Typed(1), ..DEFAULT };
    let runs = setup.run(lab, "§5.4", &[&labels[..], std::slice::from_ref(&never)].concat())?;
    let (hits, control) = (Census::hit_ratio as Measure, Census::control as Measure);
    let [hits, control] = [hits, control].map(|measure| versus(&runs, measure, &never, always));
    let claims = vec![
        Claim::judge("Invalidation costs hits", "hit ratio: τ = ∞ / τ = 0", LESS, None, &hits),
        Claim::judge("But under 1% of them", "the same", Side::Above(0.99), None, &hits),
        Claim::judge(
            "It takes more messages",
            "control: τ = ∞ / τ = 0",
            MORE,
            Some(1.01),
            &control,
        ),
    ];
    let shares = along("updates", &runs, Census::update_share, &THRESHOLDS, &labels);
    Ok(Section {
        title: "§5.4: invalidations and updates".into(),
        method: "With the writes of §5.6, since those of §5.1.2 make only a handful of \
                 notifications at this scale."
            .into(),
        seeds: runs.seeds,
        curves: vec![figure(
            "Figure 6c",
            Axis::linear("τ (renewals)"),
            "notifications to members (%)",
            vec![shares],
        )],
        claims,
        ..Section::default()
    })
}

pub fn rates(lab: &mut Lab) -> Outcome<Section> {
    const SECONDS: [f64; 4] = [5.0, 60.0, 300.0, 1800.0];
    let fixed = SECONDS.map(|delta| format!("delta: {delta}s"));
    let loads = ["load: {low: 500, high: 1000}", "load: {low: 1000, high: 8000}"].map(String::from);
    let rare = DEFAULT.run(lab, "§5.5", &[&fixed[0], &fixed[3]])?;
    let setup = Setup { writes: Writes::Typed(16), ..DEFAULT };
    let runs = setup.run(lab, "§5.5", &[&fixed[..], &loads].concat())?;
    let drop = |text, runs| {
        let ours = versus(runs, Census::notifications, &fixed[0], &fixed[3]);
        Claim::judge(text, "notifications: 5 s / 30 min", MORE, Some(10.0), &ours)
    };
    let lower = |text, name: &str, side, measure: Measure| {
        let name = format!("{name}: 500 to 1000 / 1000 to 8000");
        Claim::judge(text, &name, side, None, &versus(&runs, measure, &loads[0], &loads[1]))
    };
    let claims = vec![
        unless(
            drop("A larger Δ saves notifications, with the writes of §5.1.2", &rare),
            "Δ saves a notification only when one object is written twice within Δ. With mean \
             lifetimes of five days or more and Δ at most 30 minutes, that befalls under 1% of \
             writes, at any scale. The paper's Figure 7a must have had more frequent writes than \
             its §5.1.2 describes.",
        ),
        drop("It does with the most frequent writes of §5.6.2", &runs),
        lower("Lower watermarks save notifications", "notifications", LESS, Census::notifications),
        lower("They cost freshness", "mean staleness", MORE, Census::staleness),
    ];
    let notifications = along("notifications", &runs, Census::notifications, &SECONDS, &fixed);
    Ok(Section {
        title: "§5.5: the notification rate".into(),
        method: "But for the first claim, type A objects are written every 30 minutes and type B \
                 every 2. The watermarks of equation (1) count leases, and are ours. The stand-in \
                 has no daily rhythm, so Figures 7b and 7c are not drawn."
            .into(),
        seeds: runs.seeds,
        curves: vec![figure("Figure 7a", Axis::log("Δ (s)"), "notifications", vec![notifications])],
        claims,
        ..Section::default()
    })
}
