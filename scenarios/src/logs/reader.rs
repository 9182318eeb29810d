//! Reading files of requests, and keeping count of what was skipped.

use std::io;
use std::path::Path;

use serde::Serialize;
use stalebed_text::{Line, Lines, excerpt};
use stalebed_types::Seed;

use super::columns::Clock;
use super::entry::{Entry, Skip};
use super::parser::{Parser, detect, lines_of};
use super::{Format, Syntax};

/// With this many unreadable lines, and fewer good ones, the rest of a file is not waited for.
const PATIENCE: u64 = 50_000;
/// Or ten for each request, if that is more. Each may be a header, and so is slow to pass over.
const MAX_COMMENTS: u64 = 200_000;
const NAME_THEM: &str = "name the columns, like `--column time=1 --column target=path`, or with \
    `columns` in a scenario";

/// What one file held.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub file: String,
    /// `None` if it is empty.
    pub format: Option<Format>,
    pub lines: u64,
    pub requests: u64,
    /// Of its text, so that it is the same however the file is compressed or encoded.
    pub digest: String,
    #[serde(skip)]
    pub skipped: Vec<Skipped>,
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

pub(crate) struct Reader {
    syntax: Syntax,
    tallies: Vec<Tally>,
}

impl Reader {
    pub fn new(syntax: Syntax) -> Self {
        Self { syntax, tallies: Vec::new() }
    }

