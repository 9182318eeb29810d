//! One pass over JSON text, which keeps only the values of fields that give a column.

use std::fmt::{self, Write};

use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use xxhash_rust::xxh3::xxh3_64;

use crate::names::{Dictionary, message_rank};
use crate::record::Choice;

/// What a walk looks for in each record.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Goal {
    Requests,
    /// Records that each carry a line of another format, as Docker and log shippers write them.
    Messages,
}

/// The range of one value in [`Findings::values`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span(u32, u32);

impl Span {
    pub fn of(self, values: &str) -> &str {
        &values[self.0 as usize..self.1 as usize]
    }
}

/// An object that holds a request, or a line of another format.
#[derive(Clone, Default)]
pub(crate) struct Record {
    pub choice: Choice<Span>,
    /// The line that the record carries, with the [`message_rank`] of its key.
    pub message: Option<(usize, Span)>,
    /// The offset of the record's first key in the text.
    pub offset: usize,
    /// A hash of the path of the array that holds the record.
    pub array: u64,
    /// How much the object resembles a record. Of two nested objects, the one with more weight is
    /// kept.
    weight: u8,
}

/// An object that is in a position for a record, but has no request or message.
#[derive(Clone)]
pub(crate) struct Other {
    pub offset: usize,
    pub array: u64,
    pub is_top: bool,
}

/// What the last walk found. It is reused, so that a walk seldom allocates.
#[derive(Clone, Default)]
pub(crate) struct Findings {
    pub records: Vec<Record>,
    pub others: Vec<Other>,
    /// The values that were kept, one after another.
    pub values: String,
    /// The keys down to the current value, each after a dot. `[` marks an object in an array.
    path: String,
    /// The offset of the latest key in the text.
    offset: usize,
}

impl Findings {
    /// Walks one value, or several that follow each other.
    pub fn walk(
        &mut self,
        text: &str,
        goal: Goal,
        names: &mut Dictionary<'_>,
    ) -> serde_json::Result<()> {
        self.records.clear();
        self.others.clear();
        self.values.clear();
        self.path.clear();
        self.offset = 0;
        let mut source = serde_json::Deserializer::from_str(text);
        let mut walker = Walker { findings: self, names, goal, text };
        loop {
            Visit { walker: &mut walker, record: None, is_item: false }.deserialize(&mut source)?;
            if source.end().is_ok() {
                return Ok(());
            }
        }
    }
}

struct Walker<'a, 'names> {
    findings: &'a mut Findings,
    names: &'a mut Dictionary<'names>,
    goal: Goal,
    text: &'a str,
}

impl<'de> Walker<'_, '_> {
    fn store(&mut self, value: impl fmt::Display) -> Span {
        let values = &mut self.findings.values;
        let start = values.len();
        write!(values, "{value}").expect("a string takes any text");
        Span(start as u32, values.len() as u32)
    }

    /// Walks an object's members as fields of `record`.
    fn members<A: MapAccess<'de>>(
        &mut self,
        record: &mut Record,
        mut members: A,
    ) -> Result<(), A::Error> {
        let above = self.findings.path.len();
        while members.next_key_seed(Key { findings: self.findings, text: self.text })?.is_some() {
            if record.offset == 0 {
                record.offset = self.findings.offset;
            }
            members.next_value_seed(Visit {
                walker: self,
                record: Some(record),
                is_item: false,
            })?;
            self.findings.path.truncate(above);
        }
        Ok(())
    }

    /// Walks an object that may be a record, and decides between it and any records inside it.
    fn candidate<A: MapAccess<'de>>(&mut self, is_item: bool, members: A) -> Result<(), A::Error> {
        let Findings { records, others, path, .. } = &mut *self.findings;
        let (first_record, first_other, above) = (records.len(), others.len(), path.len());
        path.extend(is_item.then_some('['));
        let mut record = Record { array: xxh3_64(path.as_bytes()), ..Record::default() };
        self.members(&mut record, members)?;

        let Findings { records, others, path, offset, .. } = &mut *self.findings;
        path.truncate(above);
        record.offset = if record.offset == 0 { *offset } else { record.offset };
        record.weight = match (self.goal, record.choice.weight()) {
            (Goal::Messages, _) => 2 * u8::from(record.message.is_some()),
            // Links, scripts and redirects have a URL and nothing else of a request.
            (Goal::Requests, 1) if above > 0 && self.names.given.is_empty() => 0,
            (Goal::Requests, weight) => weight,
        };
        let inside = records[first_record..].iter().map(|inside| inside.weight).max();
        if record.weight > inside.unwrap_or(0) {
            records.truncate(first_record);
            others.truncate(first_other);
            records.push(record);
        } else if inside.is_none() {
            others.push(Other { offset: record.offset, array: record.array, is_top: !is_item });
        }
        Ok(())
    }
}

