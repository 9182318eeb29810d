//! The page for a sweep.

use indexmap::{IndexMap, IndexSet};
use stalebed_oracle::Verdict;
use stalebed_types::{Rate, Ratio, Size, Span};

use super::plot::{Axis, Chart, Dot, Draw, Series, Spacing};
use super::run::{RunDirectory, distributions, trade_offs};
use super::{Page, Part};
use crate::StoreError;
use crate::compare::side::{Case, Side, point_name};
use crate::format::document::{Block, Cell, Tone, first_few};
use crate::format::{Unit, counted};
use crate::stats::Estimate;
use crate::store::sweep::{Sweep, SweepPlan};

/// The metrics that are plotted, each with its title. `failed_reads` is plotted only if it is ever
/// above zero.
const METRICS: [(&str, &str); 9] = [
    ("staleness_mean_s", "Mean staleness"),
    ("staleness_max_s", "Worst staleness"),
    ("response_mean_s", "Mean response time"),
    ("response_p99_s", "Response time, p99"),
    ("stale_ratio", "Stale reads"),
    ("hit_ratio", "Hit ratio"),
    ("server_hits", "Server hits"),
    ("wire_byte_hops", "Wire bytes × hops"),
    ("failed_reads", "Failed reads"),
];
/// The most series that stay distinguishable in one chart.
const MAX_SERIES: usize = 8;
const MAX_TABS: usize = 16;

/// The cases that make up each series, keyed by the series' name.
type Lines<'a> = IndexMap<String, Vec<&'a Case>>;

pub(super) fn page(sweep: &Sweep) -> Result<Page, StoreError> {
    let (plan, side) = (&sweep.plan, Side::of_sweep(sweep)?);
    let mut parts = vec![Part::Block(verdict(sweep, &side))];
    if !side.cases.is_empty() {
        parts.push(Part::heading("Curves"));
        parts.push(Part::paragraph(match plan.seeds.len() {
            1 => "One seed gives no intervals.".into(),
            seeds => format!("Each mark is a mean over {seeds} seeds, with its 95% interval."),
        }));
        parts.push(for_each_view(plan, &side, |key, lines| curves(plan, key, lines)));
        parts.push(Part::folded("The means as a table", vec![table(plan, &side)]));
        parts.push(Part::heading("Staleness against cost"));
        parts.push(for_each_view(plan, &side, |key, lines| costs(plan, key, lines)));
        parts.extend(pooled(&side));
    }

    // One run is shown in detail. A run that did not pass is preferred.
    let kept = sweep.runs().filter_map(|run| Some((run, run.directory()?)));
    if let Some((run, directory)) =
        kept.min_by_key(|(run, _)| run.summary().is_some_and(|s| s.passes()))
    {
        let stored = RunDirectory::load(directory)?;
        let point = point_name(&plan.settings(run.planned.point));
        let name = run.planned.name();
        parts.push(Part::heading("One run in detail"));
        parts.push(Part::paragraph(format!(
            "This is runs/{name}{}. Give any run's directory to stalebed report for a page of its own.",
            if point.is_empty() { point } else { format!(", at {point}") }
        )));
        parts.push(stored.network());
        parts.extend(stored.over_time());
    }
    let scenario = serde_yaml::to_string(&plan.base).expect("JSON is always YAML");
    parts.push(Part::heading("Scenario"));
    parts.push(Part::folded("Before any key is varied", vec![Block::Fixed(scenario)]));

    let SweepPlan { engine, clock, build, .. } = plan;
    let [points, seeds] = [counted(plan.point_count(), "point"), counted(plan.seeds.len(), "seed")];
    let mut about = vec![plan.description.clone()];
    about.extend(plan.vary.iter().map(|(key, values)| format!("{key}: {}", values.join(", "))));
    about.push(format!("{points} × {seeds} · {engine} engine, {clock} clock · build {build}"));
    Ok(Page { kind: "sweep", title: plan.scenario.clone(), about, parts })
}

fn verdict(sweep: &Sweep, side: &Side) -> Block {
    let broken = side.cases.iter().filter(|case| case.is_violated);
    let broken: Vec<_> =
        broken.map(|case| format!("{} broke its guarantee", case.name())).collect();
    let protocols = sweep.runs().filter_map(|run| run.summary()).flat_map(|s| &s.protocols);
    let held = protocols.filter(|(_, protocol)| protocol.verdict == Verdict::Held);
    let held: IndexSet<&str> = held.map(|(label, _)| label.as_str()).collect();
    let runs = counted(sweep.plan.run_count(), "run");
    let (tone, headline) = match (broken.is_empty(), side.problems.len()) {
        (false, _) => (Tone::Bad, "A guarantee was violated.".into()),
        (true, 0) if held.is_empty() => {
            (Tone::Plain, format!("{runs}, all valid. No guarantee was checked."))
        }
        (true, 0) => (Tone::Good, format!("Every guarantee held, in {runs}.")),
        (true, count) => (Tone::Bad, format!("Missing, failed or invalid: {count} of {runs}.")),
    };
    let mut lines = [first_few(broken), first_few(side.problems.clone())].concat();
    if tone == Tone::Good {
        let held = held.into_iter().collect::<Vec<_>>().join(", ");
        lines.push(format!("Kept to their guarantees on every read: {held}."));
    }
    Block::Verdict { tone, headline, lines }
}