    pub fn open(path: &Path) -> io::Result<Lines<'static>> {
        Lines::open(path).map_err(|error| in_file(&path.display().to_string(), &error))
    }

    /// Gives `take` each request, in the file's order. An error begins with the file's name.
    pub fn read(
        &mut self,
        file: &str,
        lines: Lines<'_>,
        take: impl FnMut(Entry<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let tally = self.tally(file, lines, take).map_err(|error| in_file(file, &error))?;
        self.tallies.push(tally);
        Ok(())
    }

    /// One of several files may well be empty, but not all.
    pub fn finish(self) -> io::Result<Vec<Tally>> {
        if self.tallies.iter().any(|tally| tally.requests > 0) {
            return Ok(self.tallies);
        }
        let first = self.tallies.iter().flat_map(|tally| &tally.skipped).next();
        let why = match first {
            Some(Skipped { first_line, reason, example, .. }) => format!(
                "it has no requests; line {first_line} has {reason}: `{example}`\n  \
                 If its fields have unusual names, {NAME_THEM}"
            ),
            None => "it has no requests".into(),
        };
        let file = first.map(|first| &first.file).or(self.tallies.first().map(|tally| &tally.file));
        Err(in_file(file.map_or("the log", String::as_str), &io::Error::other(why)))
    }

    fn tally(
        &self,
        file: &str,
        mut lines: Lines<'_>,
        mut take: impl FnMut(Entry<'_>) -> io::Result<()>,
    ) -> io::Result<Tally> {
        let (head, syntax) = (lines.head(), &self.syntax);
        let format = self.format(&head)?;
        let mut tally = Tally {
            file: file.to_owned(),
            format,
            lines: 0,
            requests: 0,
            digest: String::new(),
            skipped: Vec::new(),
        };
        let new_parser = || Parser::new(format.unwrap_or(Format::Common), &head, syntax);

        // A look ahead shows whether the lines have times, and whether days come before months.
        let (mut scout, mut clock) = (new_parser(), Clock::new(syntax));
        let seen =
            lines_of(&head).filter_map(|line| scout.parse(line, &mut clock, |it| it.at).ok());
        let seen = Vec::from_iter(seen);
        let times = Vec::from_iter(seen.iter().flatten().copied());
        // If it has shown no request, the first one decides.
        let mut is_timed = (!seen.is_empty()).then_some(!times.is_empty());
        if format == Some(Format::Table) && syntax.time_unit.is_none() && may_be_days(&times) {
            return Err(io::Error::other(format!(
                "its times, like {}, may be seconds or a spreadsheet's days; say which with \
                 `--time-unit s` or `d`, or with `time_unit` in a scenario",
                times[0] as f64 / 1e9
            )));
        }
        if let Some(name) = scout.missing(syntax) {
            return Err(io::Error::other(format!("its first lines have no `{}`", excerpt(name))));
        }

        let (mut parser, mut digest, mut comments) = (new_parser(), Seed(0), 0);
        while let Some(line) = lines.next_line()? {
            (tally.lines, digest) = (line.number, digest.named(line.text));
            comments += u64::from(line.text.starts_with('#'));
            if comments > MAX_COMMENTS.max(10 * tally.requests) {
                return Err(io::Error::other(format!(
                    "it is mostly comments: {comments} of its first {} lines",
                    line.number
                )));
            }
            let taken = parser.parse(line, &mut clock, |entry| {
                let is_timed = *is_timed.get_or_insert(entry.at.is_some());
                if entry.at.is_some() == is_timed { Ok(take(entry)) } else { Err(Skip::BadTime) }
            });
            match taken.and_then(|taken| taken) {
                Ok(taken) => tally.requests += taken.map(|()| 1)?,
                Err(skip) => {
                    tally.skip(skip, line)?;
                    tally.judge(PATIENCE)?;
                }
            }
        }
        tally.digest = format!("{:016x}", digest.0);
        tally.judge(0).map(|()| tally)
    }

    fn format(&self, head: &str) -> io::Result<Option<Format>> {
        let is_content =
            |line: &Line<'_>| !line.text.trim().is_empty() && !line.text.starts_with('#');
        let Some(Line { number, text, .. }) = lines_of(head).find(is_content) else {
            return Ok(detect(head, &self.syntax));
        };
        let (named, text) = (&self.syntax.columns, excerpt(text));
        let why = match detect(head, &self.syntax) {
            Some(format @ (Format::Common | Format::Squid | Format::Twitter))
                if !named.is_empty() || self.syntax.time_unit.is_some() =>
            {
                format!(
                    "it is in {format}, which has no columns to name and no unit of time to set"
                )
            }
            Some(format) => return Ok(Some(format)),
            None if head.contains('\0') => "it is not text".into(),
            None if named.is_empty() => format!(
                "it is no log in a known format; line {number} is `{text}`\n  \
                 If it is a table or JSON, {NAME_THEM}"
            ),
            None => format!(
                "no header has a target and the columns {}; line {number} is `{text}`",
                Vec::from_iter(named.values().map(|name| format!("`{}`", excerpt(name))))
                    .join(", ")
            ),
        };
        Err(io::Error::other(why))
    }
}

impl Tally {
    fn skip(&mut self, skip: Skip, line: Line<'_>) -> io::Result<()> {
        let (reason, is_unreadable) = match skip {
            Skip::Furniture => return Ok(()),
            Skip::Ambiguous(date) => {
                return Err(io::Error::other(format!(
                    "line {}: `{}` may have the day or the month first; say which with \
                     `--dates day-first` or `month-first`, or with `dates` in a scenario",
                    line.number,
                    excerpt(&date)
                )));
            }
            Skip::NoRequest => ("no method and target", false),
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
                example: excerpt(line.text),
                is_unreadable,
            }),
        }
        Ok(())
    }

    /// Refuses a file that is mostly unreadable, once more than `least` lines are.
    fn judge(&self, least: u64) -> io::Result<()> {
        let unreadable = || self.skipped.iter().filter(|skipped| skipped.is_unreadable);
        let bad: u64 = unreadable().map(|skipped| skipped.count).sum();
        let all = self.requests + self.skipped.iter().map(|skipped| skipped.count).sum::<u64>();
        match (unreadable().max_by_key(|skipped| skipped.count), self.format) {
            (Some(Skipped { first_line, reason, example, .. }), format)
                if bad > least && 2 * bad > all =>
            {
                let format = format.map(|format| format!(" as {format}")).unwrap_or_default();
                Err(io::Error::other(format!(
                    "it is mostly unreadable: {bad} of {all} lines cannot be read{format}; \
                     line {first_line} has {reason}: `{example}`"
                )))
            }
            _ => Ok(()),
        }
    }
}

/// Whether times that were read as seconds are all a spreadsheet's dates from 1990 to 2099 as well,
/// and have the long fractions that those have.
fn may_be_days(times: &[i64]) -> bool {
    times.iter().all(|at| (32_874..73_051).contains(&(at / 1_000_000_000)))
        && times.iter().any(|at| at % 1_000_000 != 0)
}

fn in_file(file: &str, error: &io::Error) -> io::Error {
    let file = if file == "-" { "standard input" } else { file };
    io::Error::new(error.kind(), format!("{file}: {error}"))
}
