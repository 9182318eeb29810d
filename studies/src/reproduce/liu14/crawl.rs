//! §II-B and §II-D: what the paper's crawl found, looked for in a CDN whose settings we know.

use stalebed_oracle::ProtocolSummary;
use stalebed_results::polls::Analysis;
use stalebed_results::store::reproduction::{Axis, Claim, Expected, Reason, Section, Series, Side};
use stalebed_scenarios::Plan;

use super::SEEDS;
use super::lengths::{Crawl, Length, distance_from_even, mean_length, percent_under};
use super::watch::{live, poll};
use crate::Result;
use crate::reproduce::lab::Lab;
use crate::reproduce::samples::{
    MORE, POSITIVE, Samples, along, differences, figure, mean, passes, ratios,
};

const LABEL: &str = "hidden";
const TTL_S: f64 = 60.0;
/// The mean times between updates. The first is that of the one match which the paper describes.
const UPDATE_GAPS_S: [f64; 4] = [28.7, 120.0, 300.0, 600.0];
/// Numbers of servers in a cluster. The last makes as many clusters as the map has regions.
const CLUSTER_SIZES: [f64; 4] = [2.0, 5.0, 10.0, 34.0];
const JUDGED_SIZE: usize = 3;
const SITES: &str =
    "['us-east[0..39]', 'us-central[0..24]', 'us-west[0..24]', 'europe[0..49]', 'asia[0..29]']";

/// What one crawl found.
struct Found {
    analysis: Analysis,
    lengths: Vec<Length>,
    /// For each of [`CLUSTER_SIZES`], the lengths within clusters and those between them.
    by_cluster_size: [[Vec<Length>; 2]; 4],
    /// The correlation between a server's consistency ratio and its distance from the provider.
    correlation: f64,
}

type Runs = Samples<Found>;

impl Found {
    fn run(plan: &Plan, label: &str) -> Result<(Self, ProtocolSummary)> {
        let (mut polls, summary) = poll(plan, label)?;
        // The first user at each site is the crawler, and the others are the CDN's own traffic.
        polls.polls.retain(|poll| poll.user.is_some_and(|user| polls.users[user].ends_with("/0")));
        let (analysis, crawl) = (polls.analyze(), Crawl::new(&polls));

        let node = |server: usize| plan.graph.node(&polls.servers[server].name);
        let mut servers: Vec<usize> = (0..polls.servers.len()).collect();
        servers.sort_by_key(|&server| node(server));
        let by_cluster_size = CLUSTER_SIZES.map(|size| {
            crawl.within_and_between(&servers.chunks(size as usize).collect::<Vec<_>>())
        });
        let km_and_ratio = |&server: &usize| {
            let link = plan.graph.link(plan.graph.node("atlanta")?, node(server)?)?;
            Some([
                plan.links[link.index()].distance.km(),
                analysis.servers[server].consistency_ratio?,
            ])
        };
        let correlation = correlation(&servers.iter().filter_map(km_and_ratio).collect::<Vec<_>>());
        let lengths = crawl.lengths(&servers, &servers);
        Ok((Self { analysis, lengths, by_cluster_size, correlation }, summary))
    }

    /// By how many seconds the mean length is greater between clusters than within them.
    fn cluster_gap(&self, size: usize) -> f64 {
        let [within, between] = &self.by_cluster_size[size];
        mean_length(between) - mean_length(within)
    }
}

/// Pearson's r.
fn correlation(points: &[[f64; 2]]) -> f64 {
    let centre = [0, 1].map(|axis| mean(points.iter().map(|point| point[axis])));
    let moment = |a: usize, b: usize| {
        mean(points.iter().map(|point| (point[a] - centre[a]) * (point[b] - centre[b])))
    };
    moment(0, 1) / (moment(0, 0) * moment(1, 1)).sqrt()
}

pub fn sections(lab: &mut Lab) -> Result<Vec<Section>> {
    // Restarts in a long warm-up leave the servers' expiries independent, as the paper assumes.
    let restarts = format!("{{every: 3min, for: 1s, until: 14min, crash: {SITES}}}");
    let variant = |update_gap: f64, more: &[&str]| {
        let base = [
            format!("duration={}min", if lab.is_quick { 30 } else { 15 + 146 }),
            "warmup=15min".into(),
            format!("workload.writes={{poisson: {update_gap}s}}"),
            format!("faults=[{restarts}]"),
            format!("protocols={{{LABEL}: {{kind: replicate, update: expire, period: {TTL_S}s}}}}"),
        ];
        live(lab, &[&base.each_ref().map(String::as_str), more].concat())
    };
    let absences =
        format!("faults=[{restarts}, {{at: 15min, every: 30min, for: 400s, crash: {SITES}}}]");
    let mut variants: Vec<_> = UPDATE_GAPS_S.map(|gap| variant(gap, &[])).into();
    variants.push(variant(UPDATE_GAPS_S[0], &["network.geography.delay_per_1000km=0s"]));
    variants.push(variant(UPDATE_GAPS_S[0], &[&absences]));
    let runs = lab.sample_each("§II", "live-cdn", &variants, SEEDS, Found::run)?;
    let (by_update_gap, others) = runs.split_at(UPDATE_GAPS_S.len());
    Ok(vec![lengths(by_update_gap), causes(by_update_gap, &others[0], &others[1])])
}

