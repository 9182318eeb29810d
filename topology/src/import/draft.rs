//! The nodes and edges as a file has them.

use std::borrow::Cow;

use indexmap::IndexMap;
use stalebed_text::excerpt;
use stalebed_types::{Rate, Ratio};

use super::attribute::{Attribute, Delay, Read, Value};
use super::model::{Result, SiteKind, at};

const MAX_NODES: usize = 200_000;
const MAX_EDGES: usize = 1_000_000;
const MAX_ID: usize = 200;
/// How deep the lists of GML and the elements of GraphML may go.
pub(super) const MAX_DEPTH: usize = 32;
/// How many different keys a file's nodes and edges may have.
pub(super) const MAX_KEYS: usize = 1000;

#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    /// The line on which the node is declared, or else first named.
    pub line: u64,
    pub is_declared: bool,
    pub label: Option<String>,
    pub latitude: Option<f64>,
    pub longitude: Option<f64>,
    pub kind: SiteKind,
    pub access: [Option<Rate>; 2],
}

#[derive(Clone, Debug, Default)]
pub(super) struct Edge {
    pub line: u64,
    pub ends: [usize; 2],
    pub is_directed: bool,
    pub delay: Option<Delay>,
    pub rate: Option<Rate>,
    pub loss: Option<Ratio>,
    pub km: Option<f64>,
    pub has_jitter: bool,
}

/// A file's nodes and edges, before they are checked and merged.
#[derive(Default)]
pub(super) struct Draft {
    /// The nodes by id. An id is text, so it may be negative or of any size.
    pub nodes: IndexMap<String, Node>,
    pub edges: Vec<Edge>,
    /// How many rows or cells of a table give no delay.
    pub gaps: usize,
    /// Whether it has keys that only Shadow uses.
    pub is_shadow: bool,
    /// What the format's reader had to assume: how many things, their noun, and what was done.
    pub assumed: Vec<(usize, &'static str, &'static str)>,
}

impl Node {
    pub fn at(line: u64) -> Self {
        Self { line, is_declared: true, ..Self::default() }
    }

    /// Fills in the coordinates and bandwidths that this node lacks from `usual`.
    pub fn over(self, usual: &Self) -> Self {
        Self {
            latitude: self.latitude.or(usual.latitude),
            longitude: self.longitude.or(usual.longitude),
            access: [0, 1].map(|direction| self.access[direction].or(usual.access[direction])),
            ..self
        }
    }

    pub fn set(&mut self, attribute: Attribute, value: Value<'_>) -> Read<()> {
        match attribute {
            Attribute::Label if self.label.is_none() && !value.text.is_empty() => {
                self.label = Some(value.text.chars().take(MAX_ID).collect());
            }
            _ if value.is_missing() => {}
            Attribute::Latitude => self.latitude = Some(value.degrees()?),
            Attribute::Longitude => self.longitude = Some(value.degrees()?),
            Attribute::Junction if !["0", "false"].contains(&value.text) => {
                self.kind = SiteKind::Junction;
            }
            Attribute::Access { direction, unit } => self.access[direction] = value.rate(unit)?,
            _ => {}
        }
        Ok(())
    }
}

impl Edge {
    pub fn at(line: u64) -> Self {
        Self { line, ..Self::default() }
    }

    /// Fills in the values that this edge lacks from `usual`.
    pub fn over(self, usual: &Self) -> Self {
        let (delay, rate) = (self.delay.or(usual.delay), self.rate.or(usual.rate));
        Self { delay, rate, loss: self.loss.or(usual.loss), km: self.km.or(usual.km), ..self }
    }

    pub fn set(&mut self, attribute: Attribute, value: Value<'_>) -> Read<()> {
        match attribute {
            _ if value.is_missing() => {}
            // A negative delay is how measurements mark a failure.
            Attribute::Delay { unit, is_round_trip, .. } if self.delay.is_none() => {
                self.delay = Some(value.delay(unit, is_round_trip)?).filter(|d| d.number >= 0.0);
            }
            Attribute::Rate { unit } => self.rate = self.rate.or(value.rate(unit)?),
            Attribute::Loss { is_percent } => self.loss = Some(value.loss(is_percent)?),
            Attribute::Jitter => self.has_jitter = value.split()?.0 != 0.0,
            Attribute::Km => match value.number()? {
                km @ 0.0..=1e9 => self.km = Some(km),
                _ => return value.fail("is not a length"),
            },
            _ => {}
        }
        Ok(())
    }
}

/// The id for a name in a table. It is in lower case, since typed names often vary in case.
pub(super) fn typed_id(name: &str) -> Cow<'_, str> {
    if name.contains(char::is_uppercase) { name.to_lowercase().into() } else { name.into() }
}

impl Draft {
    pub fn declare(&mut self, id: &str, node: Node) -> Result {
        let index = self.mention(id, node.line)?;
        let known = &mut self.nodes[index];
        if known.is_declared {
            let why = format!("the id `{}` was used on line {} too", excerpt(id), known.line);
            return Err(at(node.line, why));
        }
        *known = node;
        Ok(())
    }

    /// Adds an edge. Its nodes may be declared later.
    pub fn join(&mut self, [source, target]: [&str; 2], edge: Edge) -> Result {
        if self.edges.len() + self.gaps >= MAX_EDGES {
            return Err(at(edge.line, format!("a topology can have at most {MAX_EDGES} edges")));
        }
        let ends = [self.mention(source, edge.line)?, self.mention(target, edge.line)?];
        self.edges.push(Edge { ends, ..edge });
        Ok(())
    }

    /// Adds the measurement in a row or a cell of a table, which also declares its two nodes.
    pub fn measure(&mut self, names: [&str; 2], edge: Edge) -> Result {
        let (is_gap, ids) = (edge.delay.is_none() && edge.km.is_none(), names.map(typed_id));
        self.join([&ids[0], &ids[1]], Edge { is_directed: true, ..edge })?;
        for (end, name) in self.edges[self.edges.len() - 1].ends.into_iter().zip(names) {
            let node = &mut self.nodes[end];
            node.is_declared = true;
            node.label.get_or_insert_with(|| name.to_owned());
        }
        if is_gap {
            self.edges.pop();
            self.gaps += 1;
        }
        Ok(())
    }

    /// Refuses the node on `line` if the `count` before it are already as many as are allowed.
    pub fn check_room_for_node(count: usize, line: u64) -> Result {
        match count < MAX_NODES {
            true => Ok(()),
            false => Err(at(line, format!("a topology can have at most {MAX_NODES} nodes"))),
        }
    }

    /// Returns the index of a node, and adds it as undeclared if it is new.
    fn mention(&mut self, id: &str, line: u64) -> Result<usize> {
        if let Some(index) = self.nodes.get_index_of(id) {
            return Ok(index);
        }
        if id.is_empty() || id.len() > MAX_ID {
            return Err(at(line, format!("an id has from 1 to {MAX_ID} bytes")));
        }
        Self::check_room_for_node(self.nodes.len(), line)?;
        Ok(self.nodes.insert_full(id.to_owned(), Node { line, ..Node::default() }).0)
    }
}
