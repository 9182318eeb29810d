//! Telling a log's wrappers, format and layout from its first lines.
//!
//! Every format is tried on those lines, and then again each time a wrapper has been taken off them.
//! The way that gives the most requests, with the most columns, wins.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::net::IpAddr;

use serde::de::IgnoredAny;
use stalebed_text::Line;

use super::columns::Context;
use super::common::Common;
use super::delimited::{Delimited, Heading, fields_directive};
use super::entry::{Entry, Skip};
use super::format::Told;
use super::json::Splitter;
use super::layouts::Layout;
use super::parser::{Parser, Pipeline, Take};
use super::pattern::Pattern;
use super::prefixes::Prefix;
use super::wrappers::{Carrier, Extent, Inner, MessageTable, Wrapper};
use super::{Column, Format, Syntax};

const MAX_WRAPPERS: usize = 8;
/// So many lines are tried first. The rest of the file's beginning is tried if they have no request.
const SAMPLE: usize = 200;

/// The points for a line that gives a request. A line that only has the shape gets one point.
const REQUEST: u64 = 1000;
/// The points for each column that a request has.
const COLUMN: u64 = 100;
/// More points for each request of a named layout, since a looser format may read its lines too,
/// but take the wrong fields.
const NAMED: u64 = 300;
/// More points for each request of a format that has the columns which the user named.
const AS_TOLD: u64 = 2000;

/// The pipeline for the log that begins with `head`, if it is one. Its dictionary has already seen
/// those lines, and knows how they spell dates.
pub(super) fn detect<'a>(
    head: &str,
    syntax: &'a Syntax,
    told: Option<&Told>,
) -> Option<Pipeline<'a>> {
    let lines = Vec::from_iter(lines_of(head).map(|line| Text::of(&Inner::new(line))));
    let search = Search { syntax, told };
    let mut best = search.best(&lines[..lines.len().min(SAMPLE)]);
    if lines.len() > SAMPLE && best.as_ref().is_none_or(|best| !best.has_requests) {
        best = search.best(&lines);
    }
    let Way { wrappers, format, layout, lines, .. } = best?;
    let build = |layout, host_is_client| {
        let mut context = Context::new(syntax, layout);
        context.names.host_is_client = host_is_client;
        let parser = search.parser(format, &lines, &mut context);
        Pipeline { wrappers: wrappers.clone(), ..Pipeline::new(parser, context) }
    };

    let mut pipeline = rehearsed(build(layout, false), head, &mut |_, _| Ok(()));
    if layout.is_none()
        && let marked @ Some(_) = Layout::marked_by(pipeline.context.names.names())
    {
        pipeline = rehearsed(build(marked, false), head, &mut |_, _| Ok(()));
    }
    if may_have_client_as_host(&pipeline) {
        let mut hosts = Vec::new();
        let other = build(pipeline.context.names.layout, true);
        let other = rehearsed(other, head, &mut |_, entry| {
            hosts.extend(entry.map(|entry| entry.client.to_owned()));
            Ok(())
        });
        if are_clients(&hosts) {
            return Some(other);
        }
    }
    Some(pipeline)
}

/// The lines of a file's beginning.
pub(super) fn lines_of(head: &str) -> impl Iterator<Item = Line<'_>> {
    head.split_inclusive('\n').zip(1..).map(|(text, number)| Line {
        number,
        text: text.trim_end_matches('\n'),
        is_ended: text.ends_with('\n'),
    })
}

/// Runs `head` through a copy of the pipeline, and returns the pipeline with what the copy learnt.
pub(super) fn rehearsed<'a>(
    pipeline: Pipeline<'a>,
    head: &str,
    take: &mut impl Take,
) -> Pipeline<'a> {
    let mut copy = pipeline.clone();
    // A fault here is reported when the file is read in earnest.
    let fed = lines_of(head).try_for_each(|line| copy.feed(Inner::new(line), take));
    _ = fed.and_then(|()| copy.finish(take));
    Pipeline { context: copy.context, ..pipeline }
}

