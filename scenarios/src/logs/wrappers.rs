//! What containers, syslog and log shippers put around each line of a log, and how it comes off.
//!
//! Each wrapper takes lines and passes on the lines inside them, so they can be stacked in any
//! order. A line that does not have the wrapper passes through unchanged.

use std::collections::BTreeMap;
use std::io;

use stalebed_text::{Fields, Header, Line, MAX_LINE};

use super::Column;
use super::entry::Skip;
use super::json::{Json, Message, Splitter};
use super::names::{Dictionary, Meaning};
use super::prefixes::{self, Prefix};

/// The keys under which shippers put a whole line, with the preferred one first. The first is
/// Docker's.
const MESSAGE_KEYS: [&str; 11] = [
    "log",
    "original",
    "textPayload",
    "message",
    "@message",
    "_raw",
    "msg",
    "line",
    "body",
    "stringValue",
    "content",
];

/// How good a place for a whole line the key at the end of `path` is, from 0 for the best.
pub(super) fn message_rank(path: &str) -> Option<usize> {
    let key = path.rsplit('.').next().filter(|_| !path.ends_with("url.original"))?;
    MESSAGE_KEYS.iter().position(|known| known.eq_ignore_ascii_case(key))
}

/// Some text on its way through the wrappers.
#[derive(Clone, Debug)]
pub(super) struct Inner<'a> {
    pub line: Line<'a>,
    pub extent: Extent,
    /// The time that a wrapper gave it, or nothing.
    pub time: &'a str,
    /// Whether it came out of a wrapper, where other programs' output stands among the requests.
    pub is_wrapped: bool,
    /// Set if a wrapper has already found that it gives no request.
    pub skip: Option<Skip>,
}

/// How much of the file a text is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Extent {
    Line,
    /// A part of a very long line, which goes on in the next text.
    Piece,
    /// A whole value of JSON, which may have many lines.
    Document,
    /// Some of the records of a large JSON document, inside the document's own keys.
    Batch,
}

pub(super) type Emit<'a> = &'a mut dyn FnMut(Inner<'_>) -> io::Result<()>;

impl<'a> Inner<'a> {
    pub fn new(line: Line<'a>) -> Self {
        Self { line, extent: Extent::Line, time: "", is_wrapped: false, skip: None }
    }

    pub fn nothing() -> Self {
        Self::new(Line { number: 0, text: "", is_ended: false })
    }

    pub fn with_text(&self, text: &'a str) -> Self {
        Self { line: Line { text, ..self.line }, ..self.clone() }
    }

    /// The line inside this one. The inner wrapper's time is the closer to the request's, but
    /// syslog's time without a year is used only if there is no other.
    fn unwrapped(&self, time: &'a str, text: &'a str) -> Self {
        let is_worse = time.is_empty() || lacks_year(time) && !self.time.is_empty();
        let time = if is_worse { self.time } else { time };
        Self { time, extent: Extent::Line, is_wrapped: true, ..self.with_text(text) }
    }
}

/// Whether a wrapper's time is syslog's `Mar 18 14:05:07`.
pub(super) fn lacks_year(time: &str) -> bool {
    time.starts_with(char::is_alphabetic) && time.split_ascii_whitespace().count() == 3
}

#[derive(Clone)]
pub(super) enum Wrapper {
    Prefix(Prefix),
    /// Kubernetes' container logs, with the unfinished lines of standard output and standard error.
    Cri([Unfinished; 2]),
    /// JSON that is indented, or on one long line. What comes out is still JSON.
    Document(Box<Splitter>),
    /// JSON records that each carry a line.
    Json(Box<Carrier>),
    /// A table with a column that carries a line, as Kibana and CloudWatch export a search.
    Table(Box<MessageTable>),
}

impl Wrapper {
    /// What `inspect` calls it. JSON's own indentation is not worth a mention.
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
        matches!(self, Self::Json(carrier) if carrier.is_docker)
    }

    /// Passes `inner` through each of the wrappers, from the outermost.
    pub fn peel(wrappers: &mut [Self], inner: Inner<'_>, emit: Emit<'_>) -> io::Result<()> {
        match wrappers.split_first_mut().filter(|_| inner.skip.is_none()) {
            Some((first, rest)) => first.feed(inner, &mut |inner| Self::peel(rest, inner, emit)),
            None => emit(inner),
        }
    }

    /// Passes on what the wrappers still hold at the end of the file.
    pub fn drain(wrappers: &mut [Self], emit: Emit<'_>) -> io::Result<()> {
        let Some((first, rest)) = wrappers.split_first_mut() else { return Ok(()) };
        let next: Emit<'_> = &mut |inner| Self::peel(rest, inner, emit);
        match first {
            Self::Cri(streams) => streams.iter_mut().try_for_each(|stream| stream.drain(next))?,
            Self::Document(splitter) => splitter.finish(next)?,
            Self::Json(carrier) => carrier.unfinished.drain(next)?,
            Self::Prefix(_) | Self::Table(_) => {}
        }
        Self::drain(rest, emit)
    }

    fn feed(&mut self, inner: Inner<'_>, emit: Emit<'_>) -> io::Result<()> {
        let text = inner.line.text;
        match self {
            Self::Prefix(prefix) => match prefix.strip(text) {
                Some((time, text)) => emit(inner.unwrapped(time, text)),
                None => emit(inner),
            },
            Self::Cri(streams) => match prefixes::cri(text) {
                Some(cri) => streams[usize::from(cri.is_stderr)].add(
                    inner.unwrapped(cri.time, cri.text),
                    cri.is_partial,
                    emit,
                ),
                None => emit(inner),
            },
            Self::Document(splitter) => splitter.feed(inner, emit),
            Self::Json(carrier) => carrier.feed(inner, emit),
            Self::Table(table) => table.feed(inner, emit),
        }
    }
}

