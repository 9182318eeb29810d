//! §5.6 to §5.8: cooperative leases against the original ones, and in larger groups.

use stalebed_oracle::Metrics;
use stalebed_results::store::reproduction::{Axis, Claim, Expected, Section, Series, Side};

use super::census::Census;
use super::reasons;
use super::setup::{
    DEC, DEFAULT, LOCALITY, MORE_SEEDS, MULTICAST, Measures, NLANR, Setup, Writes, in_percent,
};
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{MORE, Samples, along, figure};

const ORIGINAL: &str = "regions: each";
const COOPERATIVE: &str = "regions: named";

/// Runs a set-up at each locality. Claims are judged at the first, so only it has all the seeds.
fn by_locality(
    lab: &mut Lab,
    title: &str,
    setup: Setup,
    localities: &[f64],
    labels: &[&str],
) -> Result<Vec<Samples>> {
    let run = |(index, &percent): (usize, &f64)| {
        let seeds = if index == 0 { setup.seeds } else { DEFAULT.seeds };
        Setup { locality: Some(percent), seeds, ..setup }.run(lab, title, labels)
    };
    localities.iter().enumerate().map(run).collect()
}

pub fn against_original(lab: &mut Lab) -> Result<Section> {
    const LOCALITIES: [f64; 3] = [0.0, 80.0, 98.0];
    let (mut claims, mut seeds) = (Vec::new(), 0);
    let mut series: [Vec<Series>; 3] = Default::default();
    for (proxies, [fewer, state, control]) in [(20, [2.5, 20.0, 3.7]), (10, [1.9, 16.0, 2.2])] {
        let setup = Setup {
            proxies,
            requests: DEC.requests,
            writes: Writes::Typed(1),
            seeds: MORE_SEEDS,
            ..DEFAULT
        };
        let runs = by_locality(lab, "§5.6.1", setup, &LOCALITIES, &[ORIGINAL, COOPERATIVE])?;
        let measures: [fn(&Samples) -> Vec<f64>; 3] = [
            |runs| runs.ratio(Metrics::notifications, ORIGINAL, COOPERATIVE),
            |runs| runs.saving(Metrics::state, COOPERATIVE, ORIGINAL),
            |runs| runs.ratio(Metrics::control, COOPERATIVE, ORIGINAL),
        ];
        let name = format!("{proxies} proxies");
        let curves = measures.map(|measure| along(&name, &LOCALITIES, &runs, measure));
        let ours = measures.map(|measure| measure(&runs[0]));
        claims.extend([
            Claim::new(
                &format!("{name}: the server sends fewer notifications"),
                "notifications: original / cooperative",
                MORE,
                Expected::Printed(fewer),
                &ours[0],
            ),
            in_percent(
                &format!("{name}: it keeps less state"),
                "fall in state",
                Expected::Printed(state),
                &ours[1],
            )
            .explained(reasons::state_saved(&curves[1], state)),
            Claim::new(
                &format!("{name}: there are more messages"),
                "control: cooperative / original",
                MORE,
                Expected::Printed(control),
                &ours[2],
            ),
        ]);
        series.iter_mut().zip(curves).for_each(|(series, curve)| series.push(curve));
        seeds = runs[0].seeds;
    }
    let titles = [
        ("Notifications, by locality", "original / cooperative"),
        ("State, by locality", "fall (%)"),
        ("Control messages, by locality", "cooperative / original"),
    ];
    let plot = |((title, y), series)| figure(title, Axis::linear(LOCALITY), y, series);
    Ok(Section {
        title: "§5.6.1: against the original leases".into(),
        method:
            "500,000 reads, with the writes of §5.6. The original leases are a region for each \
                 proxy, with nothing else changed."
                .into(),
        seeds,
        curves: titles.into_iter().zip::<[Vec<Series>; 3]>(series).map(plot).collect(),
        claims,
        ..Section::default()
    })
}

pub fn write_rates(lab: &mut Lab) -> Result<Section> {
    const LOCALITIES: [f64; 3] = [90.0, 99.0, 99.9];
    let saving = |runs: &Samples| runs.saving(Metrics::notifications, MULTICAST, ORIGINAL);
    let labels = [ORIGINAL, MULTICAST];
    let setup =
        |trace, times| Setup { trace, writes: Writes::Typed(times), seeds: MORE_SEEDS, ..DEFAULT };
    let local = by_locality(lab, "§5.6.2", setup(NLANR, 1), &LOCALITIES, &labels)?;
    let savings = along("NLANR, type A every 480 min", &LOCALITIES, &local, saving);

    let (mut claims, mut memberships) = (Vec::new(), Vec::new());
    for (trace, low, high) in [(DEC, 50.0, 53.0), (NLANR, 2.9, 3.3)] {
        let is_dec = trace.name == DEC.name;
        for times in [16, 1] {
            let ours = match (is_dec, times) {
                (false, 1) => saving(&local[0]),
                _ => saving(&setup(trace, times).run(lab, "§5.6.2", &labels)?),
            };
            let text = format!(
                "{}, type A every {} min: cooperation saves notifications",
                trace.name,
                480 / times
            );
            let expected = Expected::PrintedRange(low, high);
            let reason = reasons::nlanr_notifications(&savings, high).filter(|_| !is_dec);
            claims.push(
                in_percent(&text, "fall in notifications", expected, &ours).explained(reason),
            );
        }
        let runs =
            Setup { seeds: DEFAULT.seeds, ..setup(trace, 1) }.count(lab, "§5.6.2", &[MULTICAST])?;
        let share = |proxies| runs.of(MULTICAST, |run| run.membership_share(proxies));
        memberships
            .push(Series::of(trace.name, (1..=10).map(|size| (f64::from(size), share(size)))));
        if !is_dec {
            let text = "NLANR: most leases serve one proxy";
            claims.push(Claim::direction(text, "% of leases", Side::Above(50.0), &share(1)));
        }
    }
    Ok(Section {
        title: "§5.6.2: the write rate".into(),
        method:
            "Type B objects are written 15 times as often as type A. A lease's members are the \
                 proxies that read its object while it lasted."
                .into(),
        seeds: local[0].seeds,
        curves: vec![
            figure(
                "Figure 9b, by locality",
                Axis::linear(LOCALITY),
                "fall in notifications (%)",
                [savings],
            ),
            figure("Figure 9c", Axis::linear("members"), "% of leases", memberships),
        ],
        claims,
        ..Section::default()
    })
}