/// Whether the log has a field called `host`, of which its layout says nothing, and no other client.
fn may_have_client_as_host(pipeline: &Pipeline<'_>) -> bool {
    let names = &pipeline.context.names;
    let mut clients = names.fields.iter().filter(|field| field.column == Column::Client);
    names.fields.iter().any(|field| field.column == Column::Host && field.is_ambiguous())
        && !clients.any(|field| field.is_given || field.is_used && field.name != "user")
        && names.layout.is_none()
}

/// Whether the values of a field called `host` are clients. A log has few sites, and they have
/// names with points in them, whereas clients are many or are known by their addresses.
fn are_clients(hosts: &[String]) -> bool {
    const MAX_SITES: usize = 12;
    let is_site = |host: &&String| {
        (host.contains('.') || host.starts_with("localhost")) && host.parse::<IpAddr>().is_err()
    };
    let hosts = Vec::from_iter(hosts.iter().filter(|host| !host.is_empty()));
    let (sites, others): (Vec<&String>, Vec<_>) = hosts.iter().copied().partition(is_site);
    let has_www = sites.iter().any(|site| site.starts_with("www."));
    4 * others.len() > hosts.len() || !has_www && HashSet::<_>::from_iter(sites).len() > MAX_SITES
}

/// An [`Inner`] that owns its text.
#[derive(Clone)]
struct Text {
    text: String,
    time: String,
    rest: Inner<'static>,
}

impl Text {
    fn of(inner: &Inner<'_>) -> Self {
        let Inner { line: Line { number, text, is_ended }, extent, time, is_wrapped, .. } = *inner;
        let line = Line { number, text: "", is_ended };
        let rest = Inner { line, extent, time: "", is_wrapped, skip: inner.skip.clone() };
        Self { text: text.to_owned(), time: time.to_owned(), rest }
    }

    fn inner(&self) -> Inner<'_> {
        Inner { time: &self.time, ..self.rest.with_text(&self.text) }
    }

    fn is_content(&self) -> bool {
        !self.text.trim().is_empty() && !self.text.starts_with('#') && self.rest.skip.is_none()
    }
}

/// One way to read a file.
struct Way {
    wrappers: Vec<Wrapper>,
    format: Format,
    layout: Option<&'static Layout>,
    /// The first lines, as they come out of the wrappers.
    lines: Vec<Text>,
    points: u64,
    has_requests: bool,
}

struct Search<'a, 'told> {
    syntax: &'a Syntax,
    told: Option<&'told Told>,
}

