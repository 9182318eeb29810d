//! CSV, TSV and the W3C extended format, which differ in how their columns are declared.

use stalebed_text::{Fields, Header, Line, MAX_PREAMBLE, column_key, whole};

use crate::entry::{Entry, Skip, given, is_read, is_write};
use crate::names::{Dictionary, Meaning};
use crate::options::Column;
use crate::record::{Choice, Context};

/// Which of a table's columns holds what.
#[derive(Clone, Debug)]
pub(crate) struct Heading {
    delimiter: u8,
    /// The names in the header. It is empty if the user gave the columns by position.
    names: Vec<String>,
    /// The meaning of each known field, with its position from 0.
    meanings: Vec<(Meaning, usize)>,
    /// For each [`Column`], the position of the best field for it.
    preferred: Choice<usize>,
}

impl Heading {
    /// The heading that a line declares, if it is a header.
    pub fn declared(line: &str, names: &Dictionary<'_>) -> Option<Self> {
        let line = line.trim_start_matches(['#', ' ']);
        let header = Header::sniff(line, |header| Self::of(header, names).is_some());
        // A title can be split at spaces too, so most of the words must be known names.
        let spaced = || {
            let header = Header::split(line, b' ');
            let known = header.names.iter().filter_map(|name| names.look_up(name)).count();
            (2 * known > header.names.len() || !names.given.is_empty()).then_some(header)
        };
        Self::of(&header.or_else(spaced)?, names)
    }

    /// Whether one of a file's first lines is a header.
    pub fn is_among(lines: &[&str], names: &Dictionary<'_>) -> bool {
        let lines = lines.iter().filter(|line| !line.trim().is_empty());
        lines.take(MAX_PREAMBLE + 1).any(|line| Self::declared(line, names).is_some())
    }

    /// The heading of a file without a header, if the user gave every column by position.
    pub fn numbered(lines: &[&str], names: &Dictionary<'_>) -> Option<Self> {
        let meaning =
            |(&column, name): (_, &String)| Some((names.given_as(column, ""), position(name)?));
        let meanings: Vec<_> = names.given.iter().map(meaning).collect::<Option<_>>()?;
        let width = meanings.iter().map(|(_, position)| position + 1).max()?;
        let fits = |&delimiter: &u8| {
            let rows = lines.iter().take(100).map(|line| Header::split(line, delimiter));
            rows.filter(|row| row.names.len() >= width.max(2)).count()
        };
        let delimiter = [b' ', b'|', b',', b';', b'\t'].into_iter().max_by_key(fits)?;
        Self::new(delimiter, Vec::new(), meanings)
    }

    /// Interprets a candidate header. It must have a target and one other known name.
    fn of(header: &Header, names: &Dictionary<'_>) -> Option<Self> {
        let (mut meanings, mut known) = (Vec::new(), 0);
        let is_operation = |index: usize| {
            header
                .names
                .get(index)
                .is_some_and(|it| !it.is_empty() && (is_read(it) || is_write(it)))
        };
        for (&column, name) in names.given {
            let index = match position(name) {
                // A row may have words like `user` or `page` among its values.
                Some(_) if header.names.iter().any(|cell| is_value(cell)) => return None,
                Some(index) if column == Column::Method && is_operation(index) => return None,
                Some(index) => index,
                None => header.column(&[name]).inspect(|_| known += 2)?,
            };
            let name = header.names.get(index).map_or("", String::as_str);
            meanings.push((names.given_as(column, name), index));
        }
        let given = meanings.len();
        for (index, name) in header.names.iter().enumerate() {
            if let Some(meaning) = names.look_up(name) {
                known += 1;
                if meanings[..given].iter().all(|&(_, taken)| taken != index) {
                    meanings.push((meaning, index));
                }
            }
        }
        (known >= 2).then(|| Self::new(header.delimiter, header.names.clone(), meanings))?
    }

    /// Returns `None` if no column is the target.
    fn new(delimiter: u8, names: Vec<String>, meanings: Vec<(Meaning, usize)>) -> Option<Self> {
        let mut preferred = Choice::default();
        // Only the ranks matter here, so the value is one that is valid in every column.
        meanings.iter().for_each(|&(meaning, index)| preferred.offer(meaning, index, "200"));
        preferred.get(Column::Target)?;
        Some(Self { delimiter, names, meanings, preferred })
    }

    /// Registers the heading's fields in the file's dictionary, so that their use is reported.
    pub fn registered(mut self, names: &mut Dictionary<'_>) -> Self {
        self.names.iter().for_each(|name| names.note(name));
        for (meaning, index) in &mut self.meanings {
            let name = self.names.get(*index).filter(|name| !name.is_empty()).cloned();
            *meaning = names.register(&name.unwrap_or(format!("column {}", *index + 1)), *meaning);
        }
        self
    }

