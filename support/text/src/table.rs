//! A delimited table with a header, as a script or a spreadsheet saves it.

use std::io;

use crate::lines::MAX_LINE;
use crate::{Fields, Lines, excerpt, number};

/// How many lines with anything on them may stand above the header.
pub const MAX_PREAMBLE: usize = 50;
/// A cell may have line breaks in it, but one with more has lost its closing quote.
const MAX_CELL_LINES: u64 = 100;

/// A column's name without its letter case, spaces or punctuation.
pub fn column_key(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A line that names columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub delimiter: u8,
    /// As they were written.
    pub names: Vec<String>,
}

impl Header {
    /// The line split at commas, semicolons, tabs or bars: of the ways that `accepts` takes, the
    /// one with the most columns.
    pub fn sniff(line: &str, accepts: impl Fn(&Self) -> bool) -> Option<Self> {
        let ways = [b'|', b'\t', b';', b','].map(|delimiter| Self::split(line, delimiter));
        ways.into_iter().filter(accepts).max_by_key(|header| header.names.len())
    }

    pub fn split(line: &str, delimiter: u8) -> Self {
        let mut fields = Fields::default();
        fields.split(line, delimiter);
        Self { delimiter, names: fields.iter().map(String::from).collect() }
    }

    /// The column with the first of these names that there is, by [`column_key`].
    pub fn column(&self, names: &[&str]) -> Option<usize> {
        let keys: Vec<String> = self.names.iter().map(|name| column_key(name)).collect();
        let mut wanted = names.iter().map(|name| column_key(name));
        wanted.find_map(|wanted| keys.iter().position(|key| *key == wanted))
    }
}

/// The rows below a header.
pub struct Table<'a> {
    lines: Lines<'a>,
    header: Header,
    fields: Fields,
}

/// A row that has something in it.
pub struct Row<'a> {
    /// Where it begins, from 1.
    pub line: u64,
    header: &'a Header,
    fields: &'a Fields,
}

impl<'a> Table<'a> {
    /// Passes over any title, up to the first line that `is_header` takes.
    pub fn find(
        mut lines: Lines<'a>,
        is_header: impl Fn(&Header) -> bool,
    ) -> io::Result<Option<Self>> {
        let mut above = 0;
        while above <= MAX_PREAMBLE
            && let Some(line) = lines.next_line()?
        {
            if let Some(header) = Header::sniff(line.text, &is_header) {
                return Ok(Some(Self { lines, header, fields: Fields::default() }));
            }
            above += usize::from(!line.text.trim().is_empty());
        }
        Ok(None)
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Passes over blank rows, and over the header where joined files repeat it. A row with more
    /// fields than the header is an error, since its columns may have shifted.
    pub fn next_row(&mut self) -> io::Result<Option<Row<'_>>> {
        let Header { delimiter, ref names } = self.header;
        while let Some(line) = self.lines.next_line()? {
            let first = line.number;
            let mut open = (!self.fields.split(line.text, delimiter)).then(|| line.text.to_owned());
            while let Some(text) = open.take() {
                let next = self.lines.next_line()?;
                let Some(next) = next
                    .filter(|next| next.number - first < MAX_CELL_LINES && text.len() < MAX_LINE)
                else {
                    return Err(at(first, "a quote is never closed"));
                };
                let text = format!("{text}\n{}", next.text);
                open = (!self.fields.split(&text, delimiter)).then_some(text);
            }
            if self.fields.is_blank() || self.fields.iter().eq(names) {
                continue;
            }
            if self.fields.iter().skip(names.len()).any(|field| !field.is_empty()) {
                let delimiter = char::from(delimiter).escape_default();
                let mend = format!("quote a value that has a `{delimiter}` in it");
                return Err(at(first, &format!("it has more fields than the header; {mend}")));
            }
            return Ok(Some(Row { line: first, header: &self.header, fields: &self.fields }));
        }
        Ok(None)
    }
}

impl<'a> Row<'a> {
    /// Empty if the row is too short.
    pub fn get(&self, column: usize) -> &'a str {
        self.fields.get(column)
    }

    /// A field that may not be empty.
    pub fn require(&self, column: usize) -> io::Result<&'a str> {
        let missing = || self.error(&format!("its `{}` is missing", self.name(column)));
        Some(self.get(column)).filter(|field| !field.is_empty()).ok_or_else(missing)
    }

    /// With a decimal point or a decimal comma.
    pub fn number(&self, column: usize) -> io::Result<f64> {
        let text = self.require(column)?;
        number(text, self.header.delimiter == b';').map_err(|why| {
            self.error(&format!("its `{}`, `{}`, {why}", self.name(column), excerpt(text)))
        })
    }

    /// An error that begins with this row's line.
    pub fn error(&self, why: &str) -> io::Error {
        at(self.line, why)
    }

    fn name(&self, column: usize) -> String {
        excerpt(self.header.names.get(column).map_or("", String::as_str))
    }
}

fn at(line: u64, why: &str) -> io::Error {
    io::Error::other(format!("line {line}: {why}"))
}