impl<'a> Search<'a, '_> {
    fn best(&self, lines: &[Text]) -> Option<Way> {
        let (mut wrappers, mut lines, mut best) = (Vec::new(), lines.to_vec(), None::<Way>);
        loop {
            let is_outermost = wrappers.is_empty();
            if let Some(splitter) = splitter(&lines).filter(|it| is_outermost || it.spans_lines()) {
                let wrapper = Wrapper::Document(Box::new(splitter));
                lines = peeled(&wrapper, &lines);
                wrappers.push(wrapper);
            }
            // A bare time or name may as well be the first column of a table, so for a table,
            // taking it off must give more. Otherwise it is enough that nothing is lost.
            let may_be_column = wrappers.last().is_some_and(|wrapper| {
                matches!(wrapper, Wrapper::Prefix(Prefix::Timestamp | Prefix::Container))
            });
            let is_docker = wrappers.last().is_some_and(Wrapper::is_docker);
            if let Some(way) = self.best_format(&lines, is_docker)
                && best.as_ref().is_none_or(|best| {
                    way.beats(best, (may_be_column && way.format == Format::Table).into())
                })
            {
                best = Some(Way { wrappers: wrappers.clone(), lines: lines.clone(), ..way });
            }
            match outermost_wrapper(&lines).filter(|_| wrappers.len() < MAX_WRAPPERS) {
                Some((wrapper, inside)) => {
                    // The parts of a long line could each pass for a request, and so outnumber the
                    // true ones. A wrapper that has joined some parts therefore always comes off.
                    let joins = matches!(wrapper, Wrapper::Cri(_)) || wrapper.is_docker();
                    best.take_if(|_| joins && inside.len() < lines.len());
                    wrappers.push(wrapper);
                    lines = inside;
                }
                None => return best.filter(|best| best.points > 0 || self.told.is_some()),
            }
        }
    }

    /// The best way to read lines that have no more wrappers. Of equals, the later one wins.
    fn best_format(&self, lines: &[Text], is_docker: bool) -> Option<Way> {
        let texts = Vec::from_iter(lines.iter().map(|line| &line.text[..]));
        let names = Context::new(self.syntax, None).names;
        let has_header = Heading::is_among(&texts, &names);
        // JSON has commas too, and its keys could pass for a header.
        let first = lines.iter().find(|line| line.is_content());
        let is_table = (has_header || Heading::numbered(&texts, &names).is_some())
            && (!self.syntax.columns.is_empty() || first.is_none_or(|it| !it.text.contains("{\"")));
        let is_w3c = texts.iter().any(|line| fields_directive(line).is_some());
        let is_json = lines.iter().any(|line| line.rest.extent != Extent::Line);

        let with_names = [(Format::Logfmt, true), (Format::Json, true), (Format::Table, is_table)];
        let with_names = match is_w3c {
            true => vec![Format::W3c],
            false => {
                Vec::from_iter(with_names.into_iter().filter_map(|(it, may)| may.then_some(it)))
            }
        };
        let patterns =
            Layout::with_patterns().iter().map(|&(layout, _)| (Format::Pattern, Some(layout)));
        let candidates: Vec<(Format, Option<&'static Layout>)> = match self.told {
            Some(&Told::Format(format)) => vec![(format, None)],
            Some(&Told::Custom(_, layout)) => vec![(Format::Pattern, Some(layout))],
            Some(&Told::Layout(layout)) => {
                let own =
                    patterns.filter(|(_, other)| other.is_some_and(|it| it.name == layout.name));
                with_names.into_iter().map(|format| (format, Some(layout))).chain(own).collect()
            }
            None if is_json => vec![(Format::Json, None)],
            None if is_w3c => vec![(Format::W3c, None)],
            None => {
                let fixed = [Format::Twitter, Format::Squid, Format::Common];
                let formats = fixed.into_iter().chain(with_names).map(|format| (format, None));
                let is_fit = |(_, layout): &(_, Option<&Layout>)| {
                    !has_header || layout.is_some_and(|layout| !layout.is_only_numbers)
                };
                patterns.filter(is_fit).chain(formats).collect()
            }
        };
        let ways = candidates.into_iter().map(|(format, layout)| self.trial(format, layout, lines));
        let best = ways.max_by_key(|way| way.points)?;
        match best.points {
            // A header alone, or with rows that cannot be read, still shows what the file is.
            0 if self.told.is_none() && (is_w3c || is_table) => {
                let format = if is_w3c { Format::W3c } else { Format::Table };
                Some(Way { format, layout: None, points: 1, ..best })
            }
            // A container may write much else before its first request.
            0 if self.told.is_none() && is_docker => {
                Some(Way { format: Format::Common, layout: None, points: 1, ..best })
            }
            _ => Some(best),
        }
    }

    /// Reads the lines in one format, and awards the points.
    fn trial(&self, format: Format, layout: Option<&'static Layout>, lines: &[Text]) -> Way {
        let mut context = Context::new(self.syntax, layout);
        let mut pipeline = Pipeline::new(self.parser(format, lines, &mut context), context);
        let (mut requests, mut points, mut misfits) = (0, 0, 0);
        for line in lines {
            // A wrapper's time counts for little, so that it decides only between equals. It does
            // not count for a table, whose columns shift when something is taken off its rows.
            let bonus = u64::from(!line.time.is_empty() && format != Format::Table);
            let inner = Inner { time: "", is_wrapped: false, skip: None, ..line.inner() };
            let mut award = |line: Line<'_>, parsed: Result<Entry<'_>, Skip>| {
                requests += u64::from(matches!(parsed, Ok(_) | Err(Skip::Ambiguous(_))));
                points += match parsed {
                    Ok(entry) if entry.at.is_none() => COLUMN * columns(&entry, format) + bonus,
                    Ok(entry) => COLUMN * columns(&entry, format),
                    Err(
                        Skip::NoRequest | Skip::BadTime | Skip::Damaged(_) | Skip::SeveralRequests,
                    ) => 1,
                    Err(Skip::NotInFormat) if line.is_ended => {
                        misfits += 1;
                        0
                    }
                    // This is the first record of a document, which is longer than the sample.
                    Err(_) => u64::from(inner.extent != Extent::Line),
                };
                Ok(())
            };
            if line.rest.skip.is_none() {
                _ = pipeline.feed(inner.clone(), &mut award);
            }
        }
        let is_named = format == Format::Pattern;
        let is_as_told =
            !self.syntax.columns.is_empty() && pipeline.context.names.missing().is_none();
        points +=
            requests * (REQUEST + NAMED * u64::from(is_named) + AS_TOLD * u64::from(is_as_told));
        if misfits > 0 && self.told.is_none() && layout.is_some_and(|it| it.is_only_numbers) {
            (points, requests) = (0, 0);
        }
        let (wrappers, lines) = Default::default();
        Way { wrappers, format, layout, lines, points, has_requests: requests > 0 }
    }

    fn parser(&self, format: Format, lines: &[Text], context: &mut Context<'a>) -> Parser {
        let names = &mut context.names;
        match format {
            Format::Common | Format::OracleGeneral => Parser::Common(Common::default()),
            Format::Squid => Parser::Squid,
            Format::Twitter => Parser::Twitter,
            Format::Json => Parser::Json(Box::default()),
            Format::Logfmt => Parser::Logfmt,
            Format::W3c => Parser::Delimited(Box::new(Delimited::w3c())),
            Format::Table => {
                let texts = Vec::from_iter(lines.iter().map(|line| &line.text[..]));
                let numbered = Heading::numbered(&texts, names);
                let numbered = numbered.filter(|_| !Heading::is_among(&texts, names));
                Parser::Delimited(Box::new(Delimited::table(numbered.map(|it| it.bound(names)))))
            }
            Format::Pattern => {
                let name = names.layout.map(|layout| layout.name);
                let built_in = Layout::with_patterns().iter().find(|(it, _)| Some(it.name) == name);
                let patterns: &[Pattern] = match self.told {
                    Some(Told::Custom(pattern, _)) => std::slice::from_ref(pattern),
                    _ => built_in.map_or(&[], |(_, patterns)| patterns),
                };
                Parser::Patterns(patterns.iter().map(|pattern| pattern.bound(names)).collect())
            }
        }
    }
}