/// Makes a tab for each varied key, with that key along the x axis. The other keys' combinations
/// become further series if they are few, and otherwise further tabs.
fn for_each_view(
    plan: &SweepPlan,
    side: &Side,
    draw: impl Fn(Option<&String>, &Lines) -> Part,
) -> Part {
    let labels = side.labels();
    let mut keys: Vec<_> =
        plan.vary.iter().filter(|(_, v)| v.len() > 1).map(|(k, _)| Some(k)).collect();
    keys.sort_by_key(|key| std::cmp::Reverse(key.map(|key| plan.vary[key].len())));
    if keys.is_empty() {
        keys.push(None);
    }
    let mut tabs = Vec::new();
    for &key in &keys {
        let others = |case: &Case| {
            let mut others = case.point.clone();
            others.retain(|other, _| Some(other) != key && keys.contains(&Some(other)));
            point_name(&others)
        };
        let combinations: IndexSet<String> = side.cases.iter().map(others).collect();
        let in_one = combinations.len() == 1 || combinations.len() * labels.len() <= MAX_SERIES;
        let mut views: IndexMap<String, Lines> = IndexMap::new();
        for case in &side.cases {
            let (view, line) = match others(case) {
                others if others.is_empty() || !in_one => (others, case.label.clone()),
                others if labels.len() == 1 => (String::new(), others),
                others => (String::new(), format!("{}, {others}", case.label)),
            };
            views.entry(view).or_default().entry(line).or_default().push(case);
        }
        let inner = views.iter().map(|(view, lines)| (view.clone(), vec![draw(key, lines)]));
        let name = format!("Along {}", key.map_or("", String::as_str));
        tabs.push((name, capped(inner, views.len())));
    }
    Part::Tabs(tabs)
}

/// Takes the first [`MAX_TABS`] of `count` tabs, and adds a note if any are left out.
fn capped(tabs: impl Iterator<Item = (String, Vec<Part>)>, count: usize) -> Vec<Part> {
    let note = format!("These are the first {MAX_TABS} of {count}. The table of means has all.");
    let note = (count > MAX_TABS).then(|| Part::paragraph(note));
    note.into_iter().chain([Part::Tabs(tabs.take(MAX_TABS).collect())]).collect()
}

fn estimate(plan: &SweepPlan, case: &Case, metric: &str) -> Option<Estimate> {
    Estimate::of_present(&case.values(&plan.seeds, metric))
}

fn curves(plan: &SweepPlan, key: Option<&String>, lines: &Lines) -> Part {
    let values = key.map_or_else(|| lines.keys().cloned().collect(), |key| plan.vary[key].clone());
    let places = places(&values);
    let figure = |&(metric, name): &(&str, &str)| {
        let series = lines.iter().map(|(line, cases)| {
            let dot = |case: &&Case| {
                let value = key.map_or(line, |key| &case.point[key]);
                let &(mean, _) = places.iter().find(|(_, name)| name == value)?;
                let (x, y) = (Estimate::exact(mean), estimate(plan, case, metric)?);
                Some(Dot { x, y, note: point_name(&case.point) })
            };
            let mut dots: Vec<Dot> = cases.iter().filter_map(dot).collect();
            dots.sort_by(|a, b| a.x.mean.total_cmp(&b.x.mean));
            Series { name: line.clone(), dots }
        });
        let series: Vec<Series> = series.collect();
        let is_zero = series.iter().flat_map(|s| &s.dots).all(|dot| dot.y.mean == 0.0);
        let x =
            Axis::new(key.map_or("Protocol", |k| k), Unit::Plain, Spacing::Named(places.clone()));
        let y = Axis::new(name, Unit::of(metric), Spacing::Fitting);
        let chart = Chart { x, y, series, draw: Draw::Lines };
        (metric != "failed_reads" || !is_zero).then(|| chart.figure(name, ""))
    };
    Part::figures(METRICS.iter().filter_map(figure))
}

