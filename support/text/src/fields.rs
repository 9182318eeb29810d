//! One row of a delimited table.
//!
//! The `csv` crate reads a stream, in which one stray quote swallows the lines after it. Logs have
//! stray quotes, so rows are split one line at a time.

use std::ops::Range;

/// A row's fields, without their quotes or the spaces around them. It is reused from row to row.
#[derive(Clone, Debug, Default)]
pub struct Fields {
    /// The line, and after it any fields that had escapes in them.
    text: String,
    spans: Vec<Range<usize>>,
}

impl Fields {
    /// Replaces the fields by those of `line`. Returns false if a quote is never closed, in which
    /// case that quote is taken as text.
    ///
    /// A space as the delimiter stands for any run of spaces and tabs.
    pub fn split(&mut self, line: &str, delimiter: u8) -> bool {
        self.text.clear();
        self.text.push_str(line);
        self.spans.clear();
        let (bytes, mut at, mut is_closed) = (line.as_bytes(), 0, true);
        let is_padding = |byte: u8| byte == b' ' || (byte == b'\t' && delimiter != b'\t');
        let skip =
            |from: usize| from + bytes[from..].iter().take_while(|&&b| is_padding(b)).count();
        let is_delimiter = |byte: u8| byte == delimiter || (delimiter == b' ' && byte == b'\t');
        let ends_field = |from: usize| match bytes.get(from) {
            Some(&byte) if delimiter == b' ' => is_delimiter(byte),
            _ => bytes.get(skip(from)).is_none_or(|&byte| byte == delimiter),
        };
        while at <= bytes.len() {
            at = skip(at);
            if delimiter == b' ' && at == bytes.len() {
                break;
            }
            let mut close = None;
            if is_closed && bytes.get(at) == Some(&b'"') {
                close = closing_quote(bytes, at + 1, ends_field);
                is_closed = close.is_some();
            }
            let from = close.unwrap_or(at);
            let rest = bytes[from..].iter().position(|&byte| is_delimiter(byte));
            let end = rest.map_or(bytes.len(), |length| from + length);
            match close {
                Some(close) => self.push_quoted(line, at + 1..close),
                None => self.spans.push(at..at + bytes[at..end].trim_ascii_end().len()),
            }
            at = end + 1;
        }
        is_closed
    }

    /// The field in `column`, which is empty if the row is too short.
    pub fn get(&self, column: usize) -> &str {
        self.spans.get(column).map_or("", |span| &self.text[span.clone()])
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        self.spans.iter().map(|span| &self.text[span.clone()])
    }

    /// Whether every field is empty.
    pub fn is_blank(&self) -> bool {
        self.spans.iter().all(Range::is_empty)
    }

    fn push_quoted(&mut self, line: &str, inside: Range<usize>) {
        let start = self.text.len();
        for (index, part) in line[inside].trim_ascii().split("\"\"").enumerate() {
            self.text.extend((index > 0).then_some('"'));
            self.text.push_str(part);
        }
        self.spans.push(start..self.text.len());
    }
}

/// Finds the first quote that is not doubled and that ends its field.
fn closing_quote(bytes: &[u8], mut at: usize, ends_field: impl Fn(usize) -> bool) -> Option<usize> {
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        match bytes.get(at + 1) {
            // `\""` is an escaped quote and the closing one, as servers write it. But it is also
            // how CSV writes JSON's `\"`, and then the field goes on to a proper end.
            Some(b'"') if bytes[at - 1] == b'\\' && ends_field(at + 2) => {
                let lone = lone_quote(bytes, at).filter(|&lone| ends_field(lone + 1));
                return lone.or(Some(at + 1));
            }
            Some(b'"') => at += 2,
            _ if ends_field(at + 1) => return Some(at),
            _ => at += 1,
        }
    }
}

/// The first quote from `at` on that is not doubled.
fn lone_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}
