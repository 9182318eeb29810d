//! The records in a line or a document of JSON, in arrays at any depth.
//!
//! The value at the top, and each object in an array, may be a record. Where one lies inside
//! another, the one with more of a request's fields is the record. So the items of an export's
//! `records` are requests, and the items of a request's `headers` are not.

mod splitter;
mod walk;

use std::io;

use stalebed_text::Line;

pub(super) use self::splitter::Splitter;
use self::walk::{Findings, Record, Span};
use super::Column;
use super::columns::Context;
use super::entry::{Entry, Skip};
use super::names::Dictionary;
use super::wrappers::{Extent, Inner};

/// An export has its records in one array, or in a few.
const MAX_ARRAYS: usize = 100;

/// What the records are taken to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    Requests,
    /// Records that each carry a line of another format, as Docker and log shippers write them.
    Messages,
}

#[derive(Clone, Default)]
pub(super) struct Json {
    findings: Findings,
    /// The text with its common faults mended, if it could not be read as it was.
    mended: String,
    /// A hash of the path of each array that has had a record. Any other object in such an array
    /// is counted as skipped.
    arrays: Vec<u64>,
}

/// A line that a record carries.
pub(super) struct Message<'a> {
    pub text: &'a str,
    /// The record's own time, or nothing.
    pub time: &'a str,
    /// Whether it stood under Docker's key, `log`.
    pub is_dockers: bool,
}

impl Json {
    /// Gives `take` the request of each record, or the reason why it has none.
    pub fn requests(
        &mut self,
        inner: &Inner<'_>,
        context: &mut Context<'_>,
        take: &mut impl FnMut(Line<'_>, Result<Entry<'_>, Skip>) -> io::Result<()>,
    ) -> io::Result<()> {
        let text = match walk(self, inner, Goal::Requests, &mut context.names) {
            Ok(text) => text.unwrap_or(&self.mended),
            Err((line, skip)) => return take(line, Err(skip)),
        };
        self.findings.each(inner, text, &mut self.arrays, |line, record, values| {
            let value = |span: Span| span.of(values);
            let parsed = match record {
                Some(record) if record.choice.has_several_requests() => Err(Skip::SeveralRequests),
                Some(record) => record.choice.entry(value, "", context),
                None => Err(Skip::NoRequest),
            };
            take(line, parsed)
        })
    }

    /// Gives `take` the message of each record, or the reason why it has none.
    pub fn messages(
        &mut self,
        inner: &Inner<'_>,
        names: &mut Dictionary<'_>,
        take: &mut impl FnMut(Line<'_>, Result<Message<'_>, Skip>) -> io::Result<()>,
    ) -> io::Result<()> {
        let text = match walk(self, inner, Goal::Messages, names) {
            Ok(text) => text.unwrap_or(&self.mended),
            Err((line, skip)) => return take(line, Err(skip)),
        };
        self.findings.each(inner, text, &mut self.arrays, |line, record, values| {
            let message = record.and_then(|record| {
                let (rank, text) = record.message?;
                let time = record.choice.get(Column::Time).map_or("", |time| time.of(values));
                Some(Message { text: text.of(values), time, is_dockers: rank == 0 })
            });
            take(line, message.ok_or(Skip::NoRequest))
        })
    }
}

/// Fills `json.findings`. It returns the text that they were found in, or `None` if that is
/// `json.mended`. An error has the line that it is about.
fn walk<'a>(
    json: &mut Json,
    inner: &Inner<'a>,
    goal: Goal,
    names: &mut Dictionary<'_>,
) -> Result<Option<&'a str>, (Line<'a>, Skip)> {
    let whole = inner.line.text.trim_ascii().trim_end_matches(',');
    if whole.trim_matches(['[', ']', ' ']).is_empty() {
        return Err((inner.line, Skip::Furniture));
    }
    // A logger may write a level or a time before the object.
    let objects = whole.find('{').map(|start| &whole[start..]);
    let Some(text) = Some(whole).filter(|text| text.starts_with('[')).or(objects) else {
        return Err((inner.line, Skip::NotInFormat));
    };
    let Err(mut error) = json.findings.walk(text, goal, names) else { return Ok(Some(text)) };
    // The line may be a part of an array that has its items on lines of their own.
    let items = objects.filter(|_| inner.extent == Extent::Line);
    let items = items.map(|items| format!("[{}]", items.trim_end_matches([',', ']'])));
    if items.is_some() || text.contains("\\x") {
        // Unless told otherwise, nginx and Apache write `\x22`, which is no JSON.
        json.mended = items.as_deref().unwrap_or(text).replace("\\x", "\\\\x");
        match json.findings.walk(&json.mended, goal, names) {
            Ok(()) => return Ok(None),
            Err(again) => error = again,
        }
    }
    if inner.extent == Extent::Line || !inner.line.is_ended {
        return Err((inner.line, Skip::NotInFormat));
    }
    let (number, why) = (inner.line.number + error.line().max(1) as u64 - 1, error.to_string());
    let why = why.split(" at line ").next().unwrap_or_default().to_owned();
    Err((Line { number, ..inner.line }, Skip::Damaged(why)))
}

impl Findings {
    /// Gives `take` each record with the text of the values, and then `None` for each object that
    /// stands where a record should. Each comes with the line on which it begins.
    fn each(
        &self,
        inner: &Inner<'_>,
        text: &str,
        arrays: &mut Vec<u64>,
        mut take: impl FnMut(Line<'_>, Option<&Record>, &str) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut places = Places { whole: inner.line, text, offset: 0, number: inner.line.number };
        for record in &self.records {
            if !arrays.contains(&record.array) && arrays.len() < MAX_ARRAYS {
                arrays.push(record.array);
            }
            take(places.line_at(record.offset), Some(record), &self.values)?;
        }
        // The object at the top of a batch is only what is left of the envelope.
        let is_batch = inner.extent == Extent::Batch;
        let others = self.others.iter().filter(|other| match other.is_top {
            true => !is_batch,
            false => arrays.contains(&other.array),
        });
        let mut offsets = Vec::from_iter(others.map(|other| other.offset));
        offsets.sort_unstable();
        if self.records.is_empty() && offsets.is_empty() && !is_batch {
            offsets.push(0);
        }
        (places.offset, places.number) = (0, inner.line.number);
        offsets.into_iter().try_for_each(|offset| take(places.line_at(offset), None, ""))
    }
}

/// Finds the lines of offsets in `text` that come in rising order.
struct Places<'a> {
    whole: Line<'a>,
    text: &'a str,
    offset: usize,
    /// The number of the line that `offset` is on.
    number: u64,
}

impl<'a> Places<'a> {
    fn line_at(&mut self, offset: usize) -> Line<'a> {
        let passed = self.text.get(self.offset..offset).unwrap_or_default();
        // The offset is that of the object's first key, and the object begins a little before it.
        let passed = &passed[..passed.rfind('{').unwrap_or(0)];
        self.number += memchr::memchr_iter(b'\n', passed.as_bytes()).count() as u64;
        self.offset += passed.len();
        Line { number: self.number, text: &self.text[self.offset..], ..self.whole }
    }
}
