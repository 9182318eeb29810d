//! One request, whatever the format.

use std::net::IpAddr;

use stalebed_text::DateError;

const READS: [&str; 5] = ["GET", "GETS", "GET_LEASE", "GAT", "READ"];
/// POST is left out: it is mostly a form or a search, and leaves its target as it was.
const WRITES: [&str; 17] = [
    "PUT",
    "PATCH",
    "DELETE",
    "PURGE",
    "BAN",
    "SET",
    "SET_LEASE",
    "ADD",
    "REPLACE",
    "CAS",
    "APPEND",
    "PREPEND",
    "INCR",
    "DECR",
    "DEL",
    "UPDATE",
    "WRITE",
];

/// Whether a method counts as a read by default. The empty method does, since every line of a log
/// without methods is a read.
#[inline]
pub fn is_read(method: &str) -> bool {
    method.is_empty() || READS.iter().any(|known| known.eq_ignore_ascii_case(method))
}

/// Whether a method counts as a write by default.
#[inline]
pub fn is_write(method: &str) -> bool {
    WRITES.iter().any(|known| known.eq_ignore_ascii_case(method))
}

/// What a log's sizes count. The later the variant, the less a change of size is evidence of a
/// write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum SizeKind {
    /// The body alone, according to the product's documentation.
    #[default]
    Body,
    /// The body by convention, although some servers are set to log the headers there too.
    Presumed,
    /// Nothing says whether the headers are counted.
    Unknown,
    /// The body by convention, but contradicted by responses with status 304, which have no body
    /// and yet have a size.
    Doubted,
    /// The whole response, according to the product's documentation. It varies with the headers.
    WithHeaders,
}

/// One request in a log. A text field that the log does not have is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry<'a> {
    /// The time in nanoseconds since 1970, or since the log's own origin.
    pub at: Option<i64>,
    pub client: &'a str,
    pub host: &'a str,
    pub method: &'a str,
    pub path: &'a str,
    /// The query string, if the log has it apart from the path.
    pub query: &'a str,
    pub status: Option<u16>,
    pub size: Option<u64>,
    pub size_kind: SizeKind,
    /// How many requests the line stands for, if the log says.
    pub count: Option<u32>,
}

impl Entry<'_> {
    /// Returns the path with its query. `spare` is scratch space for joining the two.
    #[inline]
    pub fn target<'a>(&'a self, spare: &'a mut String) -> &'a str {
        let query = self.query.strip_prefix('?').unwrap_or(self.query);
        if query.is_empty() || self.path.contains('?') {
            return self.path;
        }
        spare.clear();
        spare.extend([self.path, "?", query]);
        spare
    }
}

/// Why a line gives no request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Skip {
    /// A title, a header or a blank row, which is not counted as skipped.
    NotData,
    /// A good line about something else, like a connection that sent nothing.
    NoRequest,
    NotInFormat,
    BadTime,
    BadCount,
    /// One JSON object has the fields of several requests.
    SeveralRequests,
    /// A date whose day and month could be swapped. It ends the reading with an error.
    Ambiguous(String),
    /// A syntax error in a JSON document, with the parser's message. It ends the reading, since
    /// what follows cannot be trusted.
    Damaged(String),
}

impl Skip {
    pub fn time(error: DateError, text: &str) -> Self {
        match error {
            DateError::Unreadable => Self::BadTime,
            DateError::Ambiguous => Self::Ambiguous(text.to_owned()),
        }
    }
}

/// Parses the method and the target in `GET /a b HTTP/1.0`. Old clients send no version.
pub(crate) fn request_line(line: &str) -> Option<(&str, &str)> {
    let (method, rest) = line.trim_ascii().split_once([' ', '\t'])?;
    let last = rest.bytes().rposition(|byte| byte == b' ').map_or(0, |space| space + 1);
    let version = rest[last..].split_at_checked(5).filter(|v| v.0.eq_ignore_ascii_case("HTTP/"));
    let has_version = version.is_some_and(|(_, number)| number.len() <= 3);
    let target = if has_version { &rest[..last] } else { rest }.trim_ascii();
    // Without an HTTP version any two words would pass, so the method must be in capitals or known.
    let is_upper_case = || !method.bytes().any(|byte| byte.is_ascii_lowercase());
    let is_request = is_method(method) && (has_version || is_upper_case() || is_read(method));
    (is_request && !target.is_empty()).then_some((method, target))
}

/// Whether a word can be a method. Squid writes `NONE` for a request that it could not parse.
pub(crate) fn is_method(word: &str) -> bool {
    let fits = |byte: u8| byte.is_ascii_alphabetic() || byte == b'-' || byte == b'_';
    let begins_well = word.as_bytes().first().is_some_and(u8::is_ascii_alphabetic);
    begins_well && word.len() <= 32 && word.bytes().all(fits) && word != "NONE"
}

/// Returns the field, or an empty string for the placeholders `-` and Kibana's `(empty)`.
pub(crate) fn given(field: &str) -> &str {
    if field == "-" || field == "(empty)" { "" } else { field }
}

/// Returns the client in a field: the first of any list of addresses, without its port or brackets.
pub(crate) fn client(field: &str) -> &str {
    if !field.bytes().any(|byte| matches!(byte, b',' | b':')) {
        return given(field);
    }
    let first = field.split(',').next().unwrap_or(field).trim_ascii();
    if let Some((address, _)) = first.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        return address;
    }
    match first.split_once(':') {
        Some((name, port)) if name.contains('.') && port.parse::<u16>().is_ok() => name,
        // `grep` puts the file's name before each line when it searches several files.
        Some((file, address)) if file.contains('.') && address.parse::<IpAddr>().is_ok() => address,
        _ => first,
    }
}

/// Takes the next word from `rest`.
pub(crate) fn word<'a>(rest: &mut &'a str) -> &'a str {
    let text = rest.trim_ascii_start();
    let length = text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len());
    *rest = &text[length..];
    &text[..length]
}
