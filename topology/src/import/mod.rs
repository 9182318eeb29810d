//! Networks from other tools' files.
//!
//! Each format's reader fills a `Draft` with the nodes and edges as the file has them. `settle`
//! then makes one link of parallel edges, finds what the file leaves out, and says what it assumed.

mod alt;
mod attribute;
mod draft;
mod gml;
mod graphml;
mod json;
mod lengths;
mod matrix;
mod node_link;
mod placement;
mod settle;
mod table;
#[cfg(test)]
mod tests;

use std::fmt;

use serde::Serialize;
use stalebed_types::{Distance, Rate, Ratio, Span};

use self::draft::Draft;
pub use self::placement::{Placer, Rule};
use crate::Point;

/// Why a file is no topology. It begins with the line, where there is one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ImportError(String);

type Result<T = ()> = std::result::Result<T, ImportError>;

fn at(line: u64, why: impl fmt::Display) -> ImportError {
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
    /// It has no edges: any two sites are joined by the great circle.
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

/// What a file may not say about itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Reading {
    /// Of delays that are bare numbers.
    pub unit: Option<Span>,
    pub round_trip: Option<bool>,
    pub delay_per_1000km: Option<Span>,
}

/// The file as it is, before anything is merged or left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Census {
    pub nodes: usize,
    pub edges: usize,
    /// Those beyond the first between two nodes.
    pub parallel_edges: usize,
    pub self_loops: usize,
    pub components: usize,
    pub nodes_without_coordinates: usize,
    /// Those beyond the first with a label.
    pub repeated_labels: usize,
    pub junctions: usize,
    pub edges_with_rate: usize,
}

/// What a file says of one direction of a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Way {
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
    /// Where cables meet on a map, with no city: the Zoo's `hyperedge`.
    Junction,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Site {
    /// Its label, with `#` and its id if another site has that label too.
    pub name: String,
    pub id: String,
    pub point: Option<Point>,
    pub(crate) kind: SiteKind,
    /// From a host here to the site, and back.
    pub access: [Way; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub struct SiteLink {
    /// Positions among the sites, the lower first.
    pub ends: [usize; 2],
    pub ways: [Way; 2],
    pub distance: Option<Distance>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    pub format: Format,
    pub census: Census,
    pub sites: Vec<Site>,
    /// In order of their ends, with at most one between two sites.
    pub links: Vec<SiteLink>,
    /// Each thing that the file left open or that a run cannot have, and what was done about it.
    pub assumed: Vec<String>,
    /// The keys of the [`Reading`] that were given and changed nothing.
    pub unused: Vec<&'static str>,
    delay_per_1000km: Span,
}

impl Topology {
    /// The largest file, in bytes.
    pub const MAX_FILE: u64 = 64 << 20;

    /// Whether a file that begins so is meant as a topology, and not as a log.
    pub fn is_like(head: &str) -> bool {
        let has_syntax = [node_link::is_like, gml::is_like, graphml::is_like, alt::is_like]
            .iter()
            .any(|is_like| is_like(head));
        let header = table::header(head);
        has_syntax || matrix::is_like(head, header.as_ref()) || header.is_some_and(table::is_no_log)
    }

    /// The format is told from the text.
    pub fn read(text: &str, reading: &Reading) -> Result<Self> {
        let head = &text[..text.floor_char_boundary(1 << 20)];
        let (mut draft, header) = (Draft::default(), table::header(head));
        let read = match head {
            _ if node_link::is_like(head) => node_link::read,
            _ if graphml::is_like(head) => graphml::read,
            _ if alt::is_like(head) => alt::read,
            _ if gml::is_like(head) => gml::read,
            _ if matrix::is_like(head, header.as_ref()) => matrix::read,
            _ if header.is_some() => table::read,
            _ if head.trim_start().starts_with('{') => node_link::read,
            _ if head.trim().is_empty() => return Err(ImportError("it is empty".into())),
            _ => {
                return Err(ImportError(
                    "it is not GML, GraphML, GT-ITM's .alt or NetworkX's node-link JSON, nor a \
                     matrix of delays, nor a table with the columns `latitude` and `longitude` or \
                     `from`, `to` and `delay`"
                        .into(),
                ));
            }
        };
        let format = read(text, &mut draft)?;
        settle::settle(draft, format, reading)
    }

    /// The link between two sites, the lower first.
    pub fn link(&self, ends: [usize; 2]) -> Option<SiteLink> {
        if self.format != Format::SiteTable {
            let found = self.links.binary_search_by_key(&ends, |link| link.ends);
            return found.ok().map(|index| self.links[index].clone());
        }
        let km = self.sites[ends[0]].point?.km_to(self.sites[ends[1]].point?);
        let way = Way { delay: Some(self.delay_per_1000km.scaled(km / 1000.0)), ..Way::default() };
        Some(SiteLink { ends, ways: [way; 2], distance: Some(Distance::from_km(km)) })
    }

    /// Whether its delays were measured from end to end, as a table of most pairs must have been.
    pub fn is_measured(&self) -> bool {
        let (sites, links) = (self.sites.len(), self.links.len());
        let is_table = matches!(self.format, Format::DelayTable | Format::DelayMatrix);
        is_table && links >= sites && 4 * links > 3 * (sites * (sites - 1) / 2)
    }
}
