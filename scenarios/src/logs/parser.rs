//! Telling a log's format, and handing its lines to that format's parser.

use stalebed_text::{Line, MAX_PREAMBLE};

use super::columns::Clock;
use super::common::Common;
use super::delimited::{Delimited, Layout, fields_directive};
use super::entry::{Entry, Skip};
use super::json::Json;
use super::{Column, Format, Syntax, positional};

pub(super) enum Parser {
    Common(Common),
    Squid,
    Twitter,
    Delimited(Box<Delimited>),
    Json(Box<Json>),
}

impl Parser {
    pub fn new(format: Format, head: &str, syntax: &Syntax) -> Self {
        match format {
            Format::Common => Self::Common(Common::default()),
            Format::Squid => Self::Squid,
            Format::Twitter => Self::Twitter,
            Format::Json => Self::Json(Box::default()),
            Format::W3c => Self::Delimited(Box::new(Delimited::w3c())),
            Format::Table => {
                let numbered = Layout::numbered(head, syntax).filter(|_| !has_header(head, syntax));
                Self::Delimited(Box::new(Delimited::table(numbered)))
            }
        }
    }

    /// Gives `take` the line's request, if it has one.
    pub fn parse<T>(
        &mut self,
        line: Line<'_>,
        clock: &mut Clock<'_>,
        take: impl FnOnce(Entry<'_>) -> T,
    ) -> Result<T, Skip> {
        // A log that was truncated while its server wrote to it has NULs before the next line.
        let text = line.text.trim_start_matches('\0');
        let parsed = match self {
            _ if text.starts_with('#') || text.trim_ascii_start().is_empty() => {
                Err(Skip::Furniture)
            }
            Self::Common(common) => common.parse(text, &mut clock.dates),
            Self::Squid => positional::squid(Line { text, ..line }, &mut clock.dates),
            Self::Twitter => positional::twitter(text, &mut clock.dates),
            Self::Delimited(table) => table.parse(Line { text, ..line }, clock),
            Self::Json(json) => json.parse(text, clock),
        };
        let skip = match parsed {
            Ok(entry) => return Ok(take(entry)),
            Err(skip) => skip,
        };
        let may_declare = skip != Skip::NoRequest && text.contains(char::is_alphabetic);
        let declares = match self {
            Self::Delimited(table) => may_declare && table.learn(text, clock.syntax),
            _ => false,
        };
        Err(if declares { Skip::Furniture } else { skip })
    }

    /// A column that the user named, and that no line so far has had.
    pub fn missing<'a>(&self, syntax: &'a Syntax) -> Option<&'a str> {
        let is_missing = |column: Column| match self {
            Self::Json(json) => !json.has_had(column),
            _ => false,
        };
        syntax.columns.iter().find(|(column, _)| is_missing(**column)).map(|(_, name)| &name[..])
    }
}

/// The lines of a file's beginning.
pub(super) fn lines_of(head: &str) -> impl Iterator<Item = Line<'_>> {
    head.lines().zip(1..).map(|(text, number)| Line { number, text, is_ended: true })
}

fn has_header(head: &str, syntax: &Syntax) -> bool {
    let lines = head.lines().filter(|line| !line.trim().is_empty());
    lines.take(MAX_PREAMBLE + 1).any(|line| Layout::declared(line, syntax).is_some())
}

/// The format of the log that begins with `head`, if it is one.
pub(crate) fn detect(head: &str, syntax: &Syntax) -> Option<Format> {
    if syntax.format.is_some() {
        return syntax.format;
    }
    if head.lines().any(|line| fields_directive(line).is_some()) {
        return Some(Format::W3c);
    }
    // Requests count first, and then lines that at least have the shape.
    let score = |format| {
        let (mut parser, mut clock) = (Parser::new(format, head, syntax), Clock::new(syntax));
        let points = lines_of(head).map(|line| match parser.parse(line, &mut clock, |_| ()) {
            Ok(()) | Err(Skip::Ambiguous(_)) => 1000,
            Err(Skip::NoRequest | Skip::BadTime) => 1,
            Err(_) => 0,
        });
        (points.sum::<u64>(), format)
    };
    let scores = [Format::Twitter, Format::Squid, Format::Common, Format::Json].map(score);
    let (points, best) = scores.into_iter().max_by_key(|&(points, _)| points)?;
    let is_table = has_header(head, syntax)
        || (best != Format::Json || points == 0) && Layout::numbered(head, syntax).is_some();
    match is_table && score(Format::Table).0 >= points {
        true => Some(Format::Table),
        false => (points > 0).then_some(best),
    }
}
