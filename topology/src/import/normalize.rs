//! From a draft to sites and links that a run can have, with a note of each assumption.

use std::collections::{HashMap, HashSet};

use stalebed_text::{counted, excerpt};
use stalebed_types::{Distance, Rate, Ratio, Span};

use super::draft::{Draft, Edge};
use super::model::{Census, Format, ImportError, Reading, Result, Site, SiteKind, SiteLink};
use super::model::{LinkProperties, Topology, at};
use super::placement::components;
use crate::earth::{DELAY_PER_1000KM, Point};

/// With `#` and an id, a name stays within what a scenario allows.
const MAX_LABEL: usize = 90;

pub(super) fn normalize(draft: Draft, format: Format, reading: &Reading) -> Result<Topology> {
    if let Some((id, node)) = draft.nodes.iter().find(|(_, node)| !node.is_declared) {
        return Err(at(node.line, format!("no node has the id `{}`", excerpt(id))));
    }
    if draft.nodes.is_empty() {
        return Err(ImportError("it has no nodes".into()));
    }
    let census = Census {
        nodes: draft.nodes.len(),
        edges: draft.edges.len() + draft.gaps,
        edges_with_rate: draft.edges.iter().filter(|edge| edge.rate.is_some()).count(),
        ..Census::default()
    };
    let mut topology = Topology {
        format,
        census,
        sites: Vec::new(),
        links: Vec::new(),
        assumed: Vec::new(),
        unused: Vec::new(),
        delay_per_1000km: reading.delay_per_1000km.unwrap_or(DELAY_PER_1000KM),
    };
    draft.assumed.iter().for_each(|&(number, noun, what)| topology.assume(number, noun, what));
    topology.add_sites(&draft)?;
    let is_by_length = if format == Format::SiteTable {
        topology.join_all()?
    } else {
        topology.add_links(&draft, reading)?;
        topology.fill_delays()
    };
    let delays = || draft.edges.iter().filter_map(|edge| edge.delay);
    let uses = [
        ("unit", reading.unit.is_some(), delays().any(|delay| delay.unit.is_none())),
        ("round_trip", reading.round_trip.is_some(), delays().next().is_some()),
        ("delay_per_1000km", reading.delay_per_1000km.is_some(), is_by_length),
    ];
    topology.unused = uses.iter().filter(|key| key.1 && !key.2).map(|key| key.0).collect();
    Ok(topology)
}

impl Topology {
    fn add_sites(&mut self, draft: &Draft) -> Result {
        let labels: Vec<String> =
            draft.nodes.iter().map(|(id, node)| tidy(node.label.as_ref().unwrap_or(id))).collect();
        let mut uses: HashMap<&str, usize> = HashMap::new();
        labels.iter().for_each(|label| *uses.entry(label).or_default() += 1);
        let (mut taken, mut example, mut off_globe) = (HashSet::new(), None, 0);
        for ((id, node), label) in draft.nodes.iter().zip(&labels) {
            let mut name = label.clone();
            if uses[label.as_str()] > 1 || label.is_empty() {
                name = format!("{label}#{}", tidy(id));
                example.get_or_insert_with(|| name.clone());
            }
            while !taken.insert(name.clone()) {
                name = format!("{label}#{}-{}", node.line, taken.len());
            }
            let degrees = node.latitude.zip(node.longitude);
            // Some maps give longitudes from 0 to 360.
            let west =
                |east: f64| if (180.0..=360.0).contains(&east) { east - 360.0 } else { east };
            let point = degrees.and_then(|(north, east)| Point::new(north, west(east)));
            if let (Some((north, east)), None) = (degrees, point) {
                if self.format == Format::SiteTable {
                    let why = format!(
                        "latitude {north:.2} and longitude {east:.2} are off the globe; \
                         are the columns swapped?"
                    );
                    return Err(at(node.line, why));
                }
                off_globe += 1;
            }
            let access =
                node.access.map(|rate| LinkProperties { rate, ..LinkProperties::default() });
            self.sites.push(Site { name, id: id.clone(), point, kind: node.kind, access });
        }
        if off_globe > 0 {
            self.sites.iter_mut().for_each(|site| site.point = None);
            self.assume(off_globe, "node", "off the globe: no coordinates are taken as degrees");
        }
        let sites = |test: fn(&&Site) -> bool| self.sites.iter().filter(test).count();
        self.census.nodes_without_coordinates = sites(|site| site.point.is_none());
        self.census.junctions = sites(|site| site.kind == SiteKind::Junction);
        self.census.repeated_labels = labels.len() - uses.len();
        let example = example.unwrap_or_default();
        let what = format!("used again: each such node has its id added, like `{example}`");
        self.assume(self.census.repeated_labels, "label", &what);
        Ok(())
    }

