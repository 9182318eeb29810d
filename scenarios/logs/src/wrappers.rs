//! What containers, syslog and log shippers put around each line of a log, and how it is removed.
//!
//! Each wrapper takes lines and passes on the lines inside them, so they can be stacked in any
//! order. A line that does not have the wrapper passes through unchanged.

use std::collections::BTreeMap;
use std::io;

use stalebed_text::{Fields, Header, Line, MAX_LINE};

use crate::entry::Skip;
use crate::fragment::{Emit, Fragment};
use crate::json::{Json, Message, Splitter};
use crate::names::{Dictionary, Meaning, message_rank};
use crate::options::Column;
use crate::prefixes::{self, Prefix};

#[derive(Clone)]
pub(crate) enum Wrapper {
    Prefix(Prefix),
    /// Kubernetes' container logs, with the unfinished lines of standard output and standard error.
    Cri([Unfinished; 2]),
    /// JSON that is indented, or on one long line. What comes out is still JSON.
    Document(Box<Splitter>),
    /// JSON records that each carry a line.
    Json(Box<JsonEnvelope>),
    /// A table with a column that carries a line, as Kibana and CloudWatch export a search.
    Table(Box<MessageTable>),
}

impl Wrapper {
    /// The name that `inspect` shows. JSON's own indentation has none.
    pub fn name(&self) -> Option<&'static str> {
        Some(match self {
            Self::Prefix(Prefix::Syslog) => "syslog",
            Self::Prefix(Prefix::Timestamp) => "timestamps",
            Self::Prefix(Prefix::Container) => "container names",
            Self::Cri(_) => "Kubernetes",
            Self::Document(_) => return None,
            Self::Json(_) if self.is_docker() => "Docker",
            Self::Json(_) => "JSON",
            Self::Table(_) => "a table",
        })
    }

    pub fn is_docker(&self) -> bool {
        matches!(self, Self::Json(envelope) if envelope.is_docker)
    }

    /// Passes `fragment` through each of the wrappers, from the outermost.
    pub fn peel(wrappers: &mut [Self], fragment: Fragment<'_>, emit: Emit<'_>) -> io::Result<()> {
        match wrappers.split_first_mut().filter(|_| fragment.skip.is_none()) {
            Some((first, rest)) => {
                first.feed(fragment, &mut |fragment| Self::peel(rest, fragment, emit))
            }
            None => emit(fragment),
        }
    }

    /// Passes on what the wrappers still hold at the end of the file.
    pub fn drain(wrappers: &mut [Self], emit: Emit<'_>) -> io::Result<()> {
        let Some((first, rest)) = wrappers.split_first_mut() else { return Ok(()) };
        let next: Emit<'_> = &mut |fragment| Self::peel(rest, fragment, emit);
        match first {
            Self::Cri(streams) => streams.iter_mut().try_for_each(|stream| stream.drain(next))?,
            Self::Document(splitter) => splitter.finish(next)?,
            Self::Json(envelope) => envelope.unfinished.drain(next)?,
            Self::Prefix(_) | Self::Table(_) => {}
        }
        Self::drain(rest, emit)
    }

    fn feed(&mut self, fragment: Fragment<'_>, emit: Emit<'_>) -> io::Result<()> {
        let text = fragment.line.text;
        match self {
            Self::Prefix(prefix) => match prefix.strip(text) {
                Some((time, text)) => emit(fragment.unwrapped(time, text)),
                None => emit(fragment),
            },
            Self::Cri(streams) => match prefixes::cri(text) {
                Some(cri) => streams[usize::from(cri.is_stderr)].add(
                    fragment.unwrapped(cri.time, cri.text),
                    cri.is_partial,
                    emit,
                ),
                None => emit(fragment),
            },
            Self::Document(splitter) => splitter.feed(fragment, emit),
            Self::Json(envelope) => envelope.feed(fragment, emit),
            Self::Table(table) => table.feed(fragment, emit),
        }
    }
}

/// The beginning of a long line, which the container's runtime has cut into parts.
#[derive(Clone, Default)]
pub(crate) struct Unfinished {
    text: String,
    /// The number of the line that had the latest part.
    number: u64,
}

