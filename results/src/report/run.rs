//! The page for one run.

use std::cmp::Reverse;
use std::path::Path;

use stalebed_oracle::{Interval, LinkLoad, ProtocolDetail, ProtocolSummary, Verdict};
use stalebed_types::Span;

use super::plot::{Axis, Chart, Dot, Draw, Figure, Series, Spacing, TimeSeries, Topology};
use super::table::summary_rows;
use super::{Page, Part};
use crate::format::document::{Block, Cell, Tone, first_few};
use crate::format::{MISSING, Unit, bytes, counted, seconds};
use crate::store::hlog::{Counts, PERCENTILES};
use crate::store::load::{load_counts, load_scenario, read_json};
use crate::{Detail, StoreError, Summary};

/// The costs that staleness is plotted against: each metric with its title.
const COSTS: [(&str, &str); 4] = [
    ("server_hits", "Server hits"),
    ("wire_server_bytes", "Wire bytes at the server"),
    ("wire_byte_hops", "Wire bytes × hops"),
    ("response_mean_s", "Mean response time"),
];

const TIME_SERIES: [TimeSeries; 4] = [
    TimeSeries {
        title: "Worst staleness",
        unit: Unit::Seconds,
        value: |i| Some(i.staleness_max_s),
    },
    TimeSeries {
        title: "Stale reads",
        unit: Unit::Share,
        value: |i| per_read(i.stale_reads as f64, i),
    },
    TimeSeries { title: "Failed reads", unit: Unit::Plain, value: |i| Some(i.failed_reads as f64) },
    TimeSeries {
        title: "Mean response time",
        unit: Unit::Seconds,
        value: |i| per_read(i.response_sum_s, i),
    },
];

fn per_read(total: f64, interval: &Interval) -> Option<f64> {
    (interval.reads > 0).then(|| total / interval.reads as f64)
}

/// The contents of a run directory.
pub(super) struct RunDirectory {
    summary: Summary,
    detail: Detail,
    scenario: String,
    /// Each protocol's histograms of response time and staleness, in the summary's order.
    counts: Vec<[Counts; 2]>,
}

impl RunDirectory {
    pub fn load(directory: &Path) -> Result<Self, StoreError> {
        let (summary, path) = (Summary::load(directory)?, directory.join("detail.json"));
        let detail: Detail = read_json(&path)?;
        if !detail.protocols.keys().eq(summary.protocols.keys()) {
            return Err(StoreError::read(&path, "it has other protocols than summary.json"));
        }
        let counts = summary.protocols.iter().map(|(label, p)| load_counts(directory, label, p));
        let counts = counts.collect::<Result<_, _>>()?;
        Ok(Self { scenario: load_scenario(directory, &summary)?.0, summary, detail, counts })
    }

    /// A tab for each protocol, with the topology and the busiest links. A very large network has
    /// no topology, since a run does not list its nodes.
    pub fn network(&self) -> Part {
        let topology = Topology::new(&self.detail);
        let tab = |(label, protocol): (&String, &ProtocolDetail)| {
            let figure = topology.iter().map(|topology| Part::Figure(topology.figure(protocol)));
            let parts = figure.chain([busiest_links(protocol)]).collect();
            (label.clone(), vec![Part::Grid(parts)])
        };
        Part::Tabs(self.detail.protocols.iter().map(tab).collect())
    }

    pub fn over_time(&self) -> Vec<Part> {
        let tab = |(index, time_series): (usize, &TimeSeries)| {
            let bound = |label: &str| self.summary.protocols[label].guarantee.bound_s;
            let figure =
                time_series.figure(&self.detail, |label| bound(label).filter(|_| index == 0));
            (time_series.title.to_owned(), vec![Part::Figure(figure)])
        };
        let faults = self.detail.faults.iter().zip(1..).map(|(fault, number)| {
            let span = Span::from_secs_f64;
            let length = fault.until_s.map(|until| format!("for {}", span(until - fault.from_s)));
            let length = length.unwrap_or("to the end".into());
            format!("{number}. At {}, {length}: {}", span(fault.from_s), fault.what)
        });
        let tabs = Part::Tabs(TIME_SERIES.iter().enumerate().map(tab).collect());
        vec![tabs, Part::Block(Block::List(first_few(faults.collect())))]
    }
}

