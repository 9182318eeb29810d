//! The records in a line or a document of JSON, in arrays at any depth.
//!
//! The top-level value, and each object in an array, may be a record. If one lies inside another,
//! the one with more of a request's fields is the record. So the items of an export's `records` are
//! requests, and the items of a request's `headers` are not.

mod splitter;
mod walk;

use std::io;

use stalebed_text::Line;

pub(crate) use self::splitter::Splitter;
use self::walk::{Findings, Goal, Record};
use crate::entry::{Entry, Skip};
use crate::fragment::{Extent, Fragment};
use crate::names::Dictionary;
use crate::options::Column;
use crate::record::Context;

/// An export has its records in one array, or in a few.
const MAX_ARRAYS: usize = 100;

/// The parser of JSON records.
#[derive(Clone, Default)]
pub(crate) struct Json {
    findings: Findings,
    /// A copy of the text with common syntax errors repaired, used if the original did not parse.
    repaired: String,
    /// A hash of the path of each array that has had a record. Any other object in such an array
    /// is counted as skipped.
    arrays: Vec<u64>,
}

/// A line that a record carries.
pub(crate) struct Message<'a> {
    pub text: &'a str,
    /// The record's own time, which is empty if it has none.
    pub time: &'a str,
    /// Whether the line was under Docker's key, `log`.
    pub is_under_log_key: bool,
}

/// The text that a walk's offsets refer to, or `None` if that is [`Json::repaired`]. An error comes
/// with the line that it is about.
type Walked<'a> = Result<Option<&'a str>, (Line<'a>, Skip)>;

impl Json {
    /// Gives `take` the request of each record, or the reason why it has none.
    pub fn requests(
        &mut self,
        fragment: &Fragment<'_>,
        context: &mut Context<'_>,
        take: &mut impl FnMut(Line<'_>, Result<Entry<'_>, Skip>) -> io::Result<()>,
    ) -> io::Result<()> {
        let walked = self.walk(fragment, Goal::Requests, &mut context.names);
        self.each(fragment, walked, |line, record, values| {
            let parsed = record.and_then(|record| match record.choice.has_several_requests() {
                true => Err(Skip::SeveralRequests),
                false => record.choice.entry(|span| span.of(values), "", context),
            });
            take(line, parsed)
        })
    }

    /// Gives `take` the message of each record, or the reason why it has none.
    pub fn messages(
        &mut self,
        fragment: &Fragment<'_>,
        names: &mut Dictionary<'_>,
        take: &mut impl FnMut(Line<'_>, Result<Message<'_>, Skip>) -> io::Result<()>,
    ) -> io::Result<()> {
        let walked = self.walk(fragment, Goal::Messages, names);
        self.each(fragment, walked, |line, record, values| {
            let message = record.and_then(|record| {
                let (rank, text) = record.message.ok_or(Skip::NoRequest)?;
                let time = record.choice.get(Column::Time).map_or("", |time| time.of(values));
                Ok(Message { text: text.of(values), time, is_under_log_key: rank == 0 })
            });
            take(line, message)
        })
    }

    /// Fills `findings` from one fragment.
    fn walk<'a>(
        &mut self,
        fragment: &Fragment<'a>,
        goal: Goal,
        names: &mut Dictionary<'_>,
    ) -> Walked<'a> {
        let whole = fragment.line.text.trim_ascii().trim_end_matches(',');
        if whole.trim_matches(['[', ']', ' ']).is_empty() {
            return Err((fragment.line, Skip::NotData));
        }
        // A logger may write a level or a time before the object.
        let objects = whole.find('{').map(|start| &whole[start..]);
        let Some(text) = Some(whole).filter(|text| text.starts_with('[')).or(objects) else {
            return Err((fragment.line, Skip::NotInFormat));
        };
        let Err(mut error) = self.findings.walk(text, goal, names) else { return Ok(Some(text)) };
        // The line may be a part of an array that has its items on lines of their own.
        let items = objects.filter(|_| fragment.extent == Extent::Line);
        let items = items.map(|items| format!("[{}]", items.trim_end_matches([',', ']'])));
        if items.is_some() || text.contains("\\x") {
            // By default nginx and Apache write escapes like `\x22`, which are not valid JSON.
            self.repaired = items.as_deref().unwrap_or(text).replace("\\x", "\\\\x");
            match self.findings.walk(&self.repaired, goal, names) {
                Ok(()) => return Ok(None),
                Err(again) => error = again,
            }
        }
        if fragment.extent == Extent::Line || !fragment.line.is_ended {
            return Err((fragment.line, Skip::NotInFormat));
        }
        let (number, why) =
            (fragment.line.number + error.line().max(1) as u64 - 1, error.to_string());
        let why = why.split(" at line ").next().unwrap_or_default().to_owned();
        Err((Line { number, ..fragment.line }, Skip::Damaged(why)))
    }

    /// Calls `take` with each record and the text that holds its values, and then with a skip for
    /// each object that is where a record should be but is not one. Each call has the line on which
    /// the object begins.
    fn each(
        &mut self,
        fragment: &Fragment<'_>,
        walked: Walked<'_>,
        mut take: impl FnMut(Line<'_>, Result<&Record, Skip>, &str) -> io::Result<()>,
    ) -> io::Result<()> {
        let Self { findings: Findings { records, others, values, .. }, repaired, arrays } = self;
        let text = match walked {
            Ok(text) => text.unwrap_or(repaired),
            Err((line, skip)) => return take(line, Err(skip), ""),
        };
        let mut finder =
            LineFinder { whole: fragment.line, text, offset: 0, number: fragment.line.number };
        for record in records.iter() {
            if !arrays.contains(&record.array) && arrays.len() < MAX_ARRAYS {
                arrays.push(record.array);
            }
            take(finder.line_at(record.offset), Ok(record), values)?;
        }
        // The top-level object of a batch holds only the keys around the records, so it is not
        // counted.
        let is_batch = fragment.extent == Extent::Batch;
        let others = others.iter().filter(|other| match other.is_top {
            true => !is_batch,
            false => arrays.contains(&other.array),
        });
        let mut offsets = Vec::from_iter(others.map(|other| other.offset));
        offsets.sort_unstable();
        if records.is_empty() && offsets.is_empty() && !is_batch {
            offsets.push(0);
        }
        (finder.offset, finder.number) = (0, fragment.line.number);
        offsets
            .into_iter()
            .try_for_each(|offset| take(finder.line_at(offset), Err(Skip::NoRequest), ""))
    }
}

/// Finds the line of each offset in `text`. The offsets must be given in rising order.
struct LineFinder<'a> {
    whole: Line<'a>,
    text: &'a str,
    offset: usize,
    /// The number of the line that `offset` is on.
    number: u64,
}

impl<'a> LineFinder<'a> {
    fn line_at(&mut self, offset: usize) -> Line<'a> {
        let passed = self.text.get(self.offset..offset).unwrap_or_default();
        // The offset is that of the object's first key, and the object begins a little before it.
        let passed = &passed[..passed.rfind('{').unwrap_or(0)];
        self.number += memchr::memchr_iter(b'\n', passed.as_bytes()).count() as u64;
        self.offset += passed.len();
        Line { number: self.number, text: &self.text[self.offset..], ..self.whole }
    }
}