impl Way {
    /// Whether this way, which takes off more wrappers than `other`, is to be preferred to it.
    fn beats(&self, other: &Self, margin: u64) -> bool {
        // Where neither finds a request yet, any record of JSON earns a point, so the outer way
        // would always win. The requests that come later are more likely inside the wrapper.
        !other.has_requests && self.points > 0
            || self.points >= other.points + margin && self.points > 0
    }
}

/// How many of the main columns a request has. The host counts only in a table, since the Common
/// Log Format takes any word before the client for it.
fn columns(entry: &Entry<'_>, format: Format) -> u64 {
    let host = if format == Format::Table { entry.host } else { "" };
    let texts = [entry.client, host, entry.method].map(|text| !text.is_empty());
    let numbers = [entry.at.is_some(), entry.status.is_some(), entry.size.is_some()];
    texts.into_iter().chain(numbers).map(u64::from).sum()
}

/// The lines inside a wrapper. Only those that this wrapper had are marked as wrapped.
fn peeled(wrapper: &Wrapper, lines: &[Text]) -> Vec<Text> {
    let (mut wrapper, mut inside) = ([wrapper.clone()], Vec::new());
    let mut keep = |inner: Inner<'_>| {
        inside.push(Text::of(&inner));
        Ok(())
    };
    let fed = lines.iter().try_for_each(|line| {
        Wrapper::peel(&mut wrapper, Inner { is_wrapped: false, ..line.inner() }, &mut keep)
    });
    if let Err(error) = fed.and_then(|()| Wrapper::drain(&mut wrapper, &mut keep)) {
        // Only JSON fails so early. This line stands for it, so that the reader reports the fault.
        let line = Line { number: 1, text: &format!("{{{error}"), is_ended: true };
        inside.push(Text::of(&Inner { extent: Extent::Document, ..Inner::new(line) }));
    }
    inside
}