pub(super) fn page(run: &RunDirectory) -> Page {
    let Summary { scenario, description, seed, engine, clock, build, protocols, .. } = &run.summary;
    let mut parts = vec![Part::Block(verdict(&run.summary)), Part::Block(table(&run.summary))];
    let replay = run.summary.replay.iter();
    parts.extend(replay.map(|replay| Part::Block(Block::Fixed(replay.text.join("\n")))));

    parts.push(Part::heading("Topology and link load"));
    parts.push(run.network());

    parts.push(Part::heading("Distributions and tails"));
    let counts = run.counts.iter().map(<[Counts; 2]>::each_ref);
    parts.push(distributions(&protocols.keys().cloned().zip(counts).collect::<Vec<_>>()));

    parts.push(Part::heading("Staleness over time"));
    parts.extend(run.over_time());

    parts.push(Part::heading("Staleness against cost"));
    parts.push(Part::figures(trade_offs(Draw::Named, "", |cost| {
        let series = |(label, protocol): (&String, &ProtocolSummary)| {
            let dot = protocol.metrics.get(cost).zip(protocol.metrics.staleness_mean_s);
            let dots = dot.map(|(cost, staleness)| Dot::exact(cost, staleness));
            Series { name: label.clone(), dots: dots.into_iter().collect() }
        };
        protocols.iter().map(series).collect()
    })));

    parts.push(Part::heading("Scenario"));
    let scenario_text = vec![Block::Fixed(run.scenario.clone())];
    parts.push(Part::folded("scenario.yaml, which repeats this run", scenario_text));

    let nodes = match run.detail.nodes.len() {
        0 => String::new(),
        count => counted(count, "node") + " · ",
    };
    let facts = format!(
        "{} with a warm-up of {} · {nodes}seed {seed} · {engine} engine, {clock} clock · build {build}",
        Span::from_secs_f64(run.summary.duration_s),
        Span::from_secs_f64(run.summary.warmup_s),
    );
    Page { kind: "run", title: scenario.clone(), about: vec![description.clone(), facts], parts }
}

/// Plots and tables of percentiles, from each series' histograms of response time and staleness.
pub(super) fn distributions(series: &[(String, [&Counts; 2])]) -> Part {
    let tails = series.iter().map(|(name, counts)| (name.clone(), counts.map(Counts::tail)));
    let figures = Chart::distributions(&tails.collect::<Vec<_>>());
    if figures.is_empty() {
        return Part::paragraph("No read was answered.");
    }
    let tables = ["Response time", "Staleness"].into_iter().enumerate().map(|(index, title)| {
        let names = PERCENTILES.map(|(_, at)| format!("p{at}"));
        let header = [title.to_owned()].into_iter().chain(names).chain(["max".into()]);
        let row = |(name, counts): &(String, [&Counts; 2])| {
            let values = PERCENTILES.iter().map(|(_, at)| counts[index].percentile(*at));
            let values =
                values.chain([counts[index].max()]).map(|v| v.map_or(MISSING.into(), seconds));
            [name.clone()].into_iter().chain(values).map(Cell::from).collect()
        };
        Part::Block(Block::table(header, series.iter().map(row), 1))
    });
    let figures = figures.into_iter().map(Part::Figure);
    Part::Grid(figures.chain([Part::Stack(tables.collect())]).collect())
}

/// Plots mean staleness against each cost. `series` makes the data for the cost metric that it is
/// given.
pub(super) fn trade_offs(
    draw: Draw,
    note: &str,
    series: impl Fn(&str) -> Vec<Series>,
) -> Vec<Figure> {
    let figure = |(metric, name): (&str, &str)| {
        let x = Axis::new(name, Unit::of(metric), Spacing::Fitting);
        let y = Axis::new("Mean staleness", Unit::Seconds, Spacing::Fitting);
        let title = format!("Staleness against {}", name.to_lowercase());
        let caption = format!("Further down and to the left is better. {note}");
        Chart { x, y, series: series(metric), draw }.figure(&title, &caption)
    };
    COSTS.map(figure).into()
}