    /// Prepares a table of sites, whose links are computed on demand. Returns true, as its delays
    /// come from lengths.
    fn join_all(&mut self) -> Result<bool> {
        self.sites.retain(|site| site.point.is_some());
        if self.sites.is_empty() {
            return Err(ImportError("none of its sites has coordinates".into()));
        }
        self.census.components = 1;
        self.assume(self.census.nodes_without_coordinates, "site", "without coordinates: left out");
        self.assumed.push(format!(
            "no links: any two sites are joined by the great circle, at {} per 1000 km",
            self.delay_per_1000km
        ));
        Ok(true)
    }

    fn add_links(&mut self, draft: &Draft, reading: &Reading) -> Result {
        let is_table = matches!(self.format, Format::DelayTable | Format::DelayMatrix);
        let usual = if self.format == Format::ShadowGml { 1000 } else { 1 };
        let unit = reading.unit.unwrap_or(Span::from_millis(usual));
        let mut edges: Vec<([usize; 2], &Edge, LinkProperties)> =
            Vec::with_capacity(draft.edges.len());
        let (mut bare, mut halved) = (0, 0);
        for edge in &draft.edges {
            let mut properties = LinkProperties { delay: None, rate: edge.rate, loss: edge.loss };
            if let Some(delay) = edge.delay {
                let is_round_trip = reading.round_trip.unwrap_or(delay.is_round_trip);
                let secs = delay.number * delay.unit.unwrap_or(unit.secs());
                if secs > Span::MAX.secs() {
                    return Err(at(edge.line, format!("a delay can be at most {}", Span::MAX)));
                }
                properties.delay =
                    Some(Span::from_secs_f64(if is_round_trip { secs / 2.0 } else { secs }));
                bare += usize::from(delay.unit.is_none() && reading.unit.is_none());
                halved += usize::from(is_round_trip);
            }
            let [a, b] = edge.ends;
            edges.push(([a.min(b), a.max(b)], edge, properties));
        }
        edges.sort_by_key(|&(ends, _, properties)| (ends, properties.delay.unwrap_or(Span::MAX)));

        let (mut loops, mut one_directional) = (Vec::new(), 0);
        for group in edges.chunk_by(|a, b| a.0 == b.0) {
            let ends = group[0].0;
            let by_direction = ends.map(|from| {
                let leaves = |edge: &Edge| !edge.is_directed || edge.ends[0] == from;
                Vec::from_iter(group.iter().filter(|edge| leaves(edge.1)).map(|edge| edge.2))
            });
            if ends[0] == ends[1] {
                self.census.self_loops += group.len();
                loops.push((ends[0], group[0].2));
                continue;
            }
            let directions = by_direction.iter().filter(|parallel| !parallel.is_empty()).count();
            let is_directed = group.iter().all(|edge| edge.1.is_directed);
            self.census.parallel_edges += group.len() - if is_directed { directions } else { 1 };
            one_directional += usize::from(directions == 1);
            let [there, back] = by_direction.map(|parallel| merge(&parallel, is_table));
            let ways = [there.or(back), back.or(there)].map(Option::unwrap_or_default);
            let distance = group.iter().find_map(|edge| edge.1.km).map(Distance::from_km);
            self.links.push(SiteLink { ends, ways, distance });
        }

        let noun = if self.format == Format::GtItm { "length" } else { "delay" };
        self.assume(bare, noun, &format!("without a unit: taken in units of {unit}; see `unit`"));
        self.assume(halved, "delay", "taken as round trips, and halved; see `round_trip`");
        if is_table && halved == 0 && reading.round_trip.is_none() {
            let delays = draft.edges.iter().filter(|edge| edge.delay.is_some()).count();
            self.assume(delays, "delay", "taken as one way; see `round_trip`");
        }
        self.assume(draft.gaps, "pair", "without a delay: left out");
        let (noun, what) = match is_table {
            true => ("further measurement", "of a pair: the median is taken"),
            false => ("parallel edge", "merged: the link has the least delay, and the rates' sum"),
        };
        self.assume(self.census.parallel_edges, noun, what);
        self.assume(one_directional, "link", "given in one direction: the other is the same");
        let jittery = draft.edges.iter().filter(|edge| edge.has_jitter).count();
        self.assume(jittery, "edge", "with jitter: it is left out, as Shadow leaves it out");
        self.take_loops(&loops);
        self.count_components();
        Ok(())
    }

