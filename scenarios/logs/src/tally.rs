//! What one file held, and which of its lines were skipped.

use std::collections::BTreeMap;
use std::io;

use serde::Serialize;
use stalebed_text::{Line, at_line, excerpt};

use crate::entry::{SizeKind, Skip};
use crate::options::{Column, Format};
use crate::sources::{Evidence, Source};

pub(crate) const SEVERAL_REQUESTS: &str = "several requests in one object, not in an array";

/// How one file was read, and how many requests it held.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub file: String,
    /// The format, or `None` if the file is empty.
    pub format: Option<Format>,
    /// The name of the product's layout, if it has one that is known.
    pub layout: Option<&'static str>,
    /// The wrappers that were removed from its lines, from the outermost.
    pub wrappers: Vec<&'static str>,
    /// The number of lines, or of records in a binary trace.
    pub lines: u64,
    pub requests: u64,
    /// A hash of the text, which is the same however the file is compressed or encoded.
    pub digest: String,
    pub columns: BTreeMap<Column, Source>,
    #[serde(skip)]
    pub skipped: Vec<Skipped>,
    /// The layout's name as it is shown to the user.
    #[serde(skip)]
    pub(crate) title: Option<&'static str>,
    #[serde(skip)]
    pub(crate) evidence: Evidence,
}

/// A file's lines that were skipped for one reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Skipped {
    pub reason: &'static str,
    pub count: u64,
    pub file: String,
    pub first_line: u64,
    /// The beginning of that line.
    pub example: String,
    #[serde(skip)]
    is_unreadable: bool,
}

impl Tally {
    /// Describes the file's format or layout with its wrappers, like `Envoy or Istio inside
    /// Kubernetes`.
    pub fn kind(&self) -> String {
        let format = match (self.title, self.format) {
            (Some(title), Some(Format::Pattern)) => title.to_owned(),
            (Some(title), Some(format)) => format!("{title} as {format}"),
            (_, format) => format.map_or("empty".into(), |format| format.to_string()),
        };
        self.wrappers.iter().rev().fold(format, |inner, outer| format!("{inner} inside {outer}"))
    }

    /// Whether any of its requests had a value for the column.
    pub fn has(&self, column: Column) -> bool {
        self.columns.get(&column).is_some_and(|source| !source.fields.is_empty())
    }

    /// What its sizes count, if it has any.
    pub fn size_kind(&self) -> Option<SizeKind> {
        self.evidence.size_kind()
    }

    /// Counts a line that gave no request. Some reasons end the reading instead.
    pub(crate) fn skip(&mut self, skip: Skip, line: Line<'_>) -> io::Result<()> {
        let fatal = |why: String| Err(at_line(line.number, why));
        let (reason, is_unreadable) = match skip {
            Skip::NotData => return Ok(()),
            Skip::Ambiguous(date) => {
                return fatal(format!(
                    "`{}` may have the day or the month first; say which with \
                     `--dates day-first` or `month-first`, or with `dates` in a scenario",
                    excerpt(&date)
                ));
            }
            Skip::Damaged(why) => return fatal(format!("its JSON is damaged: {why}")),
            Skip::NoRequest => ("no method and target", false),
            Skip::SeveralRequests => (SEVERAL_REQUESTS, true),
            _ if !line.is_ended && self.requests > 0 => ("its end cut off", false),
            Skip::NotInFormat => ("another format", true),
            Skip::BadTime => ("no readable time", true),
            Skip::BadCount => ("no count up to a million", true),
        };
        match self.skipped.iter_mut().find(|skipped| skipped.reason == reason) {
            Some(skipped) => skipped.count += 1,
            None => self.skipped.push(Skipped {
                reason,
                count: 1,
                file: self.file.clone(),
                first_line: line.number,
                // A record of indented JSON has many lines.
                example: excerpt(&String::from_iter(
                    line.text.lines().take(40).map(str::trim_start),
                )),
                is_unreadable,
            }),
        }
        Ok(())
    }

    /// Says why the file cannot be trusted if it is mostly unreadable, once more than `least` of
    /// its lines are.
    pub(crate) fn why_unreadable(&self, least: u64) -> Option<String> {
        let unreadable = || self.skipped.iter().filter(|skipped| skipped.is_unreadable);
        let bad: u64 = unreadable().map(|skipped| skipped.count).sum();
        let all = self.requests + self.skipped.iter().map(|skipped| skipped.count).sum::<u64>();
        let worst = unreadable().max_by_key(|skipped| skipped.count);
        let Skipped { first_line, reason, example, .. } =
            worst.filter(|_| bad > least && 2 * bad > all)?;
        let kind = self.format.map(|_| format!(" as {}", self.kind())).unwrap_or_default();
        Some(format!(
            "it is mostly unreadable: {bad} of {all} lines cannot be read{kind}; \
             line {first_line} has {reason}: `{example}`"
        ))
    }
}