/// The position of each value along an axis. The values lie to scale if all are quantities and none
/// would crowd another, and otherwise they are evenly spaced.
fn places(values: &[String]) -> Vec<(f64, String)> {
    let parsers: [fn(&str) -> Option<f64>; 5] = [
        |text| text.parse().ok().filter(|number: &f64| number.is_finite()),
        |text| text.parse().ok().map(Ratio::fraction),
        |text| text.parse().ok().map(Span::secs),
        |text| text.parse().ok().map(|size: Size| size.bytes() as f64),
        |text| text.parse().ok().map(|rate: Rate| rate.bit_per_s() as f64),
    ];
    let parsed = |parse: &fn(&str) -> Option<f64>| -> Option<Vec<(f64, String)>> {
        values.iter().map(|value| Some((parse(value)?, value.clone()))).collect()
    };
    let mut places = parsers.iter().find_map(parsed).unwrap_or_else(|| {
        values.iter().enumerate().map(|(at, value)| (at as f64, value.clone())).collect()
    });
    places.sort_by(|a, b| a.0.total_cmp(&b.0));
    let gaps = || places.windows(2).map(|pair| pair[1].0 - pair[0].0);
    if gaps().any(|gap| gap <= gaps().sum::<f64>() / places.len() as f64 / 4.0) {
        places.iter_mut().enumerate().for_each(|(at, place)| place.0 = at as f64);
    }
    places
}

fn costs(plan: &SweepPlan, key: Option<&String>, lines: &Lines) -> Part {
    let order = key.map(|key| (key, places(&plan.vary[key])));
    let position = |case: &&Case| {
        let (key, places) = order.as_ref()?;
        places.iter().position(|(_, value)| *value == case.point[*key])
    };
    let note = key.map(|key| format!("A line follows {key}; point at a mark for its value."));
    let draw = if key.is_some() { Draw::Lines } else { Draw::Named };
    Part::figures(trade_offs(draw, &note.unwrap_or_default(), |cost| {
        let dot = |case: &&Case| {
            let [x, y] = [cost, "staleness_mean_s"].map(|metric| estimate(plan, case, metric));
            Some(Dot { x: x?, y: y?, note: point_name(&case.point) })
        };
        let series = |(name, cases): (&String, &Vec<&Case>)| {
            let mut cases = cases.clone();
            cases.sort_by_key(position);
            Series { name: name.clone(), dots: cases.iter().filter_map(dot).collect() }
        };
        lines.iter().map(series).collect()
    }))
}

/// The distributions of the reads of all seeds together, if the sweep kept its histograms.
fn pooled<'a>(side: &'a Side) -> Vec<Part> {
    let both = |case: &'a Case| Some((case, [case.pooled[0].as_ref()?, case.pooled[1].as_ref()?]));
    let kept: Vec<_> = side.cases.iter().filter_map(both).collect();
    if kept.is_empty() {
        return Vec::new();
    }
    // With few points, each protocol gets a tab that compares the points. Otherwise each point gets
    // a tab that compares the protocols.
    let points = kept.chunk_by(|a, b| a.0.point == b.0.point).count();
    let mut tabs: IndexMap<String, Vec<_>> = IndexMap::new();
    for (case, counts) in kept {
        let (point, label) = (point_name(&case.point), case.label.clone());
        let (tab, line) =
            if (2..=MAX_SERIES).contains(&points) { (label, point) } else { (point, label) };
        tabs.entry(tab).or_default().push((line, counts));
    }
    let mut parts = vec![
        Part::heading("Distributions and tails"),
        Part::paragraph("The reads of all seeds together."),
    ];
    let tab = |(name, lines): (&String, &Vec<_>)| (name.clone(), vec![distributions(lines)]);
    parts.extend(capped(tabs.iter().map(tab), tabs.len()));
    parts
}

fn table(plan: &SweepPlan, side: &Side) -> Block {
    let (labels, mut cases) = (side.labels(), side.cases.iter().collect::<Vec<_>>());
    cases.sort_by_key(|case| labels.get_index_of(&case.label));
    let row = |case: &&Case| {
        let values =
            METRICS.map(|(metric, _)| Unit::of(metric).estimate(estimate(plan, case, metric)));
        [case.name()].into_iter().chain(values).map(Cell::from).collect()
    };
    Block::table([""].into_iter().chain(METRICS.map(|(_, name)| name)), cases.iter().map(row), 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_lie_to_scale_unless_they_would_crowd() {
        let at = |values: &str| {
            let places = places(&values.split(',').map(String::from).collect::<Vec<_>>());
            places.iter().map(|(at, name)| format!("{name}@{at}")).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(at("3%,0%,1%"), "0%@0 1%@0.01 3%@0.03");
        assert_eq!(at("1min,30s"), "30s@30 1min@60");
        assert_eq!(at("1000,1,10"), "1@0 10@1 1000@2");
        assert_eq!(at("never,always"), "never@0 always@1");
    }
}