fn printed(text: &str, measure: &str, paper: f64, samples: &[f64]) -> Claim {
    Claim::new(text, measure, POSITIVE, Expected::Printed(paper), samples)
}

/// The distribution of some lengths, as a curve.
fn cdf(name: &str, runs: &Runs, lengths: fn(&Found) -> &[Length]) -> Series {
    let point =
        |seconds: f64| (seconds, runs.of(LABEL, |run| percent_under(lengths(run), seconds)));
    Series::of(name, (0..=7).map(|tens| point(f64::from(tens) * 10.0)))
}

fn lengths(by_update_gap: &[Runs]) -> Section {
    let runs = &by_update_gap[0];
    let of = |value: &dyn Fn(&Found) -> f64| runs.of(LABEL, value);
    let sweep = |name, value: &dyn Fn(&Found) -> f64| {
        along(name, &UPDATE_GAPS_S, by_update_gap, |runs| runs.of(LABEL, value))
    };
    let stale = |run: &Found| 100.0 * run.analysis.stale_server_ratio.unwrap_or(f64::NAN);
    let long = |run: &Found| 100.0 - percent_under(&run.lengths, 50.0);
    let short = |run: &Found| percent_under(&run.lengths, 10.0);
    let misfit = |ttl| move |run: &Found| distance_from_even(&run.lengths, ttl);
    let shares =
        [sweep("stale servers", &stale), sweep("under 10 s", &short), sweep("over 50 s", &long)];
    let misfits = [sweep("up to 60 s", &misfit(60)), sweep("up to 80 s", &misfit(80))];
    let error =
        |run: &Found| 100.0 * (run.analysis.refined_ttl_s.unwrap_or(f64::NAN) / TTL_S - 1.0).abs();
    let rarer_updates = passes(&shares[0], 11.0).then(|| {
        Reason::new(
            45.0..=62.0,
            "With an update every 29 s and a refresh every 62 s, a server is behind for 59% of the \
             time, of which polls see a little less. The paper's share is a mean over 15 days, \
             whose update times it does not give. The curve reaches it at one update, or one burst of \
             them, in three or four minutes.",
        )
    });
    let is_even_if_rarer = passes(&misfits[0], 0.0462);
    let skewed = |explains| {
        is_even_if_rarer.then(|| {
            Reason::new(
                explains,
                "A length begins at the first update after a server's refresh. Where updates come more \
                 often than refreshes, that is soon, so most lengths are long and neither TTL fits an \
                 even spread. With an update every 2 min or more, the curves fit 60 s as well as the \
                 paper's do, and 80 s much worse.",
            )
        })
    };
    let claims = vec![
        printed(
            "Servers are out of date",
            "mean length in s",
            40.0,
            &of(&|run| mean_length(&run.lengths)),
        ),
        printed("Few lengths are short", "% under 10 s", 10.1, &of(&short)),
        printed("Many are long", "% over 50 s", 20.3, &of(&long)),
        printed("Some servers are stale at any time", "% of servers", 11.0, &of(&stale))
            .explained(rarer_updates),
        Claim::direction(
            "Recursive refinement finds the TTL",
            "error in %",
            Side::Below(15.0),
            &of(&error),
        ),
        printed(
            "Lengths are spread about evenly up to the TTL",
            "RMS error of the CDF",
            0.0462,
            &of(&misfit(60)),
        )
        .explained(skewed(0.08..=0.16)),
        Claim::new(
            "A TTL of 80 s fits worse",
            "RMS error: 80 s / 60 s",
            MORE,
            Expected::Derived(0.0955 / 0.0462),
            &ratios(&of(&misfit(80)), &of(&misfit(60))),
        )
        .explained(skewed(0.8..=1.5)),
    ];
    let cdfs = [
        cdf("all servers", runs, |run| &run.lengths),
        cdf("within clusters of 2", runs, |run| &run.by_cluster_size[0][0]),
        cdf("within clusters of 34", runs, |run| &run.by_cluster_size[JUDGED_SIZE][0]),
    ];
    let gaps = || Axis::log("time between updates (s)");
    Section {
        title: "Figures 3, 4b and 6: inconsistency lengths and the TTL".into(),
        method: "The 170 sites of `live-cdn` keep copies for 60 s, which expire on demand at \
                 independent times. One of each site's five users is the crawler, and polls every \
                 10 s for 146 min. Lengths follow the paper's definition, with one for each version \
                 that a server showed too long. Claims are judged at an update every 29 s, the rate \
                 of the one match that the paper describes. It does not give the rate over its whole \
                 crawl, so the curves vary that."
            .into(),
        seeds: runs.seeds,
        curves: vec![
            figure("Figures 3 and 5", Axis::linear("length (s)"), "% of lengths", cdfs),
            figure("Figures 3 and 4b, by the rate of updates", gaps(), "%", shares),
            figure("Figure 6b, by the rate of updates", gaps(), "RMS error against an even spread", misfits),
        ],
        claims,
        ..Section::default()
    }
}

