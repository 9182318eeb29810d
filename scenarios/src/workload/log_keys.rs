//! The keys that name a log in a scenario, and say which of its lines count.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use stalebed_logs::{Column, Entry, LogFormat, Reader, Syntax, TimeUnit, is_read, is_write};
use stalebed_text::DayOrder;
use stalebed_types::{Size, Span};

/// A log of reads, or of writes.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LogKeys {
    /// One or more files, directories or archives, relative to the scenario's file. `-` is standard
    /// input.
    pub log: Vec<PathBuf>,
    /// The hash that the log's text must have. A stored run records it, so that a changed log is
    /// noticed.
    pub digest: Option<String>,
    /// A format's name, or an nginx `log_format` or Apache `LogFormat` string.
    pub format: Option<LogFormat>,
    /// The field for each column: a name, a path of JSON keys, or a position from 1.
    #[serde(default)]
    #[schemars(schema_with = "columns_schema")]
    pub columns: BTreeMap<Column, String>,
    #[schemars(with = "Option<String>", extend("enum" = ["day-first", "month-first"]))]
    pub dates: Option<DayOrder>,
    pub time_unit: Option<TimeUnit>,
    /// The methods that count as reads, or as writes in a log of writes.
    pub methods: Option<Vec<String>>,
    /// The statuses that count, like `200`, `2xx` or `all`.
    pub statuses: Option<Vec<Statuses>>,
    /// The methods that `writes: logged` takes for writes.
    pub write_methods: Option<Vec<String>>,
    /// The parts of a URL that are ignored when objects are told apart.
    #[serde(default)]
    pub ignore: Vec<Part>,
    /// How much of the log's beginning is left out.
    #[serde(default)]
    pub skip: Span,
    /// The time from each line to the next, in place of the log's own times.
    pub gap: Option<Span>,
    /// A longer silence is shortened to this.
    pub max_gap: Option<Span>,
    /// A larger object is replayed at this size.
    pub max_size: Option<Size>,
}

/// The schema of `columns`. A derived one would accept any key.
fn columns_schema(generator: &mut SchemaGenerator) -> Schema {
    let keys = generator.subschema_for::<Column>();
    json_schema!({"type": "object", "propertyNames": keys, "additionalProperties": {"type": "string"}})
}

/// A part of an object's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Part {
    Host,
    Query,
}

/// One status, a class like `2xx`, or `all`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub(crate) struct Statuses(RangeInclusive<u16>);

/// The statuses that count as reads by default: those that a cache could have answered with.
const CACHEABLE: [Statuses; 4] =
    [Statuses(200..=200), Statuses(203..=203), Statuses(206..=206), Statuses(304..=304)];
/// The statuses with which a write took effect.
const ACCEPTED: [Statuses; 1] = [Statuses(200..=399)];

impl TryFrom<String> for Statuses {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let lower = text.to_lowercase();
        let [low, high] = ["00", "99"].map(|end| lower.replace("xx", end).parse());
        match (low, high) {
            _ if lower == "all" => Ok(Self(0..=u16::MAX)),
            (Ok(low), Ok(high)) if lower.len() == 3 && high - low < 100 => Ok(Self(low..=high)),
            _ => Err(format!("`{text}` is not a status; write a list like [200, 3xx], or `all`")),
        }
    }
}

impl fmt::Display for Statuses {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.end() - self.0.start() {
            0 => write!(f, "{:03}", self.0.start()),
            99 => write!(f, "{}xx", self.0.start() / 100),
            _ => f.write_str("any"),
        }
    }
}

impl LogKeys {
    /// The keys that mean nothing for a log of writes.
    pub const FOR_READS: [&str; 6] =
        ["write_methods", "ignore", "skip", "gap", "max_gap", "max_size"];

    pub(super) fn reader(&self) -> Reader {
        let Self { dates, time_unit, .. } = *self;
        let syntax = Syntax { format: None, columns: self.columns.clone(), dates, time_unit };
        Reader::new(syntax).with_format(self.format.clone())
    }

    /// Each given key that selects lines by a column, with that column.
    pub(super) fn needs(&self) -> impl Iterator<Item = (&'static str, Column)> {
        let is_all = |statuses: &Statuses| statuses.0 == (0..=u16::MAX);
        let chooses_statuses = self.statuses.as_ref().is_some_and(|it| !it.iter().any(is_all));
        let keys = [
            (chooses_statuses, "statuses", Column::Status),
            (self.methods.is_some(), "methods", Column::Method),
            (self.write_methods.is_some(), "write_methods", Column::Method),
        ];
        keys.into_iter().filter_map(|(is_given, key, column)| is_given.then_some((key, column)))
    }

    pub(super) fn read_statuses(&self) -> &[Statuses] {
        self.statuses.as_deref().unwrap_or(&CACHEABLE)
    }

    /// Whether an entry in a log of reads is a read.
    pub(super) fn is_read(&self, entry: &Entry<'_>) -> bool {
        has_method(entry, &self.methods, is_read) && has_status(entry, self.read_statuses())
    }

    /// Whether an entry in a log of reads is a write.
    pub(super) fn is_logged_write(&self, entry: &Entry<'_>) -> bool {
        let is_named_a_read =
            self.write_methods.is_none() && has_method(entry, &self.methods, |_| false);
        !is_named_a_read
            && has_method(entry, &self.write_methods, is_write)
            && has_status(entry, &ACCEPTED)
    }

    /// Whether an entry in a separate log of writes is a write.
    pub(super) fn is_write(&self, entry: &Entry<'_>) -> bool {
        has_method(entry, &self.methods, |method| method.is_empty() || is_write(method))
            && has_status(entry, self.statuses.as_deref().unwrap_or(&ACCEPTED))
    }
}

fn has_method(entry: &Entry<'_>, listed: &Option<Vec<String>>, usual: fn(&str) -> bool) -> bool {
    match listed {
        Some(methods) => methods.iter().any(|method| method.eq_ignore_ascii_case(entry.method)),
        None => usual(entry.method),
    }
}

fn has_status(entry: &Entry<'_>, statuses: &[Statuses]) -> bool {
    entry.status.is_none_or(|status| statuses.iter().any(|range| range.0.contains(&status)))
}
