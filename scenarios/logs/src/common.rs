//! The Common Log Format and its many relatives: `… [time] "request" status size …`.
//!
//! Only that middle part is relied on. Servers put various fields before it. What follows it is
//! never looked at, so a quote in a referrer or a user agent does no harm.

use std::net::IpAddr;

use memchr::memchr_iter;
use stalebed_text::{DateError, Dates};

use crate::entry::{Entry, SizeKind, Skip, client, request_line, word};

const DAY_S: i64 = 86_400;
/// How many opening brackets are tried as the start of the time. Earlier ones may hold a process id
/// or an address.
const MAX_BRACKETS: usize = 8;

/// The parser. Its state is for the EPA's log, which gives only the day of the month, so that
/// months must be counted as they pass.
#[derive(Clone, Default)]
pub(crate) struct Common {
    /// The days in the months that have ended.
    days_before: i64,
    /// The highest day seen in the current month.
    latest_day: i64,
}

impl Common {
    pub fn parse<'a>(&mut self, line: &'a str, dates: &mut Dates) -> Result<Entry<'a>, Skip> {
        let mut skip = Skip::NotInFormat;
        for open in memchr_iter(b'[', line.as_bytes()).take(MAX_BRACKETS) {
            let Some((time, rest)) = line[open + 1..].split_once(']') else { break };
            if !rest.contains('"') {
                break;
            }
            let at = match dates.date(time) {
                Err(DateError::Unreadable) => self.day_and_time(time).ok_or(DateError::Unreadable),
                date => date,
            };
            match at {
                Ok(at) => {
                    let (host, client) = host_and_client(&line[..open]);
                    return Ok(Entry { at: Some(at), host, client, ..request_and_response(rest)? });
                }
                Err(error) if rest.starts_with(" \"") => skip = Skip::time(error, time),
                Err(_) => {}
            }
        }
        Err(skip)
    }

    /// Parses the EPA's `DD:HH:MM:SS`, as nanoseconds since the start of the log's first month.
    fn day_and_time(&mut self, text: &str) -> Option<i64> {
        let mut parts = text.split(':').map(|part| part.parse::<u8>().ok().map(i64::from));
        let mut below = |limit| parts.next()?.filter(|&part| part < limit);
        let (day, hour, minute, second) = (below(32)?, below(24)?, below(60)?, below(61)?);
        if parts.next().is_some() {
            return None;
        }
        let mut days = self.days_before + day;
        if day + 15 < self.latest_day {
            self.days_before += self.latest_day;
            (days, self.latest_day) = (self.days_before + day, day);
        } else if day > self.latest_day + 15 && self.days_before > 0 {
            // This line was logged late, and belongs to the last day of the month before.
            days = self.days_before;
        } else {
            self.latest_day = self.latest_day.max(day);
        }
        (days * DAY_S + hour * 3600 + minute * 60 + second).checked_mul(1_000_000_000)
    }
}

/// Finds the virtual host and the client in the text before the time.
fn host_and_client(before: &str) -> (&str, &str) {
    if let Some(only) = before.strip_suffix(" - - ").filter(|only| !only.contains(' ')) {
        return ("", client(only.trim_matches('"')));
    }
    let words: Vec<&str> = before.split_ascii_whitespace().take(32).collect();
    let bare = |index: usize| words.get(index).map_or("", |word| client(word.trim_matches('"')));
    let is_address = |&index: &usize| {
        bare(index).split('%').next().is_some_and(|address| address.parse::<IpAddr>().is_ok())
    };
    // The client has the ident and the user after it, and the ident is nearly always `-`.
    let before_ident = words.iter().position(|word| *word == "-").map(|at| at.saturating_sub(1));
    let usual = if words.len() <= 3 { 0 } else { before_ident.unwrap_or(words.len() - 3) };
    let mut index = [usual].into_iter().chain(0..words.len()).find(is_address).unwrap_or(usual);
    while index > 0 && words[index - 1].ends_with(',') {
        index -= 1;
    }
    (if index == 1 { bare(0) } else { "" }, bare(index))
}

/// Parses the request, the status and the size in the text after the time.
fn request_and_response(mut rest: &str) -> Result<Entry<'_>, Skip> {
    let mut skip = Skip::NotInFormat;
    // Some formats quote the host or an id before the request.
    for _ in 0..3 {
        let Some((before, inside)) = rest.split_once('"') else { break };
        let first = inside.split_once('"').ok_or(Skip::NotInFormat)?;
        let (request, after) = match first.0.contains(' ') {
            true => split_request(inside).unwrap_or(first),
            false => first,
        };
        let Some((method, path)) = request_line(request) else {
            if is_status(word(&mut { after })) {
                return Err(Skip::NoRequest);
            }
            (skip, rest) = (if after.is_empty() { skip } else { Skip::NoRequest }, after);
            continue;
        };
        let mut words = after.split_ascii_whitespace().map(|word| word.trim_matches('"'));
        let status = status_before(before, after)
            .or_else(|| words.by_ref().take(3).find(|word| is_status(word)));
        let size = status.and(words.next()).and_then(|size| size.parse().ok());
        let status = status.and_then(|status| status.parse().ok());
        // Debian's formats have Apache's `%O` here, which counts the headers too.
        let size_kind = SizeKind::Presumed;
        return Ok(Entry { method, path, status, size, size_kind, ..Entry::default() });
    }
    Err(skip)
}

/// The status of nginx's `$status "$request" $body_bytes_sent`, whose size could pass for a status.
/// A number before the request is something else, such as a port, if a status and a size follow.
fn status_before<'a>(before: &'a str, after: &str) -> Option<&'a str> {
    let status = Some(before.trim_ascii()).filter(|word| is_status(word))?;
    let is_size = |word: &str| word == "-" || word.parse::<u64>().is_ok();
    let mut words = after.split_ascii_whitespace();
    let (first, second) = (words.next()?, words.next().unwrap_or_default());
    (is_size(first) && !(is_status(first) && is_size(second))).then_some(status)
}

/// Splits `text` at the quote that ends the request. A target may contain quotes, escaped or not,
/// so this is the first quote with the HTTP version before it or a status after it.
fn split_request(text: &str) -> Option<(&str, &str)> {
    let mut splits = memchr_iter(b'"', text.as_bytes()).map(|at| (&text[..at], &text[at + 1..]));
    splits.find(|(request, after)| {
        let tail = &request.as_bytes()[request.len().saturating_sub(9)..];
        let escapes = || request.bytes().rev().take_while(|&byte| byte == b'\\').count();
        let has_status = || after.starts_with(' ') && is_status(word(&mut { after }));
        tail.starts_with(b" HTTP/") || (escapes() % 2 == 0 && has_status())
    })
}

fn is_status(word: &str) -> bool {
    word.len() == 3 && word.bytes().all(|byte| byte.is_ascii_digit())
}
