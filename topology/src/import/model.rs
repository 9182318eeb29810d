//! An imported network, and the options and errors of importing one.

use std::fmt;

use serde::Serialize;
use stalebed_text::counted;
use stalebed_types::{Distance, Rate, Ratio, Span};

use crate::earth::Point;

/// Why a file cannot be read as a topology. The message begins with the line, if there is one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ImportError(pub(super) String);

pub(super) type Result<T = ()> = std::result::Result<T, ImportError>;

pub(super) fn at(line: u64, why: impl fmt::Display) -> ImportError {
    ImportError(format!("line {line}: {why}"))
}

impl From<std::io::Error> for ImportError {
    fn from(error: std::io::Error) -> Self {
        Self(error.to_string())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    Gml,
    ShadowGml,
    Graphml,
    GtItm,
    /// A table of sites without edges. Any two sites are joined by the great circle.
    SiteTable,
    DelayTable,
    DelayMatrix,
    /// The JSON that NetworkX's `node_link_data` writes.
    NodeLink,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Gml => "GML",
            Self::ShadowGml => "Shadow's GML",
            Self::Graphml => "GraphML",
            Self::NodeLink => "NetworkX's node-link JSON",
            Self::GtItm => "GT-ITM's .alt",
            Self::SiteTable => "a table of sites",
            Self::DelayTable => "a table of delays",
            Self::DelayMatrix => "a matrix of delays",
        })
    }
}

/// The user's options for reading a topology, for what its file may not say.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Reading {
    /// The unit of a delay that the file gives without one.
    pub unit: Option<Span>,
    /// Whether the file's delays are round trips, which are halved.
    pub round_trip: Option<bool>,
    pub delay_per_1000km: Option<Span>,
}

/// Counts of what the file holds, before anything is merged or left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Census {
    pub nodes: usize,
    pub edges: usize,
    /// The edges beyond the first between any two nodes.
    pub parallel_edges: usize,
    pub self_loops: usize,
    pub components: usize,
    pub nodes_without_coordinates: usize,
    /// The nodes beyond the first with any one label.
    pub repeated_labels: usize,
    pub junctions: usize,
    pub edges_with_rate: usize,
}

/// What a file says of one direction of a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkProperties {
    pub delay: Option<Span>,
    pub rate: Option<Rate>,
    pub loss: Option<Ratio>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum SiteKind {
    #[default]
    Ordinary,
    /// A backbone router of GT-ITM's.
    Transit,
    /// A point where cables meet on a map, with no city: the Topology Zoo's `hyperedge`.
    Junction,
}

/// A place in an imported network, which becomes a router.
#[derive(Clone, Debug, PartialEq)]
pub struct Site {
    /// The site's label, followed by `#` and its id if another site has the same label.
    pub name: String,
    pub id: String,
    pub point: Option<Point>,
    pub(crate) kind: SiteKind,
    /// The link of a host at this site: first to the site, and then from it.
    pub access: [LinkProperties; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub struct SiteLink {
    /// The indices of the two sites, the lower first.
    pub ends: [usize; 2],
    /// The direction from the first end to the second, and then the reverse.
    pub ways: [LinkProperties; 2],
    pub distance: Option<Distance>,
}

/// An imported network.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    pub format: Format,
    pub census: Census,
    pub sites: Vec<Site>,
    /// The links, sorted by their ends. There is at most one between two sites.
    pub links: Vec<SiteLink>,
    /// Each thing that the file left open or that a run cannot have, and what was done about it.
    pub assumed: Vec<String>,
    /// The keys of the [`Reading`] that were given and changed nothing.
    pub unused: Vec<&'static str>,
    pub(super) delay_per_1000km: Span,
}

impl Topology {
    /// The link between two sites, given by their indices with the lower first.
    pub fn link(&self, ends: [usize; 2]) -> Option<SiteLink> {
        if self.format != Format::SiteTable {
            let found = self.links.binary_search_by_key(&ends, |link| link.ends);
            return found.ok().map(|index| self.links[index].clone());
        }
        let km = self.sites[ends[0]].point?.km_to(self.sites[ends[1]].point?);
        let properties = LinkProperties {
            delay: Some(self.delay_per_1000km.scaled(km / 1000.0)),
            ..LinkProperties::default()
        };
        Some(SiteLink { ends, ways: [properties; 2], distance: Some(Distance::from_km(km)) })
    }

    /// Whether the delays were measured from end to end, as they must have been in a table that has
    /// most pairs.
    pub fn is_measured(&self) -> bool {
        let (sites, links) = (self.sites.len(), self.links.len());
        let is_table = matches!(self.format, Format::DelayTable | Format::DelayMatrix);
        is_table && links >= sites && 4 * links > 3 * (sites * (sites - 1) / 2)
    }

    /// Records an assumption about so many things, unless there are none.
    pub(super) fn assume(&mut self, number: usize, noun: &str, what: &str) {
        self.assumed.extend((number > 0).then(|| format!("{} {what}", counted(number, noun))));
    }
}