/// Visits the value at the current path.
struct Visit<'a, 'walker, 'names> {
    walker: &'a mut Walker<'walker, 'names>,
    /// The nearest object around the value that may be a record.
    record: Option<&'a mut Record>,
    /// Whether the value is an item of an array.
    is_item: bool,
}

impl Visit<'_, '_, '_> {
    /// Offers a value to the enclosing record. Of a list, the first value is kept, since Caddy and
    /// Elasticsearch write single values as lists.
    fn keep<E>(self, value: impl fmt::Display) -> Result<(), E> {
        let Self { walker, record, .. } = self;
        if let Some(record) = record
            && let Some(meaning) = walker.names.meaning(&walker.findings.path)
        {
            let span = walker.store(value);
            record.choice.offer(meaning, span, span.of(&walker.findings.values));
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Visit<'_, '_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Visit<'_, '_, '_> {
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

    fn visit_str<E>(mut self, value: &str) -> Result<(), E> {
        if self.walker.goal == Goal::Requests {
            return self.keep(value);
        }
        if let Some(rank) = message_rank(&self.walker.findings.path)
            && let Some(record) = &mut self.record
        {
            if record.message.is_none_or(|(best, _)| rank < best) {
                record.message = Some((rank, self.walker.store(value)));
            }
        } else if self.is_item && value.contains([' ', '\t', '{', '|']) {
            // An array may hold the lines themselves. Loki pairs each with its time, a number.
            let message = Some((usize::MAX, self.walker.store(value)));
            let findings = &mut *self.walker.findings;
            let offset = findings.offset;
            findings.records.push(Record { message, offset, weight: 1, ..Record::default() });
        }
        self.keep(value)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let Self { walker, mut record, .. } = self;
        loop {
            let item = Visit { walker, record: record.as_deref_mut(), is_item: true };
            if items.next_element_seed(item)?.is_none() {
                return Ok(());
            }
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<(), A::Error> {
        match self.record.filter(|_| !self.is_item) {
            Some(record) => self.walker.members(record, members),
            None => self.walker.candidate(self.is_item, members),
        }
    }
}

/// Adds a key to the path, and notes where it is in `text`.
struct Key<'a> {
    findings: &'a mut Findings,
    text: &'a str,
}

impl<'de> DeserializeSeed<'de> for Key<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_str(self)
    }
}

impl<'de> Visitor<'de> for Key<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    /// Notes the key's offset. The parser reports no positions, but a key without escapes is a
    /// slice of the text.
    fn visit_borrowed_str<E: serde::de::Error>(self, key: &'de str) -> Result<(), E> {
        self.findings.offset = key.as_ptr().addr() - self.text.as_ptr().addr();
        self.visit_str(key)
    }

    fn visit_str<E>(self, key: &str) -> Result<(), E> {
        // No known name is this long, and the path is hashed for every value, so long keys are cut.
        const MAX_KEY: usize = 256;
        self.findings.path.push('.');
        self.findings.path.push_str(&key[..key.floor_char_boundary(MAX_KEY)]);
        Ok(())
    }
}
