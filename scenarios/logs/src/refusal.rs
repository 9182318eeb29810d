//! What to say about a file from which no request could be read.
//!
//! Advice on formats and columns helps only with a log, so it is given only if the file resembles one.

use std::io;

use stalebed_text::{Header, excerpt, number};

use crate::detect::lines_of;

const ADVICE: &str = "If it is a table or JSON, name its columns, like `--column time=1,target=path`. \
    If nginx or Apache wrote it, give their format string with `--log-format`. \
    A scenario has the keys `columns` and `format` for these";

/// The cause inside an [`io::Error`] about a file that gives no request. In a directory or an
/// archive, such a file is left out.
#[derive(Debug, thiserror::Error)]
#[error("{why}{}", if *.has_advice { format!("\n  {ADVICE}") } else { String::new() })]
pub(crate) struct NoLog {
    pub why: String,
    has_advice: bool,
}

impl NoLog {
    pub fn with_advice(why: String) -> io::Error {
        io::Error::other(Self { why, has_advice: true })
    }

    pub fn without_advice(why: String) -> io::Error {
        io::Error::other(Self { why, has_advice: false })
    }

    /// The error for a file that begins with `head`, and in which no format finds a request. If the
    /// file does not even resemble a log, the error's kind is `Unsupported`.
    pub fn unknown(head: &str) -> io::Error {
        let (is_text, line) = (!head.contains('\0'), first_line(head));
        if is_text && resembles_log(head) {
            return Self::with_advice(format!("it is not a log in a known format; {line}"));
        }
        let what = if is_text { format!("an access log; {line}") } else { "text".into() };
        let cause = Self { why: format!("it is not {what}"), has_advice: false };
        io::Error::new(io::ErrorKind::Unsupported, cause)
    }
}

/// Quotes the first line that is no comment, like ``line 1 is `…` ``.
pub(crate) fn first_line(head: &str) -> String {
    let line = lines_of(head).find(|line| is_content(line.text));
    line.map(|line| format!("line {} is `{}`", line.number, excerpt(line.text))).unwrap_or_default()
}

/// Whether a line is neither blank nor a comment.
pub(crate) fn is_content(line: &str) -> bool {
    !line.trim().is_empty() && !line.starts_with('#')
}

/// Whether a file resembles a log: it has a time on most lines, or has both times and paths as
/// indented records do, or is a table with a column of rising numbers and a column in which values
/// recur.
pub(crate) fn resembles_log(head: &str) -> bool {
    let lines = Vec::from_iter(head.lines().filter(|line| is_content(line)));
    let words = || head.split([' ', '\t', '\n', '"', ',', ';', '|', '=', '[', ']']);
    let times = words().filter(|word| is_time(word)).count();
    let paths = words().filter(|word| is_path(word)).count();
    let is_frequent = |count: usize| count > 0 && 2 * count >= lines.len();
    is_frequent(times)
        || is_frequent(paths) && head.contains("GET")
        || paths > 0 && 2 * paths >= times && 50 * times >= lines.len()
        || [b',', b';', b'\t', b'|', b' '].into_iter().any(|delimiter| is_trace(&lines, delimiter))
}

/// Whether a word contains a clock time like `14:05:07`, or has as many digits as a Unix time.
fn is_time(word: &str) -> bool {
    let is_clock = |part: &[u8]| {
        part.iter()
            .zip(b"00:00:00")
            .all(|(byte, form)| byte == form || *form == b'0' && byte.is_ascii_digit())
    };
    let digits = word.trim_matches([':', '}']).split('.').next().unwrap_or_default();
    word.as_bytes().windows(8).any(is_clock)
        || [9, 10, 13, 16, 19].contains(&digits.len())
            && digits.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_path(word: &str) -> bool {
    word.starts_with('/') || word.starts_with("http://") || word.starts_with("https://")
}

/// Whether the lines are rows of one width, in which some column never falls, as times do, and
/// another has paths or recurring words, as targets do. The first row may be a header.
fn is_trace(lines: &[&str], delimiter: u8) -> bool {
    let rows = lines.iter().take(100).map(|line| Header::split(line, delimiter).names);
    let rows = Vec::from_iter(rows);
    let width = rows.first().map_or(0, Vec::len);
    let column = |index: usize| Vec::from_iter(rows.iter().map(|row| &row[index][..]));
    let rises = |index: &usize| {
        let numbers: Result<Vec<_>, _> =
            column(*index)[1..].iter().map(|it| number(it, true)).collect();
        numbers.is_ok_and(|numbers| numbers.is_sorted())
    };
    let has_targets = |index: usize| {
        let cells = column(index);
        cells[1..].iter().all(|cell| is_path(cell))
            || (1..cells.len()).any(|at| cells[..at].contains(&cells[at]))
    };
    rows.len() > 1
        && (2..=100).contains(&width)
        && rows.iter().all(|row| row.len() == width)
        && (0..width)
            .find(rises)
            .is_some_and(|time| (0..width).any(|it| it != time && has_targets(it)))
}