fn verdict(summary: &Summary) -> Block {
    let mut lines = Vec::new();
    let with =
        |verdict: Verdict| summary.protocols.iter().filter(move |(_, p)| p.verdict == verdict);
    for (label, protocol) in &summary.protocols {
        lines.extend(protocol.problems.iter().map(|why| format!("{label} is invalid: {why}")));
    }
    for (label, protocol) in with(Verdict::Violated) {
        let reads = counted(protocol.metrics.violations as usize, "read");
        let worst = protocol.stalest_read.as_ref().map(|read| {
            let [staleness, bound] = [read.staleness_s, read.bound_s.unwrap_or(0.0)].map(seconds);
            format!(
                " The worst, by {}, was {staleness} stale where {bound} was allowed.",
                read.client
            )
        });
        lines.push(format!("{label} broke its guarantee on {reads}.{}", worst.unwrap_or_default()));
    }
    let names = |verdict| with(verdict).map(|(label, _)| label.clone()).collect::<Vec<_>>();
    let (held, unchecked) = (names(Verdict::Held), names(Verdict::Unchecked));
    if !held.is_empty() {
        lines.push(format!("Kept to their guarantees on every read: {}.", held.join(", ")));
    }
    if !unchecked.is_empty() {
        lines.push(format!("Had no guarantee to check: {}.", unchecked.join(", ")));
    }
    let failing = summary.protocols.iter().filter(|(_, p)| p.metrics.failed_reads > 0);
    let failing: Vec<_> = failing.map(|(l, p)| format!("{l} {}", p.metrics.failed_reads)).collect();
    if !failing.is_empty() {
        lines.push(format!("Reads that failed: {}.", failing.join(", ")));
    }
    let (tone, headline) = match () {
        () if !summary.valid => {
            (Tone::Bad, "This run is invalid, so its numbers cannot be trusted.")
        }
        () if !summary.passes() => (Tone::Bad, "A guarantee was violated."),
        () if !summary.complete => (Tone::Bad, "This run did not finish. These protocols did."),
        () if held.is_empty() => (Tone::Plain, "The run is valid. No guarantee was checked."),
        () => (Tone::Good, "Every guarantee held."),
    };
    Block::Verdict { tone, headline: headline.into(), lines }
}

fn table(summary: &Summary) -> Block {
    let cell = |(at, text): (usize, String)| match text.as_str() {
        "held" if at > 0 => Tone::Good.cell(text),
        alarm if alarm == "INVALID" || alarm.starts_with("VIOLATED") => Tone::Bad.cell(text),
        _ => text.into(),
    };
    let rows = summary_rows(summary).into_iter();
    let rows = rows.map(|row| row.into_iter().enumerate().map(cell).collect());
    Block::table([""].into_iter().chain(summary.protocols.keys().map(String::as_str)), rows, 1)
}

fn busiest_links(protocol: &ProtocolDetail) -> Part {
    let mut links: Vec<&LinkLoad> = protocol.links.iter().collect();
    links.sort_by_key(|link| Reverse(link.wire_bytes));
    let row = |link: &&LinkLoad| {
        let drops =
            [link.lost, link.queue_drops.saturating_add(link.policer_drops), link.cut_drops];
        let drops =
            drops.map(|n| if n == 0 { Tone::Muted } else { Tone::Plain }.cell(n.to_string()));
        let start = [format!("{} → {}", link.from, link.to), bytes(link.wire_bytes as f64)];
        start.into_iter().chain([link.packets.to_string()]).map(Cell::from).chain(drops).collect()
    };
    let header = ["Busiest links", "bytes", "packets", "lost", "overflow", "cut"];
    Part::Block(Block::table(header, links.iter().take(12).map(row), 1))
}