pub fn trees(lab: &mut Lab) -> Result<Section> {
    let (flat, binary) = (COOPERATIVE, "fanout: 2");
    let setup = Setup { proxies: 15, requests: DEC.requests, seeds: MORE_SEEDS, ..DEFAULT };
    let runs = setup.count(lab, "§5.7", &[flat, binary])?;
    let local = Setup { locality: Some(98.0), seeds: DEFAULT.seeds, ..setup };
    let local = local.count(lab, "§5.7", &[flat, binary])?;
    let rise = |runs: &Samples<Census>| runs.rise(Census::control, binary, flat);
    let messages = along("fanout 2 over flat", &[0.0, 98.0], &[&runs, &local], |runs| rise(runs));
    Ok(Section {
        title: "§5.7: trees within a region".into(),
        method: "500,000 reads at 15 proxies, in flat trees and with a fanout of 2.".into(),
        seeds: runs.seeds,
        claims: vec![
            in_percent(
                "A tree spares leaders",
                "fall in their invalidations",
                Expected::Printed(36.0),
                &runs.saving(Census::leader_invalidations, binary, flat),
            ),
            in_percent(
                "It takes a few more messages",
                "rise in control messages",
                Expected::Printed(1.2),
                &rise(&runs),
            )
            .explained(reasons::tree_messages(&messages, 1.2)),
        ],
        curves: vec![figure(
            "Figure 10b, by locality",
            Axis::linear(LOCALITY),
            "rise in control messages (%)",
            [messages],
        )],
        ..Section::default()
    })
}

pub fn regions(lab: &mut Lab) -> Result<Section> {
    const REGIONS: [f64; 5] = [1.0, 2.0, 4.0, 5.0, 10.0];
    let [unicast, multicast] = ["unicast", "multicast"].map(|directory| {
        REGIONS.map(|count| format!("regions: {{split: {count}}}, directory: {directory}"))
    });
    let setup = Setup { trace: NLANR, requests: NLANR.requests, proxies: 20, ..DEFAULT };
    let runs = setup.count(lab, "§5.8", &[&unicast[..], &multicast].concat())?;
    let [one, .., ten] = &unicast;
    let shared = Setup { locality: Some(50.0), ..setup }.count(
        lab,
        "§5.8",
        &[&multicast[0], &multicast[4]],
    )?;
    let hits = along("one region over ten", &[50.0, 90.0], &[&shared, &runs], |runs| {
        runs.rise(Census::region_hits, &multicast[0], &multicast[4])
    });
    let claims = vec![
        in_percent(
            "Ten regions take more state than one",
            "rise in state",
            Expected::Printed(20.0),
            &runs.rise(Census::state, ten, one),
        ),
        in_percent(
            "They take fewer messages",
            "fall in control messages",
            Expected::Printed(80.7),
            &runs.saving(Census::control, ten, one),
        ),
        in_percent(
            "They have fewer hits",
            "one region's rise in hits over ten's",
            Expected::Derived(34.0),
            &runs.rise(Census::region_hits, one, ten),
        )
        .explained(reasons::region_hits(&hits, 34.0)),
        in_percent(
            "With IP multicast they take more messages",
            "rise in control messages",
            Expected::Printed(2.8),
            &runs.rise(Census::control, &multicast[4], &multicast[0]),
        ),
    ];
    let curve = |name, labels: &[String; 5], measure: fn(&Census) -> f64| {
        along(name, &REGIONS, labels, |label| runs.of(label, measure))
    };
    let messages = [
        curve("unicast", &unicast, Census::control),
        curve("IP multicast", &multicast, Census::control),
    ];
    let x = || Axis::linear("regions");
    Ok(Section {
        title: "§5.8: several regions".into(),
        method:
            "490,000 reads of the stand-in for NLANR, at 20 proxies. A hit here is a read that \
                 a region answers without the server. The paper's factor of 1.34 is taken as 34%."
                .into(),
        seeds: runs.seeds,
        curves: vec![
            figure(
                "Figure 11a",
                x(),
                "leases at the server",
                [curve("leases", &unicast, Census::state)],
            ),
            figure("Figures 11b and 12", x(), "control messages", messages),
            figure("Figure 11c", x(), "hit ratio", [curve("hits", &unicast, Census::region_hits)]),
            figure("Figure 11c, by locality", Axis::linear(LOCALITY), "rise in hits (%)", [hits]),
        ],
        claims,
        ..Section::default()
    })
}
