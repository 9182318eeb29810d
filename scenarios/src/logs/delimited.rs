//! CSV, TSV and the W3C extended format, which differ in how their columns are declared.

use stalebed_text::{Fields, Header, Line, column_key};

use super::Syntax;
use super::columns::{Choice, Clock, Column, Meaning};
use super::entry::{Entry, Skip};

/// Which column holds what.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    delimiter: u8,
    /// Empty if the columns were given by position.
    names: Vec<String>,
    choice: Choice<usize>,
}

impl Layout {
    /// The layout that a line declares, if it is a header.
    pub fn declared(line: &str, syntax: &Syntax) -> Option<Self> {
        let line = line.trim_start_matches(['#', ' ']);
        let header = Header::sniff(line, |header| Self::of(header, syntax).is_some());
        // A title has spaces too, so most of the words must be known.
        let spaced = || {
            let header = Header::split(line, b' ');
            let known = header.names.iter().filter(|name| Meaning::of(name).is_some()).count();
            (2 * known > header.names.len() || !syntax.columns.is_empty()).then_some(header)
        };
        Self::of(&header.or_else(spaced)?, syntax)
    }

    /// The layout of a file without a header, if the user gave every column by position.
    pub fn numbered(head: &str, syntax: &Syntax) -> Option<Self> {
        let mut choice = Choice::default();
        let mut width = 0;
        for (&column, name) in &syntax.columns {
            width = width.max(position(name)? + 1);
            choice.offer(Meaning::given(column, ""), position(name)?);
        }
        choice.get(Column::Target)?;
        let fits = |&delimiter: &u8| {
            let rows = head.lines().take(100).map(|line| Header::split(line, delimiter));
            rows.filter(|row| row.names.len() >= width.max(2)).count()
        };
        let delimiter = [b' ', b'|', b',', b';', b'\t'].into_iter().max_by_key(fits)?;
        Some(Self { delimiter, names: Vec::new(), choice })
    }

    fn of(header: &Header, syntax: &Syntax) -> Option<Self> {
        let (mut choice, mut named) = (Choice::default(), 0);
        let mut taken = Vec::new();
        for (&column, name) in &syntax.columns {
            let by_name = header.column(&[name]).filter(|_| position(name).is_none());
            named += 2 * usize::from(by_name.is_some());
            taken.push(by_name.or(position(name))?);
            choice.offer(Meaning::given(column, name), *taken.last()?);
        }
        for (index, name) in header.names.iter().enumerate() {
            if let Some(meaning) = Meaning::of(name) {
                named += 1;
                if !taken.contains(&index) {
                    choice.offer(meaning, index);
                }
            }
        }
        choice.get(Column::Target).filter(|_| named >= 2)?;
        Some(Self { delimiter: header.delimiter, names: header.names.clone(), choice })
    }

    /// Whether a row that ends in this column may lack part of what makes the request.
    fn is_needed(&self, last: usize) -> bool {
        use Column::{Client, Date, Method, Query, Target, Time};
        let needed = [Time, Date, Client, Method, Target, Query];
        needed.into_iter().any(|column| self.choice.get(column) >= Some(last))
    }
}

fn position(name: &str) -> Option<usize> {
    usize::from(name.parse::<u16>().ok()?).checked_sub(1)
}

/// What follows `#Fields:`.
pub(super) fn fields_directive(line: &str) -> Option<&str> {
    directive(line, "fields")
}

fn directive<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let (key, rest) = line.strip_prefix('#')?.split_once([':', '\t'])?;
    (column_key(key) == name).then(|| rest.trim())
}

#[derive(Default)]
pub(super) struct Delimited {
    is_w3c: bool,
    layout: Option<Layout>,
    /// From `#Date`, for a log whose lines have only the time of day.
    day: String,
    has_begun: bool,
    fields: Fields,
}

impl Delimited {
    pub fn w3c() -> Self {
        Self { is_w3c: true, ..Self::default() }
    }

    /// Without a layout it waits for a header.
    pub fn table(layout: Option<Layout>) -> Self {
        Self { layout, ..Self::default() }
    }

    /// Takes up the columns that a line declares, and says whether it declared any. They may
    /// change anywhere in the file.
    pub fn learn(&mut self, line: &str, syntax: &Syntax) -> bool {
        if !self.is_w3c {
            let declared = Layout::declared(line, syntax);
            return declared.map(|layout| self.layout = Some(layout)).is_some();
        }
        if let Some(date) = directive(line, "date") {
            self.day = date.split([' ', '\t']).next().unwrap_or_default().to_owned();
        }
        let Some(names) = fields_directive(line) else { return false };
        self.layout = Layout::of(&Header::split(names, b' '), syntax);
        true
    }

    pub fn parse(&mut self, line: Line<'_>, clock: &mut Clock<'_>) -> Result<Entry<'_>, Skip> {
        let Some(layout) = &self.layout else {
            return Err(if self.is_w3c { Skip::NotInFormat } else { Skip::Furniture });
        };
        // CloudFront declares its fields with spaces, and separates them with tabs.
        let has_tabs = self.is_w3c && line.text.contains('\t');
        self.fields.split(line.text, if has_tabs { b'\t' } else { layout.delimiter });
        let (fields, width) = (&self.fields, self.fields.iter().len());
        let target = layout.choice.get(Column::Target).unwrap_or_default();
        let is_header = layout.names.get(target).is_some_and(|name| name == fields.get(target));
        if fields.is_blank() || (is_header && fields.iter().take(2).eq(layout.names.iter().take(2)))
        {
            return Err(Skip::Furniture);
        }
        let is_cut = !line.is_ended && width < layout.names.len() && layout.is_needed(width - 1);
        let entry = match is_cut || width <= target {
            true => Err(Skip::NotInFormat),
            false => layout.choice.entry(|column| fields.get(column), &self.day, clock),
        };
        self.has_begun |= entry.is_ok() || !layout.names.is_empty() || line.number > 3;
        match entry {
            // Columns that were given by position may have a header with unknown names above them.
            Err(Skip::BadTime | Skip::NotInFormat) if !self.has_begun => Err(Skip::Furniture),
            entry => entry,
        }
    }
}
