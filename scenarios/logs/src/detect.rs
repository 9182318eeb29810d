//! Detecting a log's wrappers, format and layout from its first lines.
//!
//! Every format is tried on those lines, and tried again each time a wrapper has been removed from
//! them. Each attempt is scored, and the one that gives the most requests with the most columns is
//! chosen.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::net::IpAddr;

use serde::de::IgnoredAny;
use stalebed_text::Line;

use crate::common::Common;
use crate::delimited::{Delimited, Heading, fields_directive};
use crate::entry::{Entry, Skip};
use crate::format::Declared;
use crate::fragment::{Extent, Fragment};
use crate::json::Splitter;
use crate::layouts::Layout;
use crate::options::{Column, Format, Syntax};
use crate::parser::{Parser, Pipeline, Take};
use crate::pattern::Pattern;
use crate::prefixes::Prefix;
use crate::record::Context;
use crate::wrappers::{JsonEnvelope, MessageTable, Wrapper};

const MAX_WRAPPERS: usize = 8;
/// How many lines are tried first. The rest of the file's beginning is tried if they have no
/// request.
const SAMPLE: usize = 200;

/// The points for a line that gives a request. A line that fits the format but has no request gets
/// 1.
const REQUEST: u64 = 1000;
/// The points for each column that a request has.
const COLUMN: u64 = 100;
/// More points for each request of a named layout, since a looser format may read its lines too,
/// but take the wrong fields.
const NAMED: u64 = 300;
/// More points for each request of a format that has the columns which the user named.
const AS_DECLARED: u64 = 2000;

/// Builds the pipeline for the log that begins with `head`, or returns `None` if no format fits.
/// The pipeline has already learnt the field names and the order of dates in `head`.
pub(crate) fn detect<'a>(
    head: &str,
    syntax: &'a Syntax,
    declared: Option<&Declared>,
) -> Option<Pipeline<'a>> {
    let lines = Vec::from_iter(lines_of(head).map(|line| OwnedFragment::of(&Fragment::new(line))));
    let search = Search { syntax, declared };
    let mut best = search.best(&lines[..lines.len().min(SAMPLE)]);
    if lines.len() > SAMPLE && best.as_ref().is_none_or(|best| !best.has_requests) {
        best = search.best(&lines);
    }
    let Interpretation { wrappers, format, layout, lines, .. } = best?;
    let build = |layout, host_is_client| {
        let mut context = Context::new(syntax, layout);
        context.names.host_is_client = host_is_client;
        let parser = search.parser(format, &lines, &mut context);
        Pipeline { wrappers: wrappers.clone(), ..Pipeline::new(parser, context) }
    };

    let mut pipeline = primed(build(layout, false), head, &mut |_, _| Ok(()));
    if layout.is_none()
        && let marked @ Some(_) = Layout::marked_by(pipeline.context.names.names())
    {
        pipeline = primed(build(marked, false), head, &mut |_, _| Ok(()));
    }
    if may_have_client_as_host(&pipeline) {
        let mut hosts = Vec::new();
        let other = build(pipeline.context.names.layout, true);
        let other = primed(other, head, &mut |_, entry| {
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
pub(crate) fn lines_of(head: &str) -> impl Iterator<Item = Line<'_>> {
    head.split_inclusive('\n').zip(1..).map(|(text, number)| Line {
        number,
        text: text.trim_end_matches('\n'),
        is_ended: text.ends_with('\n'),
    })
}

/// Runs `head` through a copy of the pipeline, and returns the unused pipeline with the field names
/// and the order of dates that the copy learnt.
pub(crate) fn primed<'a>(pipeline: Pipeline<'a>, head: &str, take: &mut impl Take) -> Pipeline<'a> {
    let mut copy = pipeline.clone();
    // An error here recurs, and is reported, when the whole file is read.
    let fed = lines_of(head).try_for_each(|line| copy.feed(Fragment::new(line), take));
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

/// Whether the values of a field called `host` are clients. A log has few sites, and their names
/// contain dots, whereas clients are many or are known by their addresses.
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

/// A [`Fragment`] that owns its text, so that it can be parsed many times.
#[derive(Clone)]
struct OwnedFragment {
    text: String,
    time: String,
    /// The fragment's other fields, with empty strings for its text and its time.
    rest: Fragment<'static>,
}

impl OwnedFragment {
    fn of(fragment: &Fragment<'_>) -> Self {
        let Fragment { line: Line { number, text, is_ended }, extent, time, is_wrapped, .. } =
            *fragment;
        let line = Line { number, text: "", is_ended };
        let rest = Fragment { line, extent, time: "", is_wrapped, skip: fragment.skip.clone() };
        Self { text: text.to_owned(), time: time.to_owned(), rest }
    }

    fn fragment(&self) -> Fragment<'_> {
        Fragment { time: &self.time, ..self.rest.with_text(&self.text) }
    }

    fn is_content(&self) -> bool {
        !self.text.trim().is_empty() && !self.text.starts_with('#') && self.rest.skip.is_none()
    }
}