/// The beginning of a long line, which the container's runtime has cut into parts.
#[derive(Clone, Default)]
pub(super) struct Unfinished {
    text: String,
    /// The number of the line that had the latest part.
    number: u64,
}

impl Unfinished {
    fn add(&mut self, part: Inner<'_>, goes_on: bool, emit: Emit<'_>) -> io::Result<()> {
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
        let cut_off = Inner { skip: Some(Skip::NotInFormat), ..Inner::new(line) };
        if self.text.is_empty() { Ok(()) } else { emit(cut_off) }
    }
}

#[derive(Clone)]
pub(super) struct Carrier {
    json: Json,
    /// Finds each record's own time. The user's columns are those of the line inside.
    names: Dictionary<'static>,
    /// Whether messages end in a line end, as Docker's do. One that lacks it then goes on in the
    /// next record.
    is_docker: bool,
    unfinished: Unfinished,
}

impl Carrier {
    /// `lines` are the file's first, as they come to this wrapper.
    pub fn new(lines: &[Inner<'_>]) -> Self {
        static NO_COLUMNS: BTreeMap<Column, String> = BTreeMap::new();
        let (mut json, mut names) = (Json::default(), Dictionary::new(&NO_COLUMNS, None));
        let mut is_docker = false;
        for inner in lines {
            _ = json.messages(inner, &mut names, &mut |_, message| {
                is_docker |= message.is_ok_and(|it| it.is_dockers && it.text.ends_with('\n'));
                Ok(())
            });
        }
        Self { json: Json::default(), names, is_docker, unfinished: Unfinished::default() }
    }

    fn feed(&mut self, inner: Inner<'_>, emit: Emit<'_>) -> io::Result<()> {
        if !inner.line.text.contains(['{', '[', ']']) {
            return emit(inner);
        }
        self.json.messages(&inner, &mut self.names, &mut |line, message| match message {
            Ok(Message { text, time, is_dockers }) => {
                // The record is whole, so its message is, even if the file lacks a last line end.
                let record = Inner { line: Line { is_ended: true, ..line }, ..inner.clone() };
                text.split_inclusive('\n').try_for_each(|part| {
                    let goes_on = self.is_docker && is_dockers && !part.ends_with('\n');
                    let part = record.unwrapped(time, part.trim_end_matches(['\n', '\r']));
                    self.unfinished.add(part, goes_on, emit)
                })
            }
            Err(skip) => emit(Inner { line, skip: Some(skip), ..inner.clone() }),
        })
    }
}

#[derive(Clone)]
pub(super) struct MessageTable {
    header: Header,
    message: usize,
    time: Option<usize>,
    fields: Fields,
}

impl MessageTable {
    /// `None` unless the line is a header with a column for messages.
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

    fn feed(&mut self, inner: Inner<'_>, emit: Emit<'_>) -> io::Result<()> {
        self.fields.split(inner.line.text, self.header.delimiter);
        if self.fields.iter().eq(&self.header.names) {
            return Ok(());
        } else if self.fields.iter().len() <= self.message {
            return emit(inner);
        }
        let time = self.time.map_or("", |time| self.fields.get(time));
        emit(inner.unwrapped(time, self.fields.get(self.message)))
    }
}
