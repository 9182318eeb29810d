//! Parsing YAML text into a tree, with aliases and merge keys resolved.

use std::collections::HashMap;

use saphyr_parser::{Event, Marker, Parser, ScalarStyle, StrInput};

use super::tree::{Member, Node, Value};
use crate::error::{Place, Problem};

const MAX_DEPTH: usize = 32;
/// The most values that aliases may copy. Aliases of aliases grow exponentially.
const MAX_COPIED: usize = 1_000_000;
/// The punctuation that begins or precedes each YAML token. Its count is limited, because the
/// scanner may hold all of a file's tokens at once.
const MARKS: &[u8] = b",:[]{}?&*!\"'-";
const MAX_MARKS: usize = 1_000_000;

/// Parses one document. If `place` is given, every value gets it instead of its line and column.
pub(crate) fn parse(text: &str, place: Option<&Place>) -> Result<Node, Problem> {
    if text.bytes().filter(|byte| MARKS.contains(byte)).nth(MAX_MARKS).is_some() {
        let message = format!(
            "it has more than the limit of {MAX_MARKS} punctuation marks; use ranges like \
             `leaf[0..999]`, or import the network from a file"
        );
        return Err(Problem { place: place.cloned(), message });
    }
    let parser = Parser::new_from_str(text);
    let mut reader = Reader { parser, place, anchors: HashMap::new(), copied: 0 };
    let mut document = None;
    loop {
        match reader.next()? {
            (Event::StreamEnd, at) => {
                return Ok(document.unwrap_or(Node { place: at, value: Value::Null }));
            }
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
            (event, at) => match (reader.node(event, at, 0)?, &document) {
                (Node { value: Value::Null, .. }, _) => {}
                (node, None) => document = Some(node),
                (node, Some(_)) => {
                    return node.fail("a second document begins here; a file holds one scenario");
                }
            },
        }
    }
}

