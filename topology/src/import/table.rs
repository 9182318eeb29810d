//! Tables with a header: a row for each site with its coordinates, or for each pair with its delay.

use stalebed_text::{Header, Lines, Row, Table, excerpt};

use super::attribute::{Attribute, Read, Value};
use super::draft::{Draft, Edge, MAX_KEYS, Node};
use super::model::{Format, ImportError, Result, at};

/// Pairs of names for the columns of a link's two ends. Either may have one of `NOUNS` before or
/// after it.
const ENDS: [[&str; 2]; 13] = [
    ["from", "to"],
    ["source", "target"],
    ["source", "destination"],
    ["source", "dest"],
    ["src", "dst"],
    ["src", "dest"],
    ["origin", "destination"],
    ["origin", "target"],
    ["sender", "receiver"],
    ["start", "end"],
    ["a", "b"],
    ["u", "v"],
    ["1", "2"],
];
const NOUNS: [&str; 9] = ["", "name", "site", "node", "city", "region", "host", "server", "id"];
/// Names for the column that names a site, with the preferred one first.
const NAMES: [&str; 15] = [
    "name",
    "site",
    "site_name",
    "label",
    "node",
    "pop",
    "code",
    "iata",
    "city",
    "city_name",
    "title",
    "location",
    "hostname",
    "host",
    "server",
];

struct Columns {
    /// The columns of a link's two ends, or `None` in a table of sites.
    ends: Option<[usize; 2]>,
    /// The columns with a known meaning. Of several columns of delays, only the best is kept.
    known: Vec<(usize, Attribute)>,
}

impl Columns {
    fn of(header: &Header) -> Option<Self> {
        if !(2..=MAX_KEYS).contains(&header.names.len()) {
            return None;
        }
        let known = header.names.iter().enumerate();
        let mut known: Vec<_> =
            known.filter_map(|(column, name)| Some((column, Attribute::of(name)?))).collect();
        known.sort_by_key(|(_, attribute)| match *attribute {
            Attribute::Delay { rank, .. } => rank,
            _ => 0,
        });
        let mut delays = 0;
        known.retain(|(_, attribute)| {
            let is_delay = matches!(attribute, Attribute::Delay { .. });
            delays += usize::from(is_delay);
            !is_delay || delays == 1
        });
        let has = |wanted: fn(Attribute) -> bool| known.iter().any(|&(_, found)| wanted(found));
        let has_length = has(|found| matches!(found, Attribute::Delay { .. } | Attribute::Km));
        let has_place = has(|a| a == Attribute::Latitude) && has(|a| a == Attribute::Longitude);
        let ends = has_length.then(|| ends(header)).flatten();
        (ends.is_some() || has_place).then_some(Self { ends, known })
    }

    /// Passes each known cell of a row to `set`, and adds the line and the column to an error.
    fn apply(
        &self,
        row: &Row<'_>,
        header: &Header,
        mut set: impl FnMut(Attribute, Value<'_>) -> Read<()>,
    ) -> Result {
        self.known.iter().try_for_each(|&(column, attribute)| {
            let value =
                Value { text: row.get(column), has_decimal_commas: header.delimiter == b';' };
            set(attribute, value)
                .map_err(|why| at(row.line, format!("`{}`: {why}", excerpt(&header.names[column]))))
        })
    }
}

fn ends(header: &Header) -> Option<[usize; 2]> {
    let keys: Vec<String> = header.names.iter().map(|n| stalebed_text::column_key(n)).collect();
    NOUNS.iter().find_map(|noun| {
        let find = |end: &str| {
            let is_it = |key: &String| {
                key.strip_prefix(end) == Some(noun) || key.strip_suffix(end) == Some(noun)
            };
            keys.iter().position(is_it)
        };
        ENDS.iter().find_map(|[from, to]| Some([find(from)?, find(to)?]))
    })
}

fn find(text: &str) -> Result<Option<Table<'_>>> {
    Ok(Table::find(Lines::new(text.as_bytes())?, |header| Columns::of(header).is_some())?)
}

pub(super) fn header(head: &str) -> Option<Header> {
    Some(find(head).ok()??.header().clone())
}

/// Whether a header lacks an access log's columns. A log may have coordinates or a latency too.
pub(super) fn is_no_log(header: Header) -> bool {
    let times = ["time", "timestamp", "ts", "date", "datetime", "time_local"];
    let requests = ["url", "uri", "path", "request", "request_uri", "method", "status", "key"];
    header.column(&times).is_none() || header.column(&requests).is_none()
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<Format> {
    let missing = || ImportError("it has no header".into());
    let mut table = find(text)?.ok_or_else(missing)?;
    let header = table.header().clone();
    let mut columns = Columns::of(&header).ok_or_else(missing)?;
    if let Some([from, to]) = columns.ends {
        while let Some(row) = table.next_row()? {
            let mut edge = Edge::at(row.line);
            columns.apply(&row, &header, |attribute, value| edge.set(attribute, value))?;
            draft.measure([row.require(from)?, row.require(to)?], edge)?;
        }
        return Ok(Format::DelayTable);
    }
    columns.known.retain(|(_, attribute)| *attribute != Attribute::Label);
    let is_free = |column: &usize| columns.known.iter().all(|(known, _)| known != column);
    let name = header.column(&NAMES).or((0..header.names.len()).find(is_free));
    columns.known.extend(name.map(|name| (name, Attribute::Label)));
    let id = header.column(&["id"]);
    while let Some(row) = table.next_row()? {
        let mut node = Node::at(row.line);
        columns.apply(&row, &header, |attribute, value| node.set(attribute, value))?;
        let number = draft.nodes.len().to_string();
        draft.declare(id.map_or(Ok(&*number), |id| row.require(id))?, node)?;
    }
    Ok(Format::SiteTable)
}
