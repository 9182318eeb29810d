//! NetworkX's node-link JSON: an object with a list of `nodes`, and a list of `links` or `edges`
//! that name their ends by id. A multigraph needs nothing more, since any format may repeat an edge.

use std::collections::{HashMap, HashSet};

use serde_json::value::RawValue;
use stalebed_text::excerpt;

use super::attribute::{Attribute, Read, Value};
use super::draft::{Draft, Edge, MAX_KEYS, Node};
use super::json::{self, Lines, for_each};
use super::model::{Format, ImportError, Result, at};

/// The most bytes that an id may take in the file, including its indentation. A longer one is not
/// parsed.
const MAX_WRITTEN_ID: usize = 4096;

/// The parts of the file's outer object.
#[derive(Default)]
struct Graph<'a> {
    nodes: Option<&'a RawValue>,
    edges: Option<&'a RawValue>,
    is_directed: bool,
}

struct Reader<'a> {
    lines: Lines<'a>,
    meanings: HashMap<String, Option<Attribute>>,
    /// The nodes' ids that are not strings. `1` and `"1"` are two nodes, so the second is then
    /// known by its quoted form.
    unquoted_ids: HashSet<String>,
}

/// Whether the text begins as node-link JSON. The start of a large file may show only one of its
/// lists, but a log in JSON has none of them.
pub(super) fn is_like(head: &str) -> bool {
    // A comment above the object is not JSON, but should be refused as such and not read as a log.
    let above = head.split_inclusive('\n').take_while(|line| !line.trim_start().starts_with('{'));
    let head = &head[above.map(str::len).sum()..];
    let (keys, is_cut) = json::first_keys(&json::without_python_numbers(head));
    let has = |name: &str| keys.iter().any(|key| key == name);
    let is_list = |key: &String| ["nodes", "links", "edges"].contains(&key.as_str());
    has("multigraph")
        || (has("nodes") && (has("links") || has("edges")))
        || (is_cut && keys.last().is_some_and(is_list))
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<Format> {
    let text = json::without_python_numbers(text);
    let (meanings, unquoted_ids) = Default::default();
    let mut reader = Reader { lines: Lines::new(&text), meanings, unquoted_ids };
    let Graph { nodes: Some(nodes), edges: Some(edges), is_directed } =
        reader.graph(json::parse(&text)?)?
    else {
        return Err(ImportError(
            "a topology in JSON has the lists `nodes` and `links` (or `edges`), as NetworkX's \
             `node_link_data` writes them"
                .into(),
        ));
    };
    reader.nodes(nodes, draft)?;
    for_each(edges, |_, item| {
        let mut edge = Edge { is_directed, ..Edge::at(reader.lines.of(item)) };
        let ends = reader.record(item, ["source", "target"], |key, value| edge.set(key, value))?;
        let [Some(source), Some(target)] = ends else {
            return Err(at(edge.line, "this edge needs both a `source` and a `target`"));
        };
        draft.join([&reader.id(source)?, &reader.id(target)?], edge)
    })?;
    Ok(Format::NodeLink)
}

impl<'a> Reader<'a> {
    fn graph(&mut self, root: &'a RawValue) -> Result<Graph<'a>> {
        let mut graph = Graph::default();
        for_each(root, |key, value| {
            let why = match (key, value.get()) {
                ("directed", flag @ ("true" | "false")) => {
                    graph.is_directed = flag == "true";
                    return Ok(());
                }
                ("directed", _) => "must be `true` or `false`",
                ("nodes" | "links" | "edges", list) if !list.starts_with('[') => "must be a list",
                ("nodes", _) if graph.nodes.replace(value).is_some() => "is there twice",
                ("links" | "edges", _) if graph.edges.replace(value).is_some() => {
                    "is a second list of edges; keep one"
                }
                _ => return Ok(()),
            };
            Err(at(self.lines.of(value), format!("`{key}` {why}")))
        })?;
        Ok(graph)
    }

    fn nodes(&mut self, list: &'a RawValue, draft: &mut Draft) -> Result {
        let (mut nodes, mut positions) = (Vec::new(), Vec::new());
        for_each(list, |_, item| {
            let mut node = Node::at(self.lines.of(item));
            Draft::check_room_for_node(nodes.len(), node.line)?;
            let [id, pos] = self.record(item, ["id", "pos"], |key, value| node.set(key, value))?;
            if let Some(id) = id.filter(|id| !id.get().starts_with('"')) {
                let id = self.id(id)?;
                self.unquoted_ids.insert(id);
            }
            let pos = pos.and_then(two_numbers);
            positions.push(pos.filter(|_| node.latitude.is_none() && node.longitude.is_none()));
            nodes.push((id, node));
            Ok(())
        })?;
        // NetworkX's layouts and random geometric graphs keep within ±1.
        let is_map = positions.iter().flatten().flatten().any(|axis| axis.abs() > 1.0);
        let what = match is_map {
            true => "with a `pos`: it is taken as longitude and latitude",
            false => "with a `pos` within ±1: it is taken for a drawing's, and not used",
        };
        draft.assumed.push((positions.iter().flatten().count(), "node", what));
        for (index, ((id, mut node), pos)) in nodes.into_iter().zip(positions).enumerate() {
            if let Some([east, north]) = pos.filter(|_| is_map) {
                (node.longitude, node.latitude) = (Some(east), Some(north));
            }
            // Edges name a node that has no id by its position in the list.
            draft.declare(&id.map_or(Ok(index.to_string()), |id| self.id(id))?, node)?;
        }
        Ok(())
    }

    /// Reads a node or an edge. Returns the values of `keys`, and gives the others to `set`.
    fn record<const N: usize>(
        &mut self,
        item: &'a RawValue,
        keys: [&str; N],
        mut set: impl FnMut(Attribute, Value<'_>) -> Read<()>,
    ) -> Result<[Option<&'a RawValue>; N]> {
        if !item.get().starts_with('{') {
            let why = format!("`{}` is where an object should be", excerpt(item.get()));
            return Err(at(self.lines.of(item), why));
        }
        let mut found = [None; N];
        for_each(item, |key, value| {
            let taken = match keys.iter().position(|wanted| *wanted == key) {
                Some(index) if found[index].replace(value).is_some() => {
                    Err("it is there twice".into())
                }
                Some(_) => Ok(()),
                None => self.meaning(key).and_then(|meaning| {
                    let Some(attribute) = meaning else { return Ok(()) };
                    scalar(value)?.map_or(Ok(()), |text| set(attribute, Value::new(&text)))
                }),
            };
            taken.map_err(|why| at(self.lines.of(value), format!("`{}`: {why}", excerpt(key))))
        })?;
        Ok(found)
    }

    fn meaning(&mut self, key: &str) -> Read<Option<Attribute>> {
        if let Some(&meaning) = self.meanings.get(key) {
            return Ok(meaning);
        }
        if self.meanings.len() == MAX_KEYS {
            return Err(format!("nodes and edges can have at most {MAX_KEYS} different keys"));
        }
        Ok(*self.meanings.entry(key.to_owned()).or_insert(Attribute::of(key)))
    }

    /// An id as text, which is the same however the file spaces or escapes it. A tuple is a list.
    fn id(&mut self, written: &RawValue) -> Result<String> {
        let text = written.get();
        // Python's integers have no limit, and `1.0` is the same node as `1`.
        let whole = text.strip_suffix(".0").unwrap_or(text);
        if whole.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') {
            return Ok(whole.to_owned());
        }
        let parsed = (text.len() <= MAX_WRITTEN_ID).then(|| serde_json::from_str(text).ok());
        match parsed.flatten() {
            Some(serde_json::Value::String(id))
                if !id.is_empty() && !self.unquoted_ids.contains(&id) =>
            {
                Ok(id)
            }
            Some(id) => Ok(id.to_string()),
            None => Err(at(self.lines.of(written), format!("`{}` cannot be an id", excerpt(text)))),
        }
    }
}

/// The numbers in a list of two, which may be in quotes.
fn two_numbers(list: &RawValue) -> Option<[f64; 2]> {
    let items: [&RawValue; 2] = serde_json::from_str(list.get()).ok()?;
    let [first, second] = items.map(|item| Value::new(&scalar(item).ok()??).number().ok());
    Some([first?, second?])
}

/// The text of a string, a number or a boolean. As in GML, nested values are passed over.
fn scalar(value: &RawValue) -> Read<Option<String>> {
    match value.get() {
        text if text == "null" || text.starts_with(['[', '{']) => Ok(None),
        text if text.starts_with('"') => {
            serde_json::from_str(text).map_err(|_| format!("`{}` is not valid text", excerpt(text)))
        }
        text => Ok(Some(text.to_owned())),
    }
}
