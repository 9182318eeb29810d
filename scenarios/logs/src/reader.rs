//! Reading files, directories and archives of requests.

use std::collections::HashMap;
use std::io::{self, BufReader, Read};
use std::path::Path;

use serde::Serialize;
use stalebed_text::{Input, Line, Lines, excerpt, in_file};
use stalebed_types::Seed;
use xxhash_rust::xxh3::Xxh3Default;

use crate::common::Common;
use crate::detect::{detect, primed};
use crate::entry::{Entry, SizeKind, Skip};
use crate::format::{Declared, LogFormat};
use crate::fragment::{Extent, Fragment};
use crate::options::{Column, Format, Syntax, TimeUnit};
use crate::oracle_general;
use crate::parser::{Parser, Pipeline};
use crate::pattern::Pattern;
use crate::record::Context;
use crate::refusal::{NoLog, first_line, is_content, resembles_log};
use crate::tally::{SEVERAL_REQUESTS, Skipped, Tally};
use crate::wrappers::Wrapper;

/// Reading stops early once a file has this many unreadable lines, and fewer good ones.
const MAX_UNREADABLE: u64 = 50_000;
/// The most comment lines in a file, or ten for each request if that is more. Comments are slow to
/// pass over, because each may be a header.
const MAX_COMMENTS: u64 = 200_000;

/// A file in a directory or an archive that was passed over, because it is not an access log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct LeftOut {
    pub file: String,
    pub reason: String,
}

/// Reads any number of logs, each in its own format, and keeps a [`Tally`] for each file.
pub struct Reader {
    syntax: Syntax,
    declared: Option<Declared>,
    tallies: Vec<Tally>,
    left_out: Vec<LeftOut>,
    /// Why the first file without requests was not read. It becomes the error if no file has any.
    refusal: Option<io::Error>,
}

impl Reader {
    pub fn new(syntax: Syntax) -> Self {
        let (declared, (tallies, left_out)) =
            (syntax.format.map(Declared::Format), Default::default());
        Self { syntax, declared, tallies, left_out, refusal: None }
    }

    /// Reads the logs in `format`, if there is one, in place of the format of the [`Syntax`].
    pub fn with_format(self, format: Option<LogFormat>) -> Self {
        Self { declared: format.map(|format| format.declared).or(self.declared), ..self }
    }