    /// Handles self-loops. In Shadow a self-loop is the path between two hosts at one node. The
    /// hosts' links can model that only if the graph has no other node, so otherwise the loops are
    /// left out.
    fn take_loops(&mut self, loops: &[(usize, LinkProperties)]) {
        match loops {
            [(_, properties), ..] if self.sites.len() == 1 => {
                let half = |loss: Ratio| Ratio::from_fraction(1.0 - (1.0 - loss.fraction()).sqrt());
                for access in &mut self.sites[0].access {
                    access.delay = properties.delay.map(|delay| delay.scaled(0.5));
                    access.loss = properties.loss.map(half);
                }
                self.assumed.push("one node: each agent's link to it is half its self-loop".into());
            }
            _ => self.assume(self.census.self_loops, "self-loop", "left out"),
        }
    }

    fn count_components(&mut self) {
        let (main, components) = components(self);
        self.census.components = components;
        if components > 1 {
            self.assumed.push(format!(
                "{components} components: rules place agents in the largest, of {}",
                counted(main.len(), "node")
            ));
        }
    }
}

/// Merges parallel edges in one direction, which must be sorted by delay. Measurements give their
/// median, and other edges their least delay and the sum of their rates.
fn merge(parallel: &[LinkProperties], are_measurements: bool) -> Option<LinkProperties> {
    let (low, high) =
        (*parallel.get(parallel.len().checked_sub(1)? / 2)?, parallel[parallel.len() / 2]);
    if are_measurements {
        let median = low.delay.zip(high.delay).map(|(a, b)| Span::from_nanos((a + b).nanos() / 2));
        return Some(LinkProperties { delay: median.or(low.delay), ..low });
    }
    let rates = parallel.iter().filter_map(|properties| properties.rate).map(Rate::bit_per_s);
    Some(LinkProperties {
        rate: rates.reduce(u64::saturating_add).map(Rate::from_bit_per_s),
        ..parallel[0]
    })
}

/// Makes a label usable as a node's name: short, on one line, and without the brackets that a
/// scenario would read as a range.
fn tidy(label: &str) -> String {
    let words: Vec<&str> = label.split(|c: char| c.is_whitespace() || c.is_control()).collect();
    let label = Vec::from_iter(words.into_iter().filter(|word| !word.is_empty())).join(" ");
    let short: String = label.chars().take(MAX_LABEL).collect();
    short.trim_end().replace('[', "(").replace(']', ")")
}
