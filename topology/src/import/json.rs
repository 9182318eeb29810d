//! Walking a JSON text without building a tree, so that each value can be traced to its line.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::model::{ImportError, Result, at};

/// Python's `json` module writes these for numbers that are not finite, although JSON has none.
const NOT_FINITE: [&str; 3] = ["NaN", "-Infinity", "Infinity"];

/// The text with `null` in place of Python's numbers that are not finite. No line moves.
pub(super) fn without_python_numbers(text: &str) -> Cow<'_, str> {
    if !NOT_FINITE.iter().any(|word| text.contains(word)) {
        return text.into();
    }
    let (mut strict, mut rest) = (String::with_capacity(text.len()), text);
    let (mut is_quoted, mut is_escaped) = (false, false);
    while let Some(next) = rest.chars().next() {
        if !is_quoted && let Some(after) = NOT_FINITE.iter().find_map(|w| rest.strip_prefix(w)) {
            strict.push_str("null");
            rest = after;
            continue;
        }
        is_quoted ^= next == '"' && !is_escaped;
        is_escaped = next == '\\' && !is_escaped;
        strict.push(next);
        rest = &rest[next.len_utf8()..];
    }
    strict.into()
}

/// Checks the syntax of a whole text, and returns its one value.
pub(super) fn parse(text: &str) -> Result<&RawValue> {
    serde_json::from_str(text).map_err(|error| match error.is_eof() {
        true => at(error.line() as u64, "the JSON ends too soon; is the file cut short?"),
        false => at(error.line() as u64, format!("this is not JSON: {error}")),
    })
}

/// The keys of the object that `head` begins with, and whether `head` ends inside that object.
pub(super) fn first_keys(head: &str) -> (Vec<String>, bool) {
    struct Keys<'a>(&'a mut Vec<String>);

    impl<'de> Visitor<'de> for Keys<'_> {
        type Value = ();

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> std::result::Result<(), A::Error> {
            while let Some(key) = map.next_key()? {
                self.0.push(key);
                map.next_value::<de::IgnoredAny>()?;
            }
            Ok(())
        }
    }

    let mut keys = Vec::new();
    let walked = serde_json::Deserializer::from_str(head).deserialize_map(Keys(&mut keys));
    (keys, walked.is_err())
}

/// Finds the lines of values within one text. It is fastest when they come in the text's order.
pub(super) struct Lines<'a> {
    text: &'a str,
    /// The offset that was last asked about, which is on `line`.
    offset: usize,
    line: u64,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    /// The line on which `value` begins. It must have been parsed from this text.
    pub fn of(&mut self, value: &RawValue) -> u64 {
        let offset = value.get().as_ptr().addr() - self.text.as_ptr().addr();
        let between = &self.text[offset.min(self.offset)..offset.max(self.offset)];
        let breaks = between.bytes().filter(|&byte| byte == b'\n').count() as u64;
        self.line = if offset < self.offset { self.line - breaks } else { self.line + breaks };
        self.offset = offset;
        self.line
    }
}

/// Calls `visit` with each key and value of an object, or with an empty key and each item of an
/// array, until it returns an error. `parent` must be one of the two.
pub(super) fn for_each<'a>(
    parent: &'a RawValue,
    visit: impl FnMut(&str, &'a RawValue) -> Result,
) -> Result {
    let mut children = Children { visit, failure: None };
    let walked = parent.deserialize_any(&mut children);
    walked.map_err(|error| {
        children.failure.unwrap_or_else(|| ImportError(format!("it is not JSON: {error}")))
    })
}

struct Children<F> {
    visit: F,
    /// The error that `visit` returned, which cannot travel inside serde's own.
    failure: Option<ImportError>,
}

impl<'a, F: FnMut(&str, &'a RawValue) -> Result> Children<F> {
    fn take<E: de::Error>(&mut self, key: &str, value: &'a RawValue) -> std::result::Result<(), E> {
        self.failure = (self.visit)(key, value).err();
        self.failure.as_ref().map_or(Ok(()), |failure| Err(E::custom(failure)))
    }
}

impl<'a, F: FnMut(&str, &'a RawValue) -> Result> Visitor<'a> for &mut Children<F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> std::result::Result<(), A::Error> {
        while let Some((key, value)) = map.next_entry::<String, _>()? {
            self.take(&key, value)?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> std::result::Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.take("", item)?;
        }
        Ok(())
    }
}