    /// Whether a row that was cut off in column `last` may have lost part of its request.
    fn is_needed(&self, last: usize) -> bool {
        use Column::{Client, Date, Method, Query, Target, Time};
        let needed = [Time, Date, Client, Method, Target, Query];
        needed.into_iter().any(|column| self.preferred.get(column) >= Some(last))
    }

    /// Whether a row has a word where a number belongs.
    fn has_word_for_number(&self, row: &Fields) -> bool {
        let numbers = [Column::Status, Column::Size, Column::Count].into_iter();
        let mut cells = numbers.filter_map(|it| Some(given(row.get(self.preferred.get(it)?))));
        cells.any(|cell| !cell.is_empty() && whole(cell).is_none())
    }
}

/// Whether a cell is a path, a URL, a number, an address or a date, and so is not a column's name.
fn is_value(cell: &str) -> bool {
    cell.starts_with(|c: char| c == '/' || c.is_ascii_digit()) || cell.contains("://")
}

/// Converts a position that the user gave, which counts from 1, to an index.
fn position(name: &str) -> Option<usize> {
    usize::from(name.parse::<u16>().ok()?).checked_sub(1)
}

/// Returns the text after `#Fields:`, if the line is that directive.
pub(crate) fn fields_directive(line: &str) -> Option<&str> {
    directive(line, "fields")
}

fn directive<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let (key, rest) = line.strip_prefix('#')?.split_once([':', '\t'])?;
    (column_key(key) == name).then(|| rest.trim())
}

/// The parser of tables and of W3C logs.
#[derive(Clone, Default)]
pub(crate) struct Delimited {
    pub is_w3c: bool,
    heading: Option<Heading>,
    /// The date from `#Date`, for a log whose lines have only the time of day.
    day: String,
    /// Whether the rows of data have begun, after any title and header.
    has_begun: bool,
    fields: Fields,
}

impl Delimited {
    pub fn w3c() -> Self {
        Self { is_w3c: true, ..Self::default() }
    }

    /// Makes a parser for a table. Without a heading, it passes over lines until it finds a header.
    pub fn table(heading: Option<Heading>) -> Self {
        Self { heading, ..Self::default() }
    }

    /// Adopts the columns that a line declares, and returns whether it declared any. The columns
    /// may change anywhere in a file.
    pub fn learn(&mut self, line: &str, names: &mut Dictionary<'_>) -> bool {
        if !self.is_w3c {
            let declared = Heading::declared(line, names);
            return declared
                .map(|heading| self.heading = Some(heading.registered(names)))
                .is_some();
        }
        if let Some(date) = directive(line, "date") {
            self.day = date.split([' ', '\t']).next().unwrap_or_default().to_owned();
        }
        let Some(fields) = fields_directive(line) else { return false };
        self.heading =
            Heading::of(&Header::split(fields, b' '), names).map(|it| it.registered(names));
        true
    }

    pub fn parse(&mut self, line: Line<'_>, context: &mut Context<'_>) -> Result<Entry<'_>, Skip> {
        let Some(heading) = &self.heading else {
            return Err(if self.is_w3c { Skip::NotInFormat } else { Skip::NotData });
        };
        // CloudFront declares its fields with spaces, and separates them with tabs.
        let has_tabs = self.is_w3c && line.text.contains('\t');
        self.fields.split(line.text, if has_tabs { b'\t' } else { heading.delimiter });
        let (fields, width, names) = (&self.fields, self.fields.iter().len(), &heading.names);
        let target = heading.preferred.get(Column::Target).unwrap_or_default();
        let is_header = names.get(target).is_some_and(|name| name == fields.get(target));
        if fields.is_blank() || (is_header && fields.iter().take(2).eq(names.iter().take(2))) {
            return Err(Skip::NotData);
        }
        // Columns that were given by position may have a title and a header with unknown names
        // above them. A row with a value in it is neither, even if it cannot be read.
        self.has_begun = self.has_begun
            || !names.is_empty()
            || line.number > MAX_PREAMBLE as u64
            || fields.iter().any(is_value);
        if !self.has_begun && heading.has_word_for_number(fields) {
            return Err(Skip::NotData);
        }
        let is_cut = !line.is_ended && width < names.len() && heading.is_needed(width - 1);
        let entry = if is_cut || width <= target {
            Err(Skip::NotInFormat)
        } else {
            let mut choice = Choice::default();
            for &(meaning, index) in &heading.meanings {
                choice.offer(meaning, fields.get(index), fields.get(index));
            }
            choice.entry(|value| value, &self.day, context)
        };
        self.has_begun |= entry.is_ok();
        match entry {
            Err(Skip::BadTime | Skip::NotInFormat) if !self.has_begun => Err(Skip::NotData),
            entry => entry,
        }
    }
}
