//! GraphML. Nothing outside the file is read, and no entity that the file declares is expanded.

use std::collections::HashMap;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use stalebed_text::excerpt;

use super::attribute::{Attribute, Read, Value};
use super::draft::{Draft, Edge, MAX_DEPTH, MAX_KEYS, Node};
use super::model::{Format, Result, at};

/// An element that is open.
enum Element {
    Graph,
    Node(String, Node),
    Edge([String; 2], Edge),
    Key(String),
    /// A `data` element, whose text is the value of the key with this id.
    Data(String),
    Default,
    /// A `NodeLabel`, in which yEd keeps a node's name among its graphics.
    Label,
    Other,
}

struct Key {
    name: String,
    meaning: Option<Attribute>,
    /// The elements that the key is for: `node`, `edge`, `graph` or `all`.
    domain: String,
}

#[derive(Default)]
struct Document {
    keys: HashMap<String, Key>,
    /// A node and an edge that hold the keys' default values.
    usual_node: Node,
    usual_edge: Edge,
    open: Vec<(u64, Element)>,
    /// The text of the innermost open element.
    text: String,
    graphs: usize,
    is_directed: bool,
}

pub(super) fn is_like(head: &str) -> bool {
    head.trim_start().starts_with('<') && (head.contains("<graphml") || head.contains(":graphml"))
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<Format> {
    let (mut reader, mut document) = (Reader::from_str(text), Document::default());
    reader.config_mut().expand_empty_elements = true;
    let (mut line, mut counted) = (1, 0);
    loop {
        let position = reader.buffer_position() as usize;
        let passed = text.as_bytes().get(counted..position).unwrap_or_default();
        line += passed.iter().filter(|&&byte| byte == b'\n').count() as u64;
        counted = position;
        let not_xml = |why: &dyn std::fmt::Display| {
            at(line, format!("this is not XML: {}", excerpt(&why.to_string())))
        };
        match reader.read_event().map_err(|why| not_xml(&why))? {
            Event::Start(tag) => document.begin(&tag, line)?,
            Event::End(_) => document.end(draft)?,
            Event::Text(text) => document.text += &text,
            Event::CData(text) => document.text += &text,
            Event::GeneralRef(name) => {
                let entity = format!("&{};", &*name);
                document.text += &unescape(&entity).map_err(|_| {
                    at(line, format!("`{}` is none of XML's own entities", excerpt(&entity)))
                })?;
            }
            Event::Eof => break,
            _ => {}
        }
    }
    match document.open.last() {
        Some(&(line, _)) => Err(at(line, "this element is never closed; is the file cut short?")),
        None => Ok(Format::Graphml),
    }
}

impl Document {
    fn begin(&mut self, tag: &BytesStart<'_>, line: u64) -> Result {
        if self.open.len() == MAX_DEPTH {
            return Err(at(line, format!("elements are nested more than {MAX_DEPTH} deep")));
        }
        let optional = |name: &str| -> Result<Option<String>> {
            let bad = |why: String| at(line, format!("this is not XML: {}", excerpt(&why)));
            let found = tag.try_get_attribute(name).map_err(|why| bad(why.to_string()))?;
            let Some(found) = found else { return Ok(None) };
            Ok(Some(unescape(&found.value).map_err(|why| bad(why.to_string()))?.into_owned()))
        };
        let required =
            |name: &str| optional(name)?.ok_or_else(|| at(line, format!("this has no `{name}`")));
        let is_in_data = self.open.iter().any(|(_, open)| matches!(open, Element::Data(_)));
        let element = match tag.local_name().into_inner() {
            "NodeLabel" => Element::Label,
            _ if is_in_data => Element::Other,
            "graph" => {
                if self.open.len() == 1 {
                    self.graphs += 1;
                    self.is_directed = optional("edgedefault")?.is_some_and(|is| is == "directed");
                }
                if self.graphs > 1 {
                    return Err(at(line, "a second graph begins here"));
                }
                Element::Graph
            }
            "node" => Element::Node(required("id")?, Node::at(line)),
            "edge" => {
                let is_directed = optional("directed")?.map_or(self.is_directed, |is| is == "true");
                let edge = Edge { is_directed, ..Edge::at(line) };
                Element::Edge([required("source")?, required("target")?], edge)
            }
            "hyperedge" => {
                return Err(at(line, "a link has two ends, so a `hyperedge` cannot be read"));
            }
            "key" if self.keys.len() == MAX_KEYS => {
                return Err(at(line, format!("a file can declare at most {MAX_KEYS} keys")));
            }
            "key" => {
                let id = required("id")?;
                let name = optional("attr.name")?.unwrap_or(id.clone());
                let domain = optional("for")?.unwrap_or("all".into());
                self.keys.insert(id.clone(), Key { meaning: Attribute::of(&name), name, domain });
                Element::Key(id)
            }
            "data" => Element::Data(required("key")?),
            "default" => Element::Default,
            _ => Element::Other,
        };
        self.text.clear();
        self.open.push((line, element));
        Ok(())
    }

    fn end(&mut self, draft: &mut Draft) -> Result {
        let Some((line, element)) = self.open.pop() else { return Ok(()) };
        let text = std::mem::take(&mut self.text);
        let is_owner = |open: &&mut Element| !matches!(open, Element::Data(_) | Element::Other);
        let owner = self.open.iter_mut().rev().map(|(_, open)| open).find(is_owner);
        match (element, owner) {
            (Element::Data(id), Some(owner)) => {
                let undeclared = || at(line, format!("no `key` has the id `{}`", excerpt(&id)));
                let key = self.keys.get(&id).ok_or_else(undeclared)?;
                match owner {
                    Element::Node(_, node) => key.apply(&text, line, |a, value| node.set(a, value)),
                    Element::Edge(_, edge) => key.apply(&text, line, |a, value| edge.set(a, value)),
                    _ => Ok(()),
                }
            }
            (Element::Label, Some(Element::Node(_, node))) => {
                node.set(Attribute::Label, Value::new(&text)).map_err(|why| at(line, why))
            }
            (Element::Default, Some(Element::Key(id))) => {
                let key = &self.keys[id];
                if matches!(&*key.domain, "node" | "all") {
                    key.apply(&text, line, |a, value| self.usual_node.set(a, value))?;
                }
                if matches!(&*key.domain, "edge" | "all") {
                    key.apply(&text, line, |a, value| self.usual_edge.set(a, value))?;
                }
                Ok(())
            }
            (Element::Node(id, node), _) => draft.declare(&id, node.over(&self.usual_node)),
            (Element::Edge([source, target], edge), _) => {
                draft.join([&source, &target], edge.over(&self.usual_edge))
            }
            _ => Ok(()),
        }
    }
}

impl Key {
    /// Passes `text` to `set` if the key has a meaning, and adds the key's name to an error.
    fn apply(
        &self,
        text: &str,
        line: u64,
        set: impl FnOnce(Attribute, Value<'_>) -> Read<()>,
    ) -> Result {
        let given = self.meaning.map_or(Ok(()), |meaning| set(meaning, Value::new(text)));
        given.map_err(|why| at(line, format!("`{}`: {why}", excerpt(&self.name))))
    }
}
