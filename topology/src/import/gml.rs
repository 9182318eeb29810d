//! GML, as the Topology Zoo, Shadow, NetworkX and igraph write it: keys, each with a number, a
//! string or a list in brackets.

use std::borrow::Cow;
use std::collections::HashMap;

use stalebed_text::excerpt;

use super::attribute::{Attribute, Read, Value};
use super::draft::{Draft, Edge, MAX_DEPTH, MAX_KEYS, Node};
use super::model::{Format, ImportError, Result, at};

#[derive(Clone, Copy)]
enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
}

struct Reader<'a> {
    rest: &'a str,
    line: u64,
    /// The line of each list that is open.
    open: Vec<u64>,
    meanings: HashMap<&'a str, Option<Attribute>>,
}

pub(super) fn is_like(head: &str) -> bool {
    let mut reader = Reader::new(head);
    let first_list = std::iter::from_fn(|| reader.entry().ok()?).find(|entry| entry.1.is_none());
    first_list.is_some_and(|(key, _)| key.eq_ignore_ascii_case("graph"))
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<Format> {
    let (mut reader, mut graphs) = (Reader::new(text), 0);
    while let Some((key, value)) = reader.entry()? {
        match value {
            Some(_) => {}
            None if !key.eq_ignore_ascii_case("graph") => reader.skip_list()?,
            None if graphs > 0 => return Err(at(reader.line, "a second graph begins here")),
            None => {
                reader.graph(draft)?;
                graphs += 1;
            }
        }
    }
    Ok(if draft.is_shadow { Format::ShadowGml } else { Format::Gml })
}

impl<'a> Reader<'a> {
    fn new(text: &'a str) -> Self {
        Self { rest: text, line: 1, open: Vec::new(), meanings: HashMap::new() }
    }

    fn graph(&mut self, draft: &mut Draft) -> Result {
        let mut is_directed = false;
        while let Some((key, value)) = self.entry()? {
            let (line, is) = (self.line, |name| key.eq_ignore_ascii_case(name));
            match value {
                Some(value) if is("directed") => is_directed = value != "0",
                Some(_) => {}
                None if is("node") => {
                    let mut node = Node::at(line);
                    let [id] = self.record(["id"], |key, value| node.set(key, value))?;
                    draft.is_shadow |= node.access != [None; 2];
                    draft.declare(&id, node)?;
                }
                None if is("edge") => {
                    let mut edge = Edge::at(line);
                    let ends = self.record(["source", "target"], |key, value| edge.set(key, value));
                    draft.join(ends?.each_ref().map(|end| &**end), edge)?;
                }
                None => self.skip_list()?,
            }
        }
        draft.is_shadow |= self.meanings.contains_key("packet_loss");
        draft.edges.iter_mut().for_each(|edge| edge.is_directed = is_directed);
        Ok(())
    }

    /// Reads the rest of a node or an edge. Returns the values of `ids`, and gives the others to
    /// `set`.
    fn record<const N: usize>(
        &mut self,
        ids: [&str; N],
        mut set: impl FnMut(Attribute, Value<'_>) -> Read<()>,
    ) -> Result<[Cow<'a, str>; N]> {
        let (first, mut found) = (self.line, [const { None }; N]);
        while let Some((key, value)) = self.entry()? {
            let Some(value) = value else {
                self.skip_list()?;
                continue;
            };
            if let Some(index) = ids.iter().position(|id| key.eq_ignore_ascii_case(id)) {
                if found[index].replace(id(value)).is_some() {
                    return Err(at(self.line, format!("`{key}` is there twice")));
                }
            } else if let Some(attribute) = self.meaning(key)? {
                set(attribute, Value::new(&unescape(value)))
                    .map_err(|why| at(self.line, format!("`{}`: {why}", excerpt(key))))?;
            }
        }
        match found.iter().position(Option::is_none) {
            Some(index) => Err(at(first, format!("this has no `{}`", ids[index]))),
            None => Ok(found.map(Option::unwrap_or_default)),
        }
    }

    fn meaning(&mut self, key: &'a str) -> Result<Option<Attribute>> {
        if self.meanings.len() > MAX_KEYS {
            let why = format!("nodes and edges can have at most {MAX_KEYS} different keys");
            return Err(at(self.line, why));
        }
        Ok(*self.meanings.entry(key).or_insert_with(|| Attribute::of(key)))
    }

    /// Reads a key with its value, or with `None` if a list opens. Returns `None` at the end of a
    /// list.
    fn entry(&mut self) -> Result<Option<(&'a str, Option<&'a str>)>> {
        let is_key = |word: &str| word.starts_with(|c: char| c.is_alphabetic() || c == '_');
        let key = match self.token()? {
            Some(Token::Word(key)) if is_key(key) => key,
            Some(Token::Word(text) | Token::Quoted(text)) => {
                let why = format!("`{}` is where a key should be", excerpt(text));
                return Err(at(self.line, why));
            }
            Some(Token::Close) if self.open.pop().is_some() => return Ok(None),
            Some(_) => return Err(at(self.line, "a bracket is where a key should be")),
            None => return self.cut_short().map_or(Ok(None), Err),
        };
        match self.token()? {
            Some(Token::Word(value) | Token::Quoted(value)) => Ok(Some((key, Some(value)))),
            Some(Token::Open) if self.open.len() == MAX_DEPTH => {
                Err(at(self.line, format!("lists are nested more than {MAX_DEPTH} deep")))
            }
            Some(Token::Open) => {
                self.open.push(self.line);
                Ok(Some((key, None)))
            }
            last => Err((self.cut_short().filter(|_| last.is_none()))
                .unwrap_or_else(|| at(self.line, format!("`{}` has no value", excerpt(key))))),
        }
    }

    fn cut_short(&self) -> Option<ImportError> {
        self.open.last().map(|&line| at(line, "this `[` is never closed; is the file cut short?"))
    }

    fn skip_list(&mut self) -> Result {
        let depth = self.open.len();
        while self.open.len() >= depth {
            self.entry()?;
        }
        Ok(())
    }

    fn token(&mut self) -> Result<Option<Token<'a>>> {
        loop {
            self.take(self.rest.len() - self.rest.trim_start().len());
            let end = |ends: fn(char) -> bool| self.rest.find(ends).unwrap_or(self.rest.len());
            let (token, length) = match self.rest.as_bytes().first() {
                None => return Ok(None),
                Some(b'#') => {
                    self.take(end(|c| c == '\n'));
                    continue;
                }
                Some(b'[') => (Token::Open, 1),
                Some(b']') => (Token::Close, 1),
                Some(b'"') => match self.rest[1..].split_once('"') {
                    Some((inside, _)) => (Token::Quoted(inside), inside.len() + 2),
                    None => return Err(at(self.line, "a quote is never closed")),
                },
                Some(_) => {
                    let length = end(|c| c.is_whitespace() || matches!(c, '[' | ']' | '"'));
                    (Token::Word(&self.rest[..length]), length)
                }
            };
            self.take(length);
            return Ok(Some(token));
        }
    }

    fn take(&mut self, length: usize) {
        let (taken, rest) = self.rest.split_at(length);
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count() as u64;
        self.rest = rest;
    }
}

/// Normalizes an id, so that `+7` and `007` are both the node 7.
fn id(text: &str) -> Cow<'_, str> {
    let number = text.starts_with(['+', '0']).then(|| text.parse::<u128>().ok()).flatten();
    number.map_or(text.into(), |number| number.to_string().into())
}

/// Resolves XML's entities in a string. A string with a bare `&`, which is common, is left as it
/// is.
fn unescape(text: &str) -> Cow<'_, str> {
    quick_xml::escape::unescape(text).unwrap_or(text.into())
}
