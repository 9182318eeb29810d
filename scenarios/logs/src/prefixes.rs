//! What collectors write before each line of a log.

use crate::entry::word;

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prefix {
    /// Syslog's header, by RFC 3164 or RFC 5424, or as daemons and `journalctl` write it to files.
    Syslog,
    /// A time alone, as from `kubectl logs --timestamps` or an export of CloudWatch.
    Timestamp,
    /// The container's name, as from `docker compose logs` or `kubectl logs --prefix`.
    Container,
}

impl Prefix {
    /// The time in the line's prefix, which is empty if it has none, and the text after the prefix.
    pub fn strip(self, line: &str) -> Option<(&str, &str)> {
        match self {
            Self::Syslog => syslog(line),
            Self::Timestamp => {
                iso_time(line).filter(|_| syslog(line).is_none() && cri(line).is_none())
            }
            Self::Container => container(line).map(|rest| ("", rest)),
        }
    }
}

/// A line that Kubernetes' container runtime wrote: `time stream flag text`.
pub(crate) struct Cri<'a> {
    pub time: &'a str,
    pub is_stderr: bool,
    /// Whether the text goes on in the stream's next line.
    pub is_partial: bool,
    pub text: &'a str,
}

pub(crate) fn cri(line: &str) -> Option<Cri<'_>> {
    let (time, rest) = iso_time(line)?;
    let (stream, rest) = rest.split_once(' ')?;
    let (flag, text) = rest.split_once(' ').unwrap_or((rest, ""));
    let is_cri = ["stdout", "stderr"].contains(&stream) && ["F", "P"].contains(&flag);
    is_cri.then_some(Cri { time, is_stderr: stream == "stderr", is_partial: flag == "P", text })
}

/// A leading `2025-03-18T14:05:07Z`, and the text after the space that follows it.
fn iso_time(line: &str) -> Option<(&str, &str)> {
    let is_iso =
        matches!(line.as_bytes(), [b'1' | b'2', _, _, _, b'-', _, _, b'-', _, _, b'T', ..]);
    let is_in_time = |byte: u8| byte.is_ascii_digit() || b"-:.+TZ".contains(&byte);
    line.split_once(' ').filter(|(time, _)| is_iso && time.bytes().all(is_in_time))
}

/// A leading `Mar 18 14:05:07`, perhaps with a year before or after the time, and the text after it.
fn bsd_time(line: &str) -> Option<(&str, &str)> {
    let is_number = |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
    let mut rest = line;
    if !MONTHS.contains(&word(&mut rest)) || !is_number(word(&mut rest)) {
        return None;
    }
    let skip_year = |rest: &mut &str| {
        if Some(word(&mut { *rest })).is_some_and(|year| year.len() == 4 && is_number(year)) {
            word(rest);
        }
    };
    skip_year(&mut rest);
    let is_time = word(&mut rest).as_bytes().get(2) == Some(&b':');
    skip_year(&mut rest);
    is_time.then_some((&line[..line.len() - rest.len()], rest.strip_prefix(' ')?))
}

/// Splits off a syslog header, and returns its time and the text after it.
fn syslog(line: &str) -> Option<(&str, &str)> {
    let priority = after_priority(line);
    let line = priority.unwrap_or(line);
    if let Some(found) = line.strip_prefix("1 ").and_then(rfc5424) {
        return Some(found);
    }
    let timed = bsd_time(line).or_else(|| iso_time(line).filter(|_| cri(line).is_none()));
    let (time, rest) = timed.unwrap_or(("", line));
    // The host and the facility may come before the tag, which ends in a colon.
    let mut after = rest;
    for _ in 0..if timed.is_some() { 3 } else { 1 } {
        let tag = word(&mut after);
        let is_tag = tag.ends_with(':') && !tag.ends_with("::") && !tag.contains(['"', '=']);
        if is_tag && (timed.is_some() || priority.is_some() || tag.ends_with("]:")) {
            return Some((time, after.strip_prefix(' ').unwrap_or(after)));
        }
    }
    if time.starts_with(char::is_alphabetic) {
        // There is no tag, so only the host comes before the text.
        return Some((time, rest.split_once(' ')?.1));
    }
    priority.map(|_| (time, rest))
}

/// The text after a leading `<134>`. Over TCP, the length of the message comes first.
fn after_priority(line: &str) -> Option<&str> {
    let is_digit = |c: char| c.is_ascii_digit();
    let rest = line.trim_start_matches(is_digit);
    let rest = if rest.len() < line.len() { rest.strip_prefix(' ')? } else { rest };
    let number = rest.strip_prefix('<').filter(|number| number.starts_with(is_digit))?;
    number.trim_start_matches(is_digit).strip_prefix('>')
}

/// Splits off RFC 5424's `time host program process id data`, which follows the version. Heroku
/// leaves the data out.
fn rfc5424(header: &str) -> Option<(&str, &str)> {
    let (time, mut rest) = iso_time(header).or_else(|| Some(("", header.strip_prefix("- ")?)))?;
    for _ in 0..4 {
        rest = rest.split_once(' ')?.1;
    }
    let length = rest.len();
    while rest.strip_prefix('[').is_some_and(|data| data.starts_with(char::is_alphabetic)) {
        let end = rest.match_indices(']').find(|&(at, _)| !rest[..at].ends_with('\\'))?.0;
        rest = &rest[end + 1..];
    }
    let text = rest.strip_prefix(if rest.len() < length { " " } else { "- " }).unwrap_or(rest);
    Some((time, text.trim_start_matches('\u{feff}')))
}

/// The text after `web-1  | ` or `[pod/web-1/nginx] `.
fn container(line: &str) -> Option<&str> {
    if line.starts_with("[pod/") {
        return Some(line.split_once("] ")?.1);
    }
    let (name, rest) = line.split_once(' ')?;
    let is_name = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    rest.trim_ascii_start().strip_prefix("| ").filter(|_| is_name)
}
