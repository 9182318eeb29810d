//! A delimited table with a header, as a script or a spreadsheet saves it.

use std::io;

use crate::fields::Fields;
use crate::lines::{Lines, MAX_LINE};
use crate::message::{at_line, excerpt};
use crate::numbers::number;

/// How many lines with anything on them may stand above the header.
pub const MAX_PREAMBLE: usize = 50;
/// The most lines in a quoted cell. A longer one is taken to have lost its closing quote.
const MAX_CELL_LINES: u64 = 100;

/// Normalizes a column's name for comparison: lower case, without spaces or punctuation.
pub fn column_key(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A line that names columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub delimiter: u8,
    /// The columns' names, as they were written.
    pub names: Vec<String>,
}

impl Header {
    /// Splits the line at commas, semicolons, tabs or bars. Of the results that `accepts` allows,
    /// it returns the one with the most columns.
    pub fn sniff(line: &str, accepts: impl Fn(&Self) -> bool) -> Option<Self> {
        let splits = [b'|', b'\t', b';', b','].map(|delimiter| Self::split(line, delimiter));
        splits.into_iter().filter(accepts).max_by_key(|header| header.names.len())
    }

    pub fn split(line: &str, delimiter: u8) -> Self {
        let mut fields = Fields::default();
        fields.split(line, delimiter);
        Self { delimiter, names: fields.iter().map(String::from).collect() }
    }

    /// Finds the column for the first of `names` that the header has, compared by [`column_key`].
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

/// A row that is not blank.
pub struct Row<'a> {
    /// The number of the line on which the row begins, from 1.
    pub line: u64,
    header: &'a Header,
    fields: &'a Fields,
}

impl<'a> Table<'a> {
    /// Finds the first line that `is_header` accepts, passing over any title above it.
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

    /// Reads the next row, passing over blank rows and repeats of the header. A row with more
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
                    return Err(at_line(first, "a quote is never closed"));
                };
                let text = format!("{text}\n{}", next.text);
                open = (!self.fields.split(&text, delimiter)).then_some(text);
            }
            if self.fields.is_blank() || self.fields.iter().eq(names) {
                continue;
            }
            if self.fields.iter().skip(names.len()).any(|field| !field.is_empty()) {
                let delimiter = char::from(delimiter).escape_default();
                let advice = format!("quote a value that has a `{delimiter}` in it");
                return Err(at_line(
                    first,
                    format!("it has more fields than the header; {advice}"),
                ));
            }
            return Ok(Some(Row { line: first, header: &self.header, fields: &self.fields }));
        }
        Ok(None)
    }
}

impl<'a> Row<'a> {
    /// The field in `column`, which is empty if the row is too short.
    pub fn get(&self, column: usize) -> &'a str {
        self.fields.get(column)
    }

    /// The field in `column`, or an error if it is empty.
    pub fn require(&self, column: usize) -> io::Result<&'a str> {
        let missing = || self.error(&format!("its `{}` is missing", self.name(column)));
        Some(self.get(column)).filter(|field| !field.is_empty()).ok_or_else(missing)
    }

    /// Parses the field in `column` as a number, with a decimal point or a decimal comma.
    pub fn number(&self, column: usize) -> io::Result<f64> {
        let text = self.require(column)?;
        number(text, self.header.delimiter == b';').map_err(|why| {
            self.error(&format!("its `{}`, `{}`, {why}", self.name(column), excerpt(text)))
        })
    }

    /// An error that begins with this row's line.
    pub fn error(&self, why: &str) -> io::Error {
        at_line(self.line, why)
    }

    fn name(&self, column: usize) -> String {
        excerpt(self.header.names.get(column).map_or("", String::as_str))
    }
}