/// A combination of wrappers, format and layout that a file may have, with its score.
struct Interpretation {
    wrappers: Vec<Wrapper>,
    format: Format,
    layout: Option<&'static Layout>,
    /// The first lines, as they come out of the wrappers.
    lines: Vec<OwnedFragment>,
    points: u64,
    has_requests: bool,
}

/// A format to try, with any layout.
type Candidate = (Format, Option<&'static Layout>);

/// The search for the best [`Interpretation`] of a file.
struct Search<'a, 'declared> {
    syntax: &'a Syntax,
    declared: Option<&'declared Declared>,
}

impl<'a> Search<'a, '_> {
    /// Removes one wrapper after another, and returns the best interpretation found at any depth.
    fn best(&self, lines: &[OwnedFragment]) -> Option<Interpretation> {
        let (mut wrappers, mut lines, mut best) =
            (Vec::new(), lines.to_vec(), None::<Interpretation>);
        loop {
            let is_outermost = wrappers.is_empty();
            if let Some(splitter) = splitter(&lines).filter(|it| is_outermost || it.spans_lines()) {
                let wrapper = Wrapper::Document(Box::new(splitter));
                lines = without_wrapper(&wrapper, &lines);
                wrappers.push(wrapper);
            }
            // A leading time or name may be the first column of a table and no wrapper. So for a
            // table, removing it must raise the score. For other formats an equal score is enough.
            let may_be_column = wrappers.last().is_some_and(|wrapper| {
                matches!(wrapper, Wrapper::Prefix(Prefix::Timestamp | Prefix::Container))
            });
            let is_docker = wrappers.last().is_some_and(Wrapper::is_docker);
            if let Some(tried) = self.best_format(&lines, is_docker)
                && best.as_ref().is_none_or(|best| {
                    tried.beats(best, (may_be_column && tried.format == Format::Table).into())
                })
            {
                best = Some(Interpretation {
                    wrappers: wrappers.clone(),
                    lines: lines.clone(),
                    ..tried
                });
            }
            match outermost_wrapper(&lines).filter(|_| wrappers.len() < MAX_WRAPPERS) {
                Some((wrapper, inside)) => {
                    // The parts of a long line could each pass for a request, and so outnumber the
                    // true ones. A wrapper that has joined some parts is therefore always removed.
                    let joins = matches!(wrapper, Wrapper::Cri(_)) || wrapper.is_docker();
                    best.take_if(|_| joins && inside.len() < lines.len());
                    wrappers.push(wrapper);
                    lines = inside;
                }
                None => return best.filter(|best| best.points > 0 || self.declared.is_some()),
            }
        }
    }

    /// Tries each format on the lines as they are. Of equal scores, the later candidate wins.
    fn best_format(&self, lines: &[OwnedFragment], is_docker: bool) -> Option<Interpretation> {
        let texts = Vec::from_iter(lines.iter().map(|line| &line.text[..]));
        let names = Context::new(self.syntax, None).names;
        let has_header = Heading::is_among(&texts, &names);
        // JSON has commas too, and its keys could pass for a header.
        let first = lines.iter().find(|line| line.is_content());
        let is_table = (has_header || Heading::numbered(&texts, &names).is_some())
            && (!self.syntax.columns.is_empty() || first.is_none_or(|it| !it.text.contains("{\"")));
        let is_w3c = texts.iter().any(|line| fields_directive(line).is_some());
        let is_json = lines.iter().any(|line| line.rest.extent != Extent::Line);

        let with_names = match (is_w3c, is_table) {
            (true, _) => vec![Format::W3c],
            (false, true) => vec![Format::Logfmt, Format::Json, Format::Table],
            (false, false) => vec![Format::Logfmt, Format::Json],
        };
        let patterns =
            Pattern::of_layouts().iter().map(|&(layout, _)| (Format::Pattern, Some(layout)));
        let candidates: Vec<Candidate> = match self.declared {
            Some(&Declared::Format(format)) => vec![(format, None)],
            Some(&Declared::Custom(_, layout)) => vec![(Format::Pattern, Some(layout))],
            Some(&Declared::Layout(layout)) => {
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
        let all_tried = candidates.into_iter().map(|candidate| self.trial(candidate, lines));
        let best = all_tried.max_by_key(|tried| tried.points)?;
        let format = match best.points == 0 && self.declared.is_none() {
            // A header alone, or with rows that cannot be read, still shows what the file is.
            true if is_w3c => Format::W3c,
            true if is_table => Format::Table,
            // A container may write much else before its first request.
            true if is_docker => Format::Common,
            _ => return Some(best),
        };
        Some(Interpretation { format, layout: None, points: 1, ..best })
    }

    /// Parses the lines in one format, and scores the result.
    fn trial(&self, (format, layout): Candidate, lines: &[OwnedFragment]) -> Interpretation {
        let mut context = Context::new(self.syntax, layout);
        let mut pipeline = Pipeline::new(self.parser(format, lines, &mut context), context);
        let (mut requests, mut points, mut unmatched) = (0, 0, 0);
        for line in lines {
            // A wrapper's time earns one point, so that it only breaks ties. It earns none for a
            // table, whose columns shift when a prefix is removed from its rows.
            let bonus = u64::from(!line.time.is_empty() && format != Format::Table);
            let fragment = Fragment { time: "", is_wrapped: false, skip: None, ..line.fragment() };
            let mut award = |line: Line<'_>, parsed: Result<Entry<'_>, Skip>| {
                requests += u64::from(matches!(parsed, Ok(_) | Err(Skip::Ambiguous(_))));
                points += match parsed {
                    Ok(entry) if entry.at.is_none() => COLUMN * columns(&entry, format) + bonus,
                    Ok(entry) => COLUMN * columns(&entry, format),
                    Err(
                        Skip::NoRequest | Skip::BadTime | Skip::Damaged(_) | Skip::SeveralRequests,
                    ) => 1,
                    Err(Skip::NotInFormat) if line.is_ended => {
                        unmatched += 1;
                        0
                    }
                    // This is the first record of a document, which is longer than the sample.
                    Err(_) => u64::from(fragment.extent != Extent::Line),
                };
                Ok(())
            };
            if line.rest.skip.is_none() {
                _ = pipeline.feed(fragment.clone(), &mut award);
            }
        }
        let is_named = format == Format::Pattern;
        let is_as_declared =
            !self.syntax.columns.is_empty() && pipeline.context.names.missing().is_none();
        points += requests
            * (REQUEST + NAMED * u64::from(is_named) + AS_DECLARED * u64::from(is_as_declared));
        if unmatched > 0 && self.declared.is_none() && layout.is_some_and(|it| it.is_only_numbers) {
            (points, requests) = (0, 0);
        }
        let (wrappers, lines) = Default::default();
        Interpretation { wrappers, format, layout, lines, points, has_requests: requests > 0 }
    }

    fn parser(&self, format: Format, lines: &[OwnedFragment], context: &mut Context<'a>) -> Parser {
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
                Parser::Delimited(Box::new(Delimited::table(
                    numbered.map(|it| it.registered(names)),
                )))
            }
            Format::Pattern => {
                let name = names.layout.map(|layout| layout.name);
                let built_in = Pattern::of_layouts().iter().find(|(it, _)| Some(it.name) == name);
                let patterns: &[Pattern] = match self.declared {
                    Some(Declared::Custom(pattern, _)) => std::slice::from_ref(pattern),
                    _ => built_in.map_or(&[], |(_, patterns)| patterns),
                };
                Parser::Patterns(patterns.iter().map(|pattern| pattern.registered(names)).collect())
            }
        }
    }
}

