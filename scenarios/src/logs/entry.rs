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

/// Whether a method counts as a read, unless the user says otherwise. A log without methods is
/// one of reads.
pub(crate) fn is_read(method: &str) -> bool {
    method.is_empty() || READS.iter().any(|known| known.eq_ignore_ascii_case(method))
}

pub(crate) fn is_write(method: &str) -> bool {
    WRITES.iter().any(|known| known.eq_ignore_ascii_case(method))
}

/// What a log's sizes count. The further down this list, the less a change of size shows a write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SizeKind {
    /// The body, by the maker's description.
    #[default]
    Body,
    /// The body by convention, although some servers are set to log the headers there too.
    Presumed,
    Unknown,
    /// The body by convention, but answers with status 304 have a size, and those have no body.
    Doubted,
    /// The whole response, by the maker's description. It differs from one answer to the next.
    WithHeaders,
}

/// Text that the log does not have is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Entry<'a> {
    /// In nanoseconds since 1970, or since whenever the log counts from.
    pub at: Option<i64>,
    pub client: &'a str,
    pub host: &'a str,
    pub method: &'a str,
    pub path: &'a str,
    /// Only where the log has it apart from the path.
    pub query: &'a str,
    pub status: Option<u16>,
    pub size: Option<u64>,
    pub size_kind: SizeKind,
    /// How many requests the line stands for, where it says.
    pub count: Option<u32>,
}

impl Entry<'_> {
    /// The path with its query. `spare` is used if they must be joined.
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
pub(super) enum Skip {
    /// A title, a header or a blank row, which is not counted as skipped.
    Furniture,
    /// A good line about something else, like a connection that sent nothing.
    NoRequest,
    NotInFormat,
    BadTime,
    BadCount,
    /// One JSON object has the fields of several requests.
    SeveralRequests,
    /// A date that can be read in two ways, which ends the reading.
    Ambiguous(String),
    /// A fault in a JSON document, with the parser's words for it. What follows it cannot be
    /// trusted, so it ends the reading.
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

/// The method and the target of `GET /a b HTTP/1.0`. Old clients send no version.
pub(super) fn request_line(line: &str) -> Option<(&str, &str)> {
    let (method, rest) = line.trim_ascii().split_once([' ', '\t'])?;
    let last = rest.bytes().rposition(|byte| byte == b' ').map_or(0, |space| space + 1);
    let version = rest[last..].split_at_checked(5).filter(|v| v.0.eq_ignore_ascii_case("HTTP/"));
    let has_version = version.is_some_and(|(_, number)| number.len() <= 3);
    let target = if has_version { &rest[..last] } else { rest }.trim_ascii();
    // Without a version to vouch for it, any two words would pass.
    let is_shouted = || !method.bytes().any(|byte| byte.is_ascii_lowercase());
    let is_request = is_method(method) && (has_version || is_shouted() || is_read(method));
    (is_request && !target.is_empty()).then_some((method, target))
}

/// Squid writes `NONE` where it could not make one out.
pub(super) fn is_method(word: &str) -> bool {
    let fits = |byte: u8| byte.is_ascii_alphabetic() || byte == b'-' || byte == b'_';
    let begins_well = word.as_bytes().first().is_some_and(u8::is_ascii_alphabetic);
    begins_well && word.len() <= 32 && word.bytes().all(fits) && word != "NONE"
}

/// `-` stands for nothing, and so does Kibana's `(empty)`.
pub(super) fn given(field: &str) -> &str {
    if field == "-" || field == "(empty)" { "" } else { field }
}

/// The first of a list of forwarded addresses, without its port or its brackets.
pub(super) fn client(field: &str) -> &str {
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
pub(super) fn word<'a>(rest: &mut &'a str) -> &'a str {
    let text = rest.trim_ascii_start();
    let length = text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len());
    *rest = &text[length..];
    &text[..length]
}