fn causes(by_update_gap: &[Runs], undelayed: &Runs, absent: &Runs) -> Section {
    let runs = &by_update_gap[0];
    let sizes: Vec<usize> = (0..CLUSTER_SIZES.len()).collect();
    let by_size = |name, runs: &Runs, value: fn(&Found, usize) -> f64| {
        along(name, &CLUSTER_SIZES, &sizes, |&size| runs.of(LABEL, |run| value(run, size)))
    };
    let short = |run: &Found, size: usize| percent_under(&run.by_cluster_size[size][0], 10.0);
    let shorts = [
        by_size("an update every 29 s", runs, short),
        by_size("every 2 min", &by_update_gap[1], short),
    ];
    let gaps = [
        by_size("with delays", runs, Found::cluster_gap),
        by_size("without", undelayed, Found::cluster_gap),
    ];
    let gap = |runs: &Runs| runs.of(LABEL, |run| run.cluster_gap(JUDGED_SIZE));
    let after_absence = absent.of(LABEL, |run| {
        let mean = |after| mean_length(run.lengths.iter().filter(|it| it.follows_absence == after));
        100.0 * (mean(true) / mean(false) - 1.0)
    });
    let sampling = passes(&gaps[1], 3.69).then(|| {
        Reason::new(
            -0.3..=0.3,
            "A path adds a fraction of a second. The gap comes from the method: a few servers see a \
             new version later than many do, which shortens the lengths within a cluster. The \
             curves are the same without any delay, and reach the paper's range for small clusters. \
             Its measure therefore does not show an effect of traffic between ISPs.",
        )
    });
    let small_clusters = passes(&shorts[1], 31.5).then(|| {
        Reason::new(
            5.0..=15.0,
            "A cluster of 34 sees a new version almost as soon as all 170 servers do, so its lengths \
             are nearly those of Figure 3. The paper's clusters are servers at one place, and the \
             curves reach its share for clusters of two or three.",
        )
    });
    let all_or_nothing = Reason::new(
        -8.0..=8.0,
        "Our servers are either down or working. One that returns fetches at its first request, and \
         then keeps the copy for the TTL like any other. The paper suspects that its servers are \
         slow to send and receive around an absence, and gives nothing from which to model that.",
    );
    let claims = vec![
        printed(
            "Within clusters, more lengths are short",
            "% under 10 s",
            31.5,
            &runs.of(LABEL, |run| short(run, JUDGED_SIZE)),
        )
        .explained(small_clusters),
        Claim::direction(
            "Distance has little effect",
            "size of r between distance and consistency ratio",
            Side::Below(0.3),
            &runs.of(LABEL, |run| run.correlation.abs()),
        ),
        Claim::new(
            "The network makes lengths greater between clusters",
            "between − within, less the same without delays, in s",
            POSITIVE,
            Expected::PrintedRange(3.69, 23.2),
            &differences(&gap(runs), &gap(undelayed)),
        )
        .explained(sampling),
        printed("An absence of 400 s adds to the next length", "rise in %", 15.22, &after_absence)
            .explained(all_or_nothing),
    ];
    let size = || Axis::log("servers in a cluster");
    Section {
        title: "Figures 5, 8, 9 and 10c: other causes of inconsistency".into(),
        method: "The crawl above, and the same without any delay on the links, and with each server \
                 down for 400 s about twice an hour. Claims are judged with five clusters of 34 \
                 neighbouring sites. The paper does not give the sizes of its clusters, so the curves \
                 vary them."
            .into(),
        seeds: runs.seeds,
        curves: vec![
            figure("Figure 5, by the size of a cluster", size(), "% of lengths under 10 s", shorts),
            figure("Figure 9d, by the size of a cluster", size(), "between − within (s)", gaps),
        ],
        claims,
        ..Section::default()
    }
}
