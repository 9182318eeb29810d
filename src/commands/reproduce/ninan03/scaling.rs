//! §5.6 to §5.8: cooperative leases against the original ones, and in larger groups.

use stalebed_results::reproduction::{Axis, Claim, Section, Side};

use super::census::Census;
use super::setup::{
    DEC, DEFAULT, LESS, MORE, Measure, NLANR, Setup, Writes, along, figure, versus,
};
use crate::commands::reproduce::lab::{Lab, ratios};
use crate::exit::Outcome;

const ORIGINAL: &str = "regions: each";
const COOPERATIVE: &str = "regions: named";

pub fn against_original(lab: &mut Lab) -> Outcome<Section> {
    let (mut claims, mut seeds) = (Vec::new(), 0);
    for (proxies, [fewer, state, control]) in [(20, [2.5, 0.8, 3.7]), (10, [1.9, 0.84, 2.2])] {
        let setup = Setup { proxies, writes: Writes::Typed(1), ..DEFAULT };
        let runs = setup.run(lab, "§5.6.1", &[ORIGINAL, COOPERATIVE])?;
        let claim = |text: &str, name: &str, side, paper, measure: Measure| {
            let (text, name) =
                (format!("{proxies} proxies: {text}"), format!("{name}: cooperative / original"));
            Claim::judge(&text, &name, side, paper, &versus(&runs, measure, COOPERATIVE, ORIGINAL))
        };
        claims.extend([
            Claim::judge(
                &format!("{proxies} proxies: the server sends fewer notifications"),
                "notifications: original / cooperative",
                MORE,
                Some(fewer),
                &versus(&runs, Census::notifications, ORIGINAL, COOPERATIVE),
            ),
            claim("it keeps less state", "state", LESS, Some(state), Census::state),
            claim("there are more messages", "control", MORE, Some(control), Census::control),
            Claim::judge(
                &format!("{proxies} proxies: most are directory updates"),
                "control: all / all but those",
                Side::Above(2.0),
                None,
                &ratios(
                    &runs.of(COOPERATIVE, Census::control),
                    &runs.of(COOPERATIVE, Census::control_but_directory),
                ),
            ),
        ]);
        seeds = runs.seeds;
    }
    Ok(Section {
        title: "§5.6.1: against the original leases".into(),
        method: "The reads and writes of `coop-leases`. The original leases are a region for each \
                 proxy, with nothing else changed. Cooperation costs far more messages here than \
                 in the paper: at a twentieth of the rate most leases serve one read, and each is \
                 announced to every proxy and later withdrawn."
            .into(),
        seeds,
        claims,
        ..Section::default()
    })
}

pub fn write_rates(lab: &mut Lab) -> Outcome<Section> {
    let (mut claims, mut shares, mut seeds) = (Vec::new(), Vec::new(), 0);
    for (trace, paper) in [(DEC, "0.47 to 0.50"), (NLANR, "0.967 to 0.971")] {
        for times in [16, 1] {
            let setup = Setup { trace, writes: Writes::Typed(times), ..DEFAULT };
            let runs = setup.run(lab, "§5.6.2", &[ORIGINAL, COOPERATIVE])?;
            let (minutes, ours) =
                (480 / times, versus(&runs, Census::notifications, COOPERATIVE, ORIGINAL));
            claims.push(Claim::judge(
                &format!(
                    "{}, type A every {minutes} min: cooperation saves notifications",
                    trace.name
                ),
                &format!("cooperative / original (paper: {paper})"),
                LESS,
                None,
                &ours,
            ));
            shares.push(ours);
            seeds = runs.seeds;
        }
    }
    claims.push(Claim::judge(
        "It saves less where objects are read at one proxy",
        "at 30 min: NLANR's ratio / DEC's",
        MORE,
        Some(0.969 / 0.485),
        &ratios(&shares[2], &shares[0]),
    ));
    Ok(Section {
        title: "§5.6.2: the write rate".into(),
        method: "Type B objects are written 15 times as often as type A. In the stand-in for \
                 NLANR, 90% of reads go to objects of the proxy's own."
            .into(),
        seeds,
        claims,
        ..Section::default()
    })
}

pub fn trees(lab: &mut Lab) -> Outcome<Section> {
    let (flat, binary) = (COOPERATIVE, "fanout: 2");
    let setup = Setup { proxies: 15, writes: Writes::Typed(16), ..DEFAULT };
    let runs = setup.run(lab, "§5.7", &[flat, binary])?;
    let claim = |text, name: &str, side, paper, measure: Measure| {
        let name = format!("{name}: fanout 2 / flat");
        Claim::judge(text, &name, side, Some(paper), &versus(&runs, measure, binary, flat))
    };
    Ok(Section {
        title: "§5.7: trees within a region".into(),
        method: "15 proxies, with the most frequent writes of §5.6.2, since those of §5.1.2 make \
                 only a handful of invalidations at this scale."
            .into(),
        seeds: runs.seeds,
        claims: vec![
            claim(
                "A tree spares leaders",
                "their invalidations",
                LESS,
                0.64,
                Census::leader_invalidations,
            ),
            claim("It takes more messages", "control", MORE, 1.012, Census::control),
        ],
        ..Section::default()
    })
}

pub fn regions(lab: &mut Lab) -> Outcome<Section> {
    const REGIONS: [f64; 5] = [1.0, 2.0, 4.0, 5.0, 10.0];
    let [unicast, multicast] = ["unicast", "multicast"].map(|directory| {
        REGIONS.map(|count| format!("regions: {{split: {count}}}, directory: {directory}"))
    });
    let setup = Setup { trace: NLANR, proxies: 20, ..DEFAULT };
    let runs = setup.run(lab, "§5.8", &[&unicast[..], &multicast].concat())?;
    let claim = |text, name: &str, side, paper, measure: Measure, labels: &[String; 5]| {
        let ours = versus(&runs, measure, &labels[4], &labels[0]);
        Claim::judge(text, &format!("{name}: 10 regions / 1"), side, Some(paper), &ours)
    };
    let claims = vec![
        claim("More regions take more state", "state", MORE, 1.2, Census::state, &unicast),
        claim("They take fewer messages", "control", LESS, 0.193, Census::control, &unicast),
        claim(
            "They have fewer hits",
            "region hits",
            LESS,
            1.0 / 1.34,
            Census::region_hit_ratio,
            &unicast,
        ),
        claim(
            "With IP multicast they take more messages",
            "control",
            MORE,
            1.028,
            Census::control,
            &multicast,
        ),
    ];
    let series = [("unicast", &unicast), ("IP multicast", &multicast)]
        .map(|(name, labels)| along(name, &runs, Census::control, &REGIONS, labels));
    let state = along("leases", &runs, Census::state, &REGIONS, &unicast);
    Ok(Section {
        title: "§5.8: several regions".into(),
        method: "20 proxies, with the reads of `coop-regions`. A region hit is a read answered \
                 without the server."
            .into(),
        seeds: runs.seeds,
        curves: vec![
            figure("Figure 11a", Axis::linear("regions"), "leases at the server", vec![state]),
            figure(
                "Figures 11b and 12",
                Axis::linear("regions"),
                "control messages",
                series.into(),
            ),
        ],
        claims,
        ..Section::default()
    })
}
