//! Summarizes a topology or a link's trace.

use std::fmt::{self, Display};

use serde::Serialize;
use stalebed_emulator::Trace;
use stalebed_results::format::{number, seconds};
use stalebed_topology::Dot;
use stalebed_topology::import::{Census, Format, Topology};
use stalebed_types::Span;

/// How many sites the text names.
const NAMED: usize = 12;

#[derive(Serialize)]
pub struct TopologyFacts {
    format: Format,
    #[serde(flatten)]
    census: Census,
    /// How many pairs of neighbours a run on this topology has. It can differ from the file's
    /// number of edges.
    links: usize,
    delay_min_s: Option<f64>,
    delay_median_s: Option<f64>,
    delay_max_s: Option<f64>,
    assumed: Vec<String>,
    sites: Vec<String>,
}

impl TopologyFacts {
    pub fn of(topology: Topology) -> Self {
        let directions = topology.links.iter().flat_map(|link| link.ways);
        let mut delays: Vec<Span> = directions.filter_map(|link| link.delay).collect();
        delays.sort();
        let secs = |delay: Option<&Span>| delay.map(|delay| delay.secs());
        Self {
            format: topology.format,
            census: topology.census,
            links: topology.links.len(),
            delay_min_s: secs(delays.first()),
            delay_median_s: secs(delays.get(delays.len() / 2)),
            delay_max_s: secs(delays.last()),
            assumed: topology.assumed,
            sites: topology.sites.into_iter().map(|site| site.name).collect(),
        }
    }
}

pub fn dot(name: &str, topology: &Topology) -> Dot {
    let mut dot = Dot::new(name);
    for (number, site) in topology.sites.iter().enumerate() {
        dot.node(number, &site.name, "ellipse");
    }
    for link in &topology.links {
        dot.link(link.ends, &crate::drawing::label(link.ways.map(|it| (it.delay, it.rate))));
    }
    dot
}

impl Display for TopologyFacts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Census { nodes, edges, components, .. } = self.census;
        writeln!(f, "A topology, as {}\n", self.format)?;
        writeln!(f, "Nodes       {nodes}\nEdges       {edges}\nComponents  {components}")?;
        if let [Some(min), Some(median), Some(max)] =
            [self.delay_min_s, self.delay_median_s, self.delay_max_s].map(|it| it.map(seconds))
        {
            writeln!(f, "Delays      {min} to {max} one way, with a median of {median}")?;
        }
        write!(f, "Sites       {}", self.sites[..NAMED.min(self.sites.len())].join(", "))?;
        if self.sites.len() > NAMED {
            write!(f, ", and {} more, which --json lists", self.sites.len() - NAMED)?;
        }
        if !self.assumed.is_empty() {
            write!(f, "\n\nAssumed:\n  {}", self.assumed.join("\n  "))?;
        }
        Ok(())
    }
}

#[derive(Serialize)]
pub struct LinkTrace {
    opportunities: usize,
    duration_s: f64,
    mean_bit_per_s: f64,
    longest_gap_s: f64,
    most_in_one_ms: usize,
}

impl LinkTrace {
    pub fn of(trace: &Trace) -> Self {
        Self {
            opportunities: trace.opportunities(),
            duration_s: trace.period().secs(),
            mean_bit_per_s: trace.mean_bit_per_s(),
            longest_gap_s: trace.longest_gap().secs(),
            most_in_one_ms: trace.most_in_a_millisecond(),
        }
    }
}

impl Display for LinkTrace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "A link's trace, in Mahimahi's format\n")?;
        writeln!(f, "Chances to send  {}, of 1500 B each", self.opportunities)?;
        writeln!(f, "Repeats after    {}", seconds(self.duration_s))?;
        writeln!(f, "Mean rate        {} Mbit/s", number(self.mean_bit_per_s / 1e6))?;
        writeln!(f, "Longest gap      {}", seconds(self.longest_gap_s))?;
        write!(f, "Most in 1 ms     {}", self.most_in_one_ms)
    }
}
