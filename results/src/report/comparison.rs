//! The page for a comparison.

use indexmap::IndexMap;

use super::plot::{Axis, Chart, Dot, Draw, Figure, Series, Spacing};
use super::{Page, Part};
use crate::compare::side::point_name;
use crate::compare::{Comparison, Pair, Shapes};
use crate::format::Unit;
use crate::format::document::{Block, Cell};
use crate::stats::Estimate;
use crate::store::DISTRIBUTIONS;

const MAX_TABS: usize = 60;
const SIDES: [&str; 2] = ["base", "new"];

pub(super) fn page(comparison: &Comparison) -> Page {
    let mut parts = vec![Part::Block(comparison.verdict())];
    parts.extend(comparison.overview().into_iter().map(Part::Block));

    let mut by_protocol: IndexMap<&String, Vec<&Pair>> = IndexMap::new();
    for pair in comparison.pairs.iter().filter(|pair| !pair.point.is_empty()) {
        by_protocol.entry(&pair.new_label).or_default().push(pair);
    }
    by_protocol.retain(|_, pairs| pairs.iter().any(|pair| pair.point != pairs[0].point));
    if !by_protocol.is_empty() {
        let tab = |(label, pairs): (&&String, &Vec<&Pair>)| {
            let metrics = comparison.headline_metrics().into_iter();
            ((*label).clone(), vec![Part::figures(metrics.map(|metric| across(pairs, metric)))])
        };
        parts.push(Part::heading("Across the points"));
        parts.push(Part::Tabs(by_protocol.iter().map(tab).collect()));
    }

    let mut pairs: Vec<&Pair> = comparison.pairs.iter().collect();
    pairs.sort_by_key(|pair| (!comparison.is_breached(pair, None), pair.identical));
    parts.push(Part::heading(match &pairs[..] {
        [pair] => &pair.name,
        _ => "Pair by pair",
    }));
    if pairs.len() > MAX_TABS {
        let count = pairs.len();
        parts.push(Part::paragraph(format!("These are {MAX_TABS} of {count}, failures first.")));
    }
    let tab = |pair: &&Pair| (pair.name.clone(), details(comparison, pair));
    parts.push(Part::Tabs(pairs.iter().take(MAX_TABS).map(tab).collect()));

    let title = format!("{} → {}", comparison.base.name, comparison.new.name);
    Page { kind: "comparison", title, about: vec![comparison.title()], parts }
}

fn details(comparison: &Comparison, pair: &Pair) -> Vec<Part> {
    let tails = |side: usize| {
        let tail = |name| Some(pair.distributions.get(name)?.tails.as_ref()?[side].clone());
        (SIDES[side].to_owned(), DISTRIBUTIONS.map(|name| tail(name).unwrap_or_default()))
    };
    let figures = Chart::distributions(&[tails(0), tails(1)]).into_iter().map(Part::Figure);
    let row = |(name, shapes): (&String, &Shapes)| {
        let [ks, moved] = shapes.distance_texts();
        [name.clone(), ks, moved].map(Cell::from).into()
    };
    let table =
        Block::table(["Distance", "KS", "Wasserstein"], pair.distributions.iter().map(row), 1);
    let notes = Block::List(vec![
        "KS is the largest gap between the two curves of shares, from 0 to 1.".into(),
        "Wasserstein is the mean difference between values at equal quantiles.".into(),
    ]);
    let mut parts: Vec<Part> =
        comparison.tables(pair, false).into_iter().map(Part::Block).collect();
    if !pair.distributions.is_empty() {
        let distances = Part::Stack([table, notes].map(Part::Block).into());
        parts.push(Part::Grid(figures.chain([distances]).collect()));
    }
    parts.push(Part::folded(
        "Every metric",
        comparison.tables(pair, true).pop().into_iter().collect(),
    ));
    parts
}

/// Plots both sides' means of `metric` across the points of a sweep.
fn across(pairs: &[&Pair], metric: &str) -> Figure {
    let series = |side: usize| {
        let dot = |(at, pair): (usize, &&Pair)| {
            let change = pair.metrics.get(metric)?;
            let x = Estimate::exact(at as f64);
            Some(Dot { x, y: [change.base, change.new][side]?, note: point_name(&pair.point) })
        };
        Series {
            name: SIDES[side].into(),
            dots: pairs.iter().enumerate().filter_map(dot).collect(),
        }
    };
    let joined = |parts: Vec<&String>| parts.into_iter().cloned().collect::<Vec<_>>().join(", ");
    let places = pairs.iter().zip(0..);
    let places = places.map(|(pair, at)| (f64::from(at), joined(pair.point.values().collect())));
    let keys = joined(pairs[0].point.keys().collect());
    let x = Axis::new(keys, Unit::Plain, Spacing::Named(places.collect()));
    let y = Axis::new(metric, Unit::of(metric), Spacing::Fitting);
    Chart { x, y, series: vec![series(0), series(1)], draw: Draw::Lines }.figure(metric, "")
}