impl Interpretation {
    /// Whether this interpretation, which removes more wrappers than `other`, is the better one.
    fn beats(&self, other: &Self, margin: u64) -> bool {
        // If neither has found a request yet, any JSON record earns a point, so the outer one would
        // always win. But later requests are more likely to be inside the wrapper.
        self.points > 0 && (!other.has_requests || self.points >= other.points + margin)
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

/// Removes one wrapper from the lines. Only the lines that had it are marked as wrapped.
fn without_wrapper(wrapper: &Wrapper, lines: &[OwnedFragment]) -> Vec<OwnedFragment> {
    let (mut wrapper, mut inside) = ([wrapper.clone()], Vec::new());
    let mut keep = |fragment: Fragment<'_>| {
        inside.push(OwnedFragment::of(&fragment));
        Ok(())
    };
    let fed = lines.iter().try_for_each(|line| {
        Wrapper::peel(&mut wrapper, Fragment { is_wrapped: false, ..line.fragment() }, &mut keep)
    });
    if let Err(error) = fed.and_then(|()| Wrapper::drain(&mut wrapper, &mut keep)) {
        // Only damaged JSON fails this early. A stand-in line makes JSON win the detection, so that
        // the reader goes on to report the damage.
        let line = Line { number: 1, text: &format!("{{{error}"), is_ended: true };
        inside
            .push(OwnedFragment::of(&Fragment { extent: Extent::Document, ..Fragment::new(line) }));
    }
    inside
}

/// Finds the wrapper that the fewest lines lack, and returns it with the lines inside it.
fn outermost_wrapper(lines: &[OwnedFragment]) -> Option<(Wrapper, Vec<OwnedFragment>)> {
    let first = lines.iter().find(|line| line.is_content())?;
    let has_json = lines.iter().any(|line| line.text.starts_with(['{', '[']));
    let envelope = || JsonEnvelope::new(&Vec::from_iter(lines.iter().map(OwnedFragment::fragment)));
    // In a tie, the wrapper that is later in this list is taken for the outer one.
    let wrappers = [
        has_json.then(|| Wrapper::Json(Box::new(envelope()))),
        MessageTable::declared(&first.text)
            .filter(|_| !has_json)
            .map(|it| Wrapper::Table(it.into())),
        Some(Wrapper::Prefix(Prefix::Container)),
        Some(Wrapper::Prefix(Prefix::Timestamp)),
        Some(Wrapper::Prefix(Prefix::Syslog)),
        Some(Wrapper::Cri(Default::default())),
    ];
    let bare = |lines: &[OwnedFragment]| lines.iter().filter(|line| !line.rest.is_wrapped).count();
    let tried = wrappers.into_iter().flatten().map(|wrapper| {
        let inside = without_wrapper(&wrapper, lines);
        (wrapper, inside)
    });
    let found = tried.filter(|(_, inside)| bare(inside) < inside.len());
    found.max_by_key(|(_, inside)| Reverse(bare(inside)))
}

/// Returns a splitter for the lines if they begin with JSON.
fn splitter(lines: &[OwnedFragment]) -> Option<Splitter> {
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