impl Unfinished {
    /// Adds a part, and passes on the joined line unless it `goes_on` in another part.
    fn add(&mut self, part: Fragment<'_>, goes_on: bool, emit: Emit<'_>) -> io::Result<()> {
        if self.text.is_empty() && !goes_on {
            return emit(part);
        }
        self.text.push_str(part.line.text);
        self.number = part.line.number;
        if self.text.len() > MAX_LINE {
            return Err(io::Error::other(format!(
                "line {} is part of a line that is longer than the limit of {} MiB",
                self.number,
                MAX_LINE >> 20
            )));
        }
        if goes_on { Ok(()) } else { emit(part.with_text(&std::mem::take(&mut self.text))) }
    }

    fn drain(&mut self, emit: Emit<'_>) -> io::Result<()> {
        let line = Line { number: self.number, text: &self.text, is_ended: false };
        let cut_off = Fragment { skip: Some(Skip::NotInFormat), ..Fragment::new(line) };
        if self.text.is_empty() { Ok(()) } else { emit(cut_off) }
    }
}

/// Unwraps JSON records that each carry a line.
#[derive(Clone)]
pub(crate) struct JsonEnvelope {
    json: Json,
    /// A dictionary for finding each record's own time. The user's columns apply to the line
    /// inside.
    names: Dictionary<'static>,
    /// Whether messages end in a line end, as Docker's do. A message without one then continues in
    /// the next record.
    is_docker: bool,
    unfinished: Unfinished,
}

impl JsonEnvelope {
    /// Makes the wrapper, and detects Docker from `lines`, which are the file's first at this
    /// depth.
    pub fn new(lines: &[Fragment<'_>]) -> Self {
        static NO_COLUMNS: BTreeMap<Column, String> = BTreeMap::new();
        let (mut json, mut names) = (Json::default(), Dictionary::new(&NO_COLUMNS, None));
        let mut is_docker = false;
        for fragment in lines {
            _ = json.messages(fragment, &mut names, &mut |_, message| {
                is_docker |= message.is_ok_and(|it| it.is_under_log_key && it.text.ends_with('\n'));
                Ok(())
            });
        }
        Self { json: Json::default(), names, is_docker, unfinished: Unfinished::default() }
    }

    fn feed(&mut self, fragment: Fragment<'_>, emit: Emit<'_>) -> io::Result<()> {
        if !fragment.line.text.contains(['{', '[', ']']) {
            return emit(fragment);
        }
        self.json.messages(&fragment, &mut self.names, &mut |line, message| match message {
            Ok(Message { text, time, is_under_log_key }) => {
                // The record is whole, so its message is, even if the file lacks a last line end.
                let record = Fragment { line: Line { is_ended: true, ..line }, ..fragment.clone() };
                text.split_inclusive('\n').try_for_each(|part| {
                    let goes_on = self.is_docker && is_under_log_key && !part.ends_with('\n');
                    let part = record.unwrapped(time, part.trim_end_matches(['\n', '\r']));
                    self.unfinished.add(part, goes_on, emit)
                })
            }
            Err(skip) => emit(Fragment { line, skip: Some(skip), ..fragment.clone() }),
        })
    }
}

/// Unwraps the rows of a table that has a whole log line in one column.
#[derive(Clone)]
pub(crate) struct MessageTable {
    header: Header,
    /// The index of the column that holds the line.
    message: usize,
    time: Option<usize>,
    fields: Fields,
}

impl MessageTable {
    /// Makes the wrapper if `line` is a header with a column for messages.
    pub fn declared(line: &str) -> Option<Self> {
        let message = |header: &Header| {
            let ranks = header.names.iter().enumerate();
            ranks.filter_map(|(index, name)| Some((message_rank(name)?, index))).min()
        };
        let header = Header::sniff(line, |header| message(header).is_some())?;
        let is_time =
            |name: &String| Meaning::of(name, None).is_some_and(|it| it.column == Column::Time);
        let (message, time) = (message(&header)?.1, header.names.iter().position(is_time));
        Some(Self { header, message, time, fields: Fields::default() })
    }

    fn feed(&mut self, fragment: Fragment<'_>, emit: Emit<'_>) -> io::Result<()> {
        self.fields.split(fragment.line.text, self.header.delimiter);
        if self.fields.iter().eq(&self.header.names) {
            return Ok(());
        } else if self.fields.iter().len() <= self.message {
            return emit(fragment);
        }
        let time = self.time.map_or("", |time| self.fields.get(time));
        emit(fragment.unwrapped(time, self.fields.get(self.message)))
    }
}
