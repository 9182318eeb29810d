//! From the lines of one file to its requests: through its wrappers, and then its format's parser.

use std::io;

use stalebed_text::{Dates, Line};

use crate::common::Common;
use crate::delimited::Delimited;
use crate::entry::{Entry, Skip};
use crate::fragment::{Extent, Fragment, lacks_year};
use crate::json::Json;
use crate::options::{Column, Format};
use crate::pattern::Pattern;
use crate::record::Context;
use crate::wrappers::Wrapper;
use crate::{logfmt, positional};

/// A callback for each request of a line, or for the reason why the line has none.
pub(crate) trait Take: FnMut(Line<'_>, Result<Entry<'_>, Skip>) -> io::Result<()> {}
impl<T: FnMut(Line<'_>, Result<Entry<'_>, Skip>) -> io::Result<()>> Take for T {}

/// The parser of one format, with its state.
#[derive(Clone)]
pub(crate) enum Parser {
    Common(Common),
    Squid,
    Twitter,
    Delimited(Box<Delimited>),
    Json(Box<Json>),
    Logfmt,
    Patterns(Vec<Pattern>),
}

impl Parser {
    pub fn format(&self) -> Format {
        match self {
            Self::Common(_) => Format::Common,
            Self::Squid => Format::Squid,
            Self::Twitter => Format::Twitter,
            Self::Delimited(table) if table.is_w3c => Format::W3c,
            Self::Delimited(_) => Format::Table,
            Self::Json(_) => Format::Json,
            Self::Logfmt => Format::Logfmt,
            Self::Patterns(_) => Format::Pattern,
        }
    }

    /// The documented name of each column's field, for the formats that have no names in the file.
    pub fn fixed_fields(&self) -> &'static [(Column, &'static str)] {
        use Column::{Client, Host, Method, Size, Status, Target, Time};
        match self {
            Self::Common(_) => &[
                (Time, "%t"),
                (Client, "%h"),
                (Host, "%v"),
                (Method, "%r"),
                (Target, "%r"),
                (Status, "%>s"),
                (Size, "%b"),
            ],
            Self::Squid => &[
                (Time, "time"),
                (Client, "remotehost"),
                (Method, "method"),
                (Target, "URL"),
                (Status, "code/status"),
                (Size, "bytes"),
            ],
            Self::Twitter => &[
                (Time, "timestamp"),
                (Client, "client id"),
                (Method, "operation"),
                (Target, "anonymized key"),
                (Size, "value size"),
            ],
            _ => &[],
        }
    }

    pub fn parse(
        &mut self,
        fragment: &Fragment<'_>,
        context: &mut Context<'_>,
        take: &mut impl Take,
    ) -> io::Result<()> {
        // A log that was truncated while its server wrote to it has NULs before the next line.
        let (line, text) = (fragment.line, fragment.line.text.trim_start_matches('\0'));
        let parsed = match self {
            _ if text.starts_with('#') || text.trim_ascii_start().is_empty() => Err(Skip::NotData),
            Self::Common(common) => common.parse(text, &mut context.dates),
            Self::Squid => positional::squid(Line { text, ..line }, &mut context.dates),
            Self::Twitter => positional::twitter(text, &mut context.dates),
            Self::Delimited(table) => table.parse(Line { text, ..line }, context),
            Self::Json(json) => return json.requests(fragment, context, take),
            Self::Logfmt => logfmt::parse(text, context),
            Self::Patterns(patterns) => Pattern::parse(patterns, text, context),
        };
        let Err(skip) = parsed else { return take(line, parsed) };
        let may_declare = skip != Skip::NoRequest && text.contains(char::is_alphabetic);
        let declares = match self {
            Self::Delimited(table) => may_declare && table.learn(text, &mut context.names),
            _ => false,
        };
        take(line, Err(if declares { Skip::NotData } else { skip }))
    }
}

/// The wrappers and the parser that the lines of one file pass through.
#[derive(Clone)]
pub(crate) struct Pipeline<'a> {
    /// The wrappers, from the outermost.
    pub wrappers: Vec<Wrapper>,
    pub parser: Parser,
    pub context: Context<'a>,
    pub wrapper_times: WrapperTimes,
}

impl<'a> Pipeline<'a> {
    pub fn new(parser: Parser, context: Context<'a>) -> Self {
        let dates = Dates::new(context.syntax.dates);
        let wrapper_times = WrapperTimes { dates, ..WrapperTimes::default() };
        Self { wrappers: Vec::new(), parser, context, wrapper_times }
    }

    /// Whether the pipeline accepts lines of any length, given in pieces.
    pub fn takes_pieces(&self) -> bool {
        matches!(self.wrappers.first(), Some(Wrapper::Document(_)))
    }

    pub fn feed(&mut self, fragment: Fragment<'_>, take: &mut impl Take) -> io::Result<()> {
        let Self { wrappers, parser, context, wrapper_times } = self;
        if wrappers.is_empty() && !fragment.is_wrapped && fragment.skip.is_none() {
            return parser.parse(&fragment, context, take);
        }
        Wrapper::peel(wrappers, fragment, &mut |fragment| {
            parse_unwrapped(fragment, parser, context, wrapper_times, take)
        })
    }

    /// Flushes what the wrappers still hold. Call this after the file's last line.
    pub fn finish(&mut self, take: &mut impl Take) -> io::Result<()> {
        let Self { wrappers, parser, context, wrapper_times } = self;
        Wrapper::drain(wrappers, &mut |fragment| {
            parse_unwrapped(fragment, parser, context, wrapper_times, take)
        })
    }
}

fn parse_unwrapped(
    fragment: Fragment<'_>,
    parser: &mut Parser,
    context: &mut Context<'_>,
    times: &mut WrapperTimes,
    take: &mut impl Take,
) -> io::Result<()> {
    if let Some(skip) = fragment.skip {
        return take(fragment.line, Err(skip));
    }
    let is_whole_line = fragment.line.is_ended && fragment.extent == Extent::Line;
    parser.parse(&fragment, context, &mut |line, parsed| {
        let parsed = match parsed {
            Ok(entry) if entry.at.is_none() && !fragment.time.is_empty() => {
                times.read(fragment.time).map(|at| Entry { at: Some(at), ..entry })
            }
            // Containers and syslog mix in the server's other output, which is not an error.
            Err(Skip::NotInFormat) if fragment.is_wrapped && is_whole_line => Err(Skip::NoRequest),
            parsed => parsed,
        };
        take(line, parsed)
    })
}

/// Reads the times that wrappers give, for a format that has none of its own.
#[derive(Clone, Default)]
pub(crate) struct WrapperTimes {
    dates: Dates,
    pub is_used: bool,
    /// How often syslog's times, which have no year, have gone from December to January.
    years_passed: u32,
    was_december: bool,
}

impl WrapperTimes {
    /// The year given to times that have none. It is a leap year, and too early to be shown as a
    /// date.
    const FIRST_YEAR: u32 = 1972;

    fn read(&mut self, time: &str) -> Result<i64, Skip> {
        self.is_used = true;
        let at = if lacks_year(time) {
            let is_new_year = self.was_december && time.starts_with("Jan");
            self.years_passed += u32::from(is_new_year);
            self.was_december = time.starts_with("Dec");
            self.dates.date(&format!("{time} {}", Self::FIRST_YEAR + self.years_passed))
        } else {
            self.dates.moment(time, None)
        };
        at.map_err(|error| Skip::time(error, time))
    }
}
