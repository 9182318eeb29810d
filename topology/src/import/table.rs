//! Tables with a header: a row for each site with its coordinates, or for each pair with its delay.

use stalebed_text::{Header, Lines, Row, Table, excerpt};

use super::attribute::{Attribute, Read, Value};
use super::draft::{Draft, Edge, MAX_KEYS, Node};
use super::{Format, ImportError, Result, at};

/// The names that the two ends of a pair go by. Either may have a noun before or after it.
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
    ends: Option<[usize; 2]>,
    /// Of the columns of delays, only the best.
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

    fn give(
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

/// Access logs may have their clients' coordinates, or a latency.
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
            columns.give(&row, &header, |attribute, value| edge.set(attribute, value))?;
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
        columns.give(&row, &header, |attribute, value| node.set(attribute, value))?;
        let number = draft.nodes.len().to_string();
        draft.declare(id.map_or(Ok(&*number), |id| row.require(id))?, node)?;
    }
    Ok(Format::SiteTable)
}
