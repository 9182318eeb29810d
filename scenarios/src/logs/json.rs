//! JSON Lines. Each line is walked once, and only the values that mean something are kept.

use std::fmt::{self, Write};

use rustc_hash::FxHashMap;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use stalebed_text::column_key;

use super::Syntax;
use super::columns::{Choice, Clock, Column, Meaning};
use super::common::Common;
use super::entry::{Entry, Skip};

/// Keys that are really data, like those of a map of cookies, must not fill the memory.
const MAX_PATHS: usize = 10_000;
const MAX_PATH: usize = 200;
/// Keys under these describe something other than the request.
const ASIDES: [&str; 7] = ["header", "cookie", "tls", "upstream", "agent", "referer", "geo"];

#[derive(Clone, Copy)]
enum Use {
    Field(Meaning),
    /// Docker and log shippers wrap a whole line of another format.
    Wrapped,
    Nothing,
}

#[derive(Default)]
pub(super) struct Json {
    /// By the keys from the top, with points between.
    uses: FxHashMap<String, Use>,
    path: String,
    /// This line's values, one after another. The choice knows each by its ends.
    values: String,
    choice: Choice<(usize, usize)>,
    wrapped: Option<(usize, usize)>,
    common: Common,
    /// The columns that the user named and that some line has had.
    found: Vec<Column>,
}

impl Json {
    pub fn parse(&mut self, line: &str, clock: &mut Clock<'_>) -> Result<Entry<'_>, Skip> {
        // An array with an object on each line is as good, and syslog writes before the object.
        let line = line.trim_ascii().trim_end_matches([',', ']']);
        let Some(start) = line.find('{') else {
            let is_bracket = ["", "["].contains(&line);
            return Err(if is_bracket { Skip::Furniture } else { Skip::NotInFormat });
        };
        let (line, syntax) = (&line[start..], clock.syntax);
        // Unless told otherwise, nginx and Apache write `\x22`, which is no JSON.
        if !self.walk(line, syntax) && !self.walk(&line.replace("\\x", "\\\\x"), syntax) {
            return Err(Skip::NotInFormat);
        }
        for &column in syntax.columns.keys() {
            if self.choice.is_given(column) && !self.found.contains(&column) {
                self.found.push(column);
            }
        }
        let text = |(start, end): (usize, usize)| &self.values[start..end];
        match (self.choice.get(Column::Target), self.wrapped) {
            (Some(_), _) => self.choice.entry(text, "", clock),
            (None, Some(wrapped)) => {
                self.common.parse(text(wrapped), &mut clock.dates).map_err(|_| Skip::NoRequest)
            }
            (None, None) => Err(Skip::NoRequest),
        }
    }

    pub fn has_had(&self, column: Column) -> bool {
        self.found.contains(&column)
    }

    fn walk(&mut self, line: &str, syntax: &Syntax) -> bool {
        self.path.clear();
        self.values.clear();
        (self.choice, self.wrapped) = (Choice::default(), None);
        let mut source = serde_json::Deserializer::from_str(line);
        Walk { json: self, syntax }.deserialize(&mut source).and_then(|()| source.end()).is_ok()
    }
}

/// A whole path is preferred to its end, so that `status` wins over `cache.status`.
fn use_of(path: &str, syntax: &Syntax) -> Use {
    let key = column_key(path);
    if let Some((&column, name)) = syntax.columns.iter().find(|(_, name)| column_key(name) == key) {
        return Use::Field(Meaning::given(column, name));
    }
    if key == "log" || key == "message" {
        return Use::Wrapped;
    }
    let ends = path.match_indices('.').map(|(at, _)| path.split_at(at)).zip(0..);
    let mut ends = ends.take_while(|((above, _), _)| {
        let above = above.to_lowercase();
        !ASIDES.iter().any(|aside| above.contains(aside))
    });
    let meaning = ends.find_map(|((_, end), depth): (_, usize)| {
        Meaning::of(end).map(|meaning| meaning.demoted(100 * depth))
    });
    meaning.map_or(Use::Nothing, Use::Field)
}

/// Visits the value at the current path.
struct Walk<'a> {
    json: &'a mut Json,
    syntax: &'a Syntax,
}

impl Walk<'_> {
    fn keep<E>(self, value: impl fmt::Display) -> Result<(), E> {
        let Json { uses, path, values, choice, wrapped, .. } = self.json;
        let purpose = match uses.get(path) {
            Some(&known) => known,
            None if path.len() > MAX_PATH => Use::Nothing,
            None => {
                if uses.len() == MAX_PATHS {
                    uses.clear();
                }
                *uses.entry(path.clone()).or_insert(use_of(path, self.syntax))
            }
        };
        let mut store = || {
            let start = values.len();
            write!(values, "{value}").expect("a string takes any text");
            (start, values.len())
        };
        match purpose {
            Use::Field(meaning) => {
                let (start, end) = store();
                // Caddy has an empty `user_id` beside each address.
                let is_nobody = meaning.column == Column::Client
                    && meaning.rank != Meaning::GIVEN
                    && matches!(&values[start..end], "" | "-");
                if !is_nobody {
                    choice.offer(meaning, (start, end));
                }
            }
            Use::Wrapped => *wrapped = Some(store()),
            Use::Nothing => {}
        }
        Ok(())
    }

    fn again(&mut self) -> Walk<'_> {
        Walk { json: self.json, syntax: self.syntax }
    }
}

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.keep(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.keep(value)
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        self.keep(value)
    }

    fn visit_str<E>(self, value: &str) -> Result<(), E> {
        self.keep(value)
    }

    /// The first item wins, as Caddy writes each header as a list.
    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self.again())?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
        let above = self.json.path.len();
        while members.next_key_seed(Key(&mut self.json.path))?.is_some() {
            members.next_value_seed(self.again())?;
            self.json.path.truncate(above);
        }
        Ok(())
    }
}

/// Adds a key to the path.
struct Key<'a>(&'a mut String);

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_str(self)
    }
}

impl Visitor<'_> for Key<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> Result<(), E> {
        self.0.push('.');
        self.0.push_str(key);
        Ok(())
    }
}