struct Reader<'a> {
    parser: Parser<'a, StrInput<'a>>,
    place: Option<&'a Place>,
    anchors: HashMap<usize, Node>,
    copied: usize,
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Result<(Event<'a>, Place), Problem> {
        let place = |at: &Marker| {
            let in_file = Place::File { line: at.line().max(1), column: at.col() + 1 };
            self.place.cloned().unwrap_or(in_file)
        };
        match self.parser.next_event() {
            Some(Ok((event, span))) => Ok((event, place(&span.start))),
            Some(Err(error)) => Err(Problem::new(
                &place(error.marker()),
                format!("this is not YAML: {}", error.info()),
            )),
            None => Ok((Event::StreamEnd, place(&Marker::default()))),
        }
    }

    fn node(&mut self, event: Event<'a>, place: Place, depth: usize) -> Result<Node, Problem> {
        let fail = |message: &str| Err(Problem::new(&place, message));
        if depth > MAX_DEPTH {
            return fail(&format!("values are nested more than {MAX_DEPTH} deep here"));
        }
        let (value, anchor, tag) = match event {
            Event::Alias(anchor) => {
                let Some(node) = self.anchors.get(&anchor).cloned() else {
                    return fail("this alias is inside the value that it names");
                };
                return self.count_copy(&node, &place, depth).map(|()| node);
            }
            Event::Scalar(text, style, anchor, tag) => {
                // A no-break space at the edge of an unquoted name would invisibly make it another
                // name.
                let is_plain = style == ScalarStyle::Plain;
                let text = if is_plain { text.trim() } else { &text };
                let is_null = is_plain && matches!(text, "" | "~" | "null");
                (if is_null { Value::Null } else { Value::Scalar(text.to_owned()) }, anchor, tag)
            }
            Event::SequenceStart(anchor, tag) => (self.list(depth)?, anchor, tag),
            Event::MappingStart(anchor, tag) => (self.map(depth)?, anchor, tag),
            _ => return fail("this is not YAML: a value is missing"),
        };
        if let Some(tag) = tag.filter(|tag| !tag.is_yaml_core_schema()) {
            return fail(&format!("the tag `!{}` means nothing in a scenario", tag.suffix));
        }
        let node = Node { place, value };
        if anchor > 0 {
            self.count_copy(&node, &node.place, depth)?;
            self.anchors.insert(anchor, node.clone());
        }
        Ok(node)
    }

    /// Charges a copy of `node` to the limits on aliases.
    fn count_copy(&mut self, node: &Node, alias: &Place, depth: usize) -> Result<(), Problem> {
        self.copied += 1;
        if self.copied > MAX_COPIED || depth > MAX_DEPTH {
            let message = format!(
                "the aliases expand to more than {MAX_COPIED} values, or {MAX_DEPTH} levels"
            );
            return Err(Problem::new(alias, message));
        }
        match &node.value {
            Value::Null => Ok(()),
            Value::Scalar(text) => {
                self.copied += text.len() / 64;
                Ok(())
            }
            Value::List(items) => {
                items.iter().try_for_each(|item| self.count_copy(item, alias, depth + 1))
            }
            Value::Map(members) => {
                self.copied += members.iter().map(|member| member.key.len() / 64).sum::<usize>();
                members.iter().try_for_each(|m| self.count_copy(&m.node, alias, depth + 1))
            }
        }
    }

    fn list(&mut self, depth: usize) -> Result<Value, Problem> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => return Ok(Value::List(items)),
                (event, place) => items.push(self.node(event, place, depth + 1)?),
            }
        }
    }

    /// Reads a mapping's key. It may have an anchor or be an alias, so that a range need be written
    /// only once.
    fn key(&mut self, event: Event<'a>, place: &Place, depth: usize) -> Result<String, Problem> {
        let event = match event {
            // Trimming this could hide that the key is not indented as far as it seems to be.
            Event::Scalar(key, ScalarStyle::Plain, ..) if key.trim() != key => {
                let message = format!("the key `{}` has a no-break space beside it", key.trim());
                return Err(Problem::new(place, message));
            }
            Event::Scalar(key, _, 0, _) => return Ok(key.into_owned()),
            Event::Scalar(key, _, anchor, _) => {
                Event::Scalar(key, ScalarStyle::SingleQuoted, anchor, None)
            }
            other => other,
        };
        match self.node(event, place.clone(), depth + 1)?.value {
            Value::Scalar(key) => Ok(key),
            _ => Err(Problem::new(
                place,
                "a key must be text; quote a name that has brackets, like \"leaf[0..4]\"",
            )),
        }
    }

    fn map(&mut self, depth: usize) -> Result<Value, Problem> {
        let (mut members, mut merged) = (Vec::new(), Vec::new());
        let mut places: HashMap<String, Place> = HashMap::new();
        loop {
            let (key, place) = match self.next()? {
                (Event::MappingEnd, _) => break,
                (event, place) => (self.key(event, &place, depth)?, place),
            };
            let (event, at) = self.next()?;
            let mut node = self.node(event, at, depth + 1)?;
            if let Value::Null = node.value {
                node.place = place.clone();
            }
            if let Some(first) = places.insert(key.clone(), place.clone()) {
                let first = match first {
                    Place::File { line, .. } => format!(", first on line {line}"),
                    Place::Flag(_) | Place::OtherFile => String::new(),
                };
                let message = format!("duplicate key `{key}`{first}; keep one of the two");
                return Err(Problem::new(&place, message));
            }
            match (key.as_str(), node) {
                ("<<", Node { value: Value::List(maps), .. }) => merged.extend(maps),
                ("<<", map) => merged.push(map),
                (_, node) => members.push(Member { key, place, node }),
            }
        }
        for map in merged {
            let Value::Map(extra) = map.value else { return map.fail("`<<` merges only mappings") };
            let is_new = |m: &Member| places.insert(m.key.clone(), m.place.clone()).is_none();
            members.extend(extra.into_iter().filter(is_new));
        }
        Ok(Value::Map(members))
    }
}