/// The wrapper that the fewest of the lines lack, with the lines inside it.
fn outermost_wrapper(lines: &[Text]) -> Option<(Wrapper, Vec<Text>)> {
    let first = lines.iter().find(|line| line.is_content())?;
    let has_json = lines.iter().any(|line| line.text.starts_with(['{', '[']));
    let carrier = || Carrier::new(&Vec::from_iter(lines.iter().map(Text::inner)));
    // Of wrappers that as few lines lack, the later one is the outer.
    let wrappers = [
        has_json.then(|| Wrapper::Json(Box::new(carrier()))),
        MessageTable::declared(&first.text)
            .filter(|_| !has_json)
            .map(|it| Wrapper::Table(it.into())),
        Some(Wrapper::Prefix(Prefix::Container)),
        Some(Wrapper::Prefix(Prefix::Timestamp)),
        Some(Wrapper::Prefix(Prefix::Syslog)),
        Some(Wrapper::Cri(Default::default())),
    ];
    let bare = |lines: &[Text]| lines.iter().filter(|line| !line.rest.is_wrapped).count();
    let tried = wrappers.into_iter().flatten().map(|wrapper| {
        let inside = peeled(&wrapper, lines);
        (wrapper, inside)
    });
    let found = tried.filter(|(_, inside)| bare(inside) < inside.len());
    found.max_by_key(|(_, inside)| Reverse(bare(inside)))
}

/// A splitter, if the lines begin with JSON.
fn splitter(lines: &[Text]) -> Option<Splitter> {
    let content = lines.iter().filter(|line| line.is_content()).map(|line| line.text.trim());
    let content = Vec::from_iter(content);
    let [first, rest @ ..] = &content[..] else { return None };
    if !first.starts_with(['{', '[']) {
        return None;
    }
    let parse = |text: &str| {
        serde_json::Deserializer::from_str(text)
            .into_iter::<IgnoredAny>()
            .try_for_each(|it| it.map(drop))
    };
    let is_record =
        |line: &&str| line.starts_with('{') && parse(line.trim_end_matches([',', ']'])).is_ok();
    let spans_lines = match parse(&first.replace("\\x", "\\\\x")) {
        Err(error) if error.is_eof() => {
            // Records on lines of their own are read line by line, which survives a damaged one.
            // The first line is then a bare `[`, or is itself damaged.
            let is_damaged = || {
                let start = content[..content.len().min(3)].join("\n");
                parse(&start).is_err_and(|error| !error.is_eof())
            };
            !(rest.first().is_some_and(is_record) && (*first == "[" || is_damaged()))
        }
        Err(_) if !first.contains('{') => return None,
        _ => false,
    };
    Some(Splitter::new(spans_lines))
}