    /// Opens a file, a directory or an archive. An error begins with the path.
    pub fn open(path: &Path) -> io::Result<Input<'static>> {
        Input::open(path).map_err(|error| in_file(&path.display().to_string(), &error))
    }

    /// Whether `input`, which is called `name`, is a log that cannot be read as lines of text.
    pub fn is_binary(&self, name: &str, input: &Input<'_>) -> bool {
        input.head().is_some_and(|head| match self.declared {
            Some(Declared::Format(Format::OracleGeneral)) => true,
            Some(_) => false,
            None => {
                oracle_general::is_like(head)
                    || name.contains(".oracleGeneral") && head.contains(&0)
            }
        })
    }

    /// Calls `take` with each request of a file, or of each file in a directory or an archive, in
    /// the file's order. The first argument numbers the files from 0. An error begins with the
    /// file's name.
    pub fn read_input(
        &mut self,
        name: &str,
        input: Input<'_>,
        mut take: impl FnMut(usize, Entry<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let (has_members, before) =
            (input.head().is_none(), self.tallies.len() + self.left_out.len());
        input.each_file(name, &mut |file, input| {
            let number = self.tallies.len();
            let take = |entry: Entry<'_>| take(number, entry);
            let tally = match self.is_binary(file, &input) {
                true => self.read_binary(file, input.into_bytes()?, take),
                false => self.read_text(file, input.into_lines()?, take),
            };
            match tally {
                Ok(tally) => self.tallies.push(tally),
                Err(error) => {
                    let cause = error.get_ref().and_then(|cause| cause.downcast_ref::<NoLog>());
                    let Some(NoLog { why, .. }) = cause.filter(|_| has_members) else {
                        return Err(error);
                    };
                    self.left_out.push(LeftOut { file: file.to_owned(), reason: why.clone() });
                    self.refusal.get_or_insert_with(|| in_file(file, &error));
                }
            }
            Ok(())
        })?;
        if self.tallies.len() + self.left_out.len() == before {
            return Err(in_file(name, &io::Error::other("it has no files in it")));
        }
        Ok(())
    }

    /// Like [`Self::read_input`], for one file of text.
    pub fn read(
        &mut self,
        file: &str,
        lines: Lines<'_>,
        mut take: impl FnMut(usize, Entry<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let number = self.tallies.len();
        let tally = self.read_text(file, lines, |entry| take(number, entry));
        self.tallies.push(tally.map_err(|error| in_file(file, &error))?);
        Ok(())
    }

    /// Returns the tally of each file, and the files that were left out. It is an error if no file
    /// had a request, or if an option found no column to apply to.
    pub fn finish(mut self) -> io::Result<(Vec<Tally>, Vec<LeftOut>)> {
        let Some(first) = self.tallies.iter().find(|tally| tally.requests > 0) else {
            let file = self.tallies.first().map_or("the log", |tally| &tally.file);
            let is_empty = || in_file(file, &io::Error::other("it has no requests"));
            return Err(self.refusal.unwrap_or_else(is_empty));
        };
        let is_found = |column| self.tallies.iter().any(|tally| tally.has(column));
        // A log may have a column for queries and no request with one.
        let mut given = self.syntax.columns.iter().filter(|(column, _)| **column != Column::Query);
        let why = if let Some((column, name)) = given.find(|(column, _)| !is_found(**column)) {
            format!("no request has a {column} in the column `{}`", excerpt(name))
        } else if (self.syntax.dates.is_some() || self.syntax.time_unit.is_some())
            && !is_found(Column::Time)
            && !is_found(Column::Date)
        {
            "no time was found in it, so `--dates` and `--time-unit` have nothing to apply to; \
             name the field with `--column time=NAME`"
                .into()
        } else {
            note_size_kinds(&mut self.tallies);
            return Ok((self.tallies, self.left_out));
        };
        Err(in_file(&first.file, &io::Error::other(why)))
    }

    fn read_text(
        &mut self,
        file: &str,
        mut lines: Lines<'_>,
        mut take: impl FnMut(Entry<'_>) -> io::Result<()>,
    ) -> io::Result<Tally> {
        let (head, mut tally) = (lines.head(), Tally { file: file.into(), ..Tally::default() });
        let (mut pipeline, mut is_timed) = self.prepare(&head, &mut tally)?;
        let (takes_pieces, mut digest, mut comments) = (pipeline.takes_pieces(), Seed(0), 0);
        let mut count = |tally: &mut Tally, line: Line<'_>, parsed: Result<Entry<'_>, Skip>| {
            let skip = match parsed {
                // If the sampled lines had no request, the first request decides whether times are
                // required.
                Ok(entry) if entry.at.is_some() == *is_timed.get_or_insert(entry.at.is_some()) => {
                    tally.requests += 1;
                    tally.evidence.add(&entry);
                    return take(entry);
                }
                Ok(_) => Skip::BadTime,
                Err(skip) => skip,
            };
            tally.skip(skip, line).and_then(|()| refuse_if_unreadable(tally, MAX_UNREADABLE))
        };
        loop {
            let next = match takes_pieces {
                true => lines.next_piece()?,
                false => lines.next_line()?.map(|line| (line, false)),
            };
            let Some((line, goes_on)) = next else { break };
            (tally.lines, digest) = (line.number, digest.named(line.text));
            comments += u64::from(line.text.starts_with('#'));
            if comments > MAX_COMMENTS.max(10 * tally.requests) {
                return Err(io::Error::other(format!(
                    "it is mostly comments: {comments} of its first {} lines",
                    line.number
                )));
            }
            let extent = if goes_on { Extent::Piece } else { Extent::Line };
            let inner = Fragment { extent, ..Fragment::new(line) };
            pipeline.feed(inner, &mut |line, parsed| count(&mut tally, line, parsed))?;
        }
        pipeline.finish(&mut |line, parsed| count(&mut tally, line, parsed))?;
        tally.digest = format!("{:016x}", digest.0);
        tally.columns = pipeline.sources(&tally.evidence, tally.requests);
        if let Some(Skipped { first_line, reason, example, .. }) = tally.skipped.first()
            && tally.requests == 0
        {
            // JSON and logfmt hold all sorts of things, but the other formats are only for logs.
            let is_general = matches!(tally.format, Some(Format::Json | Format::Logfmt));
            let has_requests = *reason == SEVERAL_REQUESTS;
            if is_general && !has_requests && self.declared.is_none() && !resembles_log(&head) {
                return Err(NoLog::unknown(&head));
            }
            let why = format!("it has no requests; line {first_line} has {reason}: `{example}`");
            self.refusal.get_or_insert(in_file(file, &NoLog::with_advice(why)));
        }
        refuse_if_unreadable(&tally, 0).map(|()| tally)
    }

    /// Chooses how to read the file that begins with `head`, and notes that in `tally`. It also
    /// returns whether the requests have times, if the first lines show any.
    fn prepare(&self, head: &str, tally: &mut Tally) -> io::Result<(Pipeline<'_>, Option<bool>)> {
        let syntax = &self.syntax;
        if let Some(Declared::Format(Format::OracleGeneral)) = self.declared {
            return Err(io::Error::other("oracleGeneral is binary, and cannot be read as lines"));
        }
        let Some(pipeline) = detect(head, syntax, self.declared.as_ref()) else {
            if !head.lines().any(is_content) {
                let parser = Parser::Common(Common::default());
                return Ok((Pipeline::new(parser, Context::new(syntax, None)), None));
            } else if syntax.columns.is_empty() || head.contains('\0') {
                return Err(NoLog::unknown(head));
            }
            let names = syntax.columns.values().map(|name| format!("`{}`", excerpt(name)));
            let (names, line) = (Vec::from_iter(names).join(", "), first_line(head));
            let why = format!("no header has a target and the columns {names}; {line}");
            return Err(NoLog::without_advice(why));
        };
        let (format, layout) = (pipeline.parser.format(), pipeline.context.names.layout);
        tally.format = Some(format);
        (tally.layout, tally.title) = layout.map(|layout| (layout.name, layout.title)).unzip();
        tally.wrappers = pipeline.wrappers.iter().filter_map(Wrapper::name).collect();

        let mut seen = Vec::new();
        let pipeline = primed(pipeline, head, &mut |_, parsed| {
            seen.extend(parsed.map(|entry| entry.at));
            Ok(())
        });
        let times = Vec::from_iter(seen.iter().flatten().copied());
        let has_options = !syntax.columns.is_empty() || syntax.time_unit.is_some();
        let why = match &pipeline.parser {
            _ if !head.lines().any(is_content) => None,
            Parser::Patterns(patterns) if !patterns.iter().any(Pattern::has_target) => {
                let why = match self.declared {
                    Some(Declared::Custom(..)) => {
                        "the format has no target, like $request or %r".into()
                    }
                    _ => format!(
                        "it is from {}, which logs connections and no requests",
                        tally.kind()
                    ),
                };
                return Err(NoLog::without_advice(why));
            }
            parser if !parser.fixed_fields().is_empty() => has_options.then(|| {
                format!(
                    "it is in {format}, which has no columns to name and no unit of time to set"
                )
            }),
            _ if format == Format::Table && syntax.time_unit.is_none() && may_be_days(&times) => {
                Some(format!(
                    "its times, like {}, may be seconds or a spreadsheet's days; say which with \
                     `--time-unit s` or `d`, or with `time_unit` in a scenario",
                    times[0] as f64 / 1e9
                ))
            }
            _ => (pipeline.context.names.missing())
                .map(|name| format!("its first lines have no `{}`", excerpt(name))),
        };
        match why {
            Some(why) if seen.is_empty() => Err(NoLog::without_advice(why)),
            Some(why) => Err(io::Error::other(why)),
            None => Ok((pipeline, (!seen.is_empty()).then_some(!times.is_empty()))),
        }
    }

    fn read_binary(
        &self,
        file: &str,
        bytes: impl Read,
        mut take: impl FnMut(Entry<'_>) -> io::Result<()>,
    ) -> io::Result<Tally> {
        let format = Some(Format::OracleGeneral);
        if !self.syntax.columns.is_empty() {
            return Err(io::Error::other("it is in oracleGeneral, which has no columns to name"));
        }
        let mut tally = Tally { file: file.into(), format, ..Tally::default() };
        let (mut bytes, mut digest) = (BufReader::new(bytes), Xxh3Default::new());
        let (mut block, mut target) = (Vec::new(), String::new());
        let unit = self.syntax.time_unit.unwrap_or(TimeUnit::S);
        while bytes.by_ref().take(4096 * oracle_general::RECORD as u64).read_to_end(&mut block)? > 0
        {
            digest.update(&block);
            let (records, rest) = block.as_chunks();
            for record in records {
                let entry = oracle_general::entry(record, unit, &mut target);
                tally.requests += 1;
                tally.evidence.add(&entry);
                take(entry)?;
            }
            tally.lines = tally.requests + u64::from(!rest.is_empty());
            if !rest.is_empty() {
                let line = Line { number: tally.lines, text: "", is_ended: false };
                tally.skip(Skip::NotInFormat, line)?;
            }
            block.clear();
        }
        tally.digest = format!("{:016x}", digest.digest());
        tally.columns = tally.evidence.sources(oracle_general::FIELDS, tally.requests);
        Ok(tally)
    }
}

/// Refuses a file that is mostly unreadable, once more than `least` of its lines are.
fn refuse_if_unreadable(tally: &Tally, least: u64) -> io::Result<()> {
    match tally.why_unreadable(least) {
        Some(why) if tally.requests == 0 => Err(NoLog::without_advice(why)),
        Some(why) => Err(io::Error::other(why)),
        None => Ok(()),
    }
}

/// Notes what each file's sizes count. Files of one kind with the same size field are taken to be
/// from one server, so the evidence of a 304 in one of them holds for all.
fn note_size_kinds(tallies: &mut [Tally]) {
    let key = |tally: &Tally| {
        (tally.kind(), tally.columns.get(&Column::Size).map(|it| it.fields.clone()))
    };
    let mut shown = HashMap::<_, (bool, bool)>::new();
    for tally in tallies.iter() {
        let (empty, sized) = shown.entry(key(tally)).or_default();
        *empty |= tally.evidence.has_empty_304;
        *sized |= tally.evidence.has_sized_304;
    }
    for tally in tallies {
        (tally.evidence.has_empty_304, tally.evidence.has_sized_304) = shown[&key(tally)];
        if let Some(note) = tally.size_kind().and_then(SizeKind::note) {
            tally.columns.entry(Column::Size).or_default().note = Some(note.to_owned());
        }
    }
}

/// Whether times that were read as seconds could all be a spreadsheet's dates from 1990 to 2099,
/// and have the long fractions of such dates.
fn may_be_days(times: &[i64]) -> bool {
    times.iter().all(|at| (32_874..73_051).contains(&(at / 1_000_000_000)))
        && times.iter().any(|at| at % 1_000_000 != 0)
}
