//! A matrix of delays, from each row's site to each column's. Either the sites' names are above it
//! and to its left, or it is all numbers, with zeros on its diagonal.

use stalebed_text::{Fields, Header, MAX_PREAMBLE, excerpt};

use super::attribute::{Attribute, Value};
use super::draft::{Draft, Edge, Node, typed_id};
use super::model::{Format, ImportError, Result, at};

const MAX_SIDE: usize = 1000;
/// The most bytes in a row.
const MAX_ROW: usize = 128 << 10;

/// How a matrix is laid out in its file.
struct Shape {
    delimiter: u8,
    /// The line of the first row.
    first: u64,
    /// The names of the columns' sites.
    names: Vec<String>,
    /// Whether each row begins with its site's name.
    has_names: bool,
    /// The unit and the kind of the delays, as the top left cell gives them.
    meaning: Attribute,
}

fn rows(text: &str) -> impl Iterator<Item = (&str, u64)> {
    let is_blank = |line: &str| line.trim_matches([',', ';', '\t', '|', ' ']).is_empty();
    text.lines().zip(1..).filter(move |(line, _)| !is_blank(line))
}

fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let mut fields = Fields::default();
    fields.split(&line[..line.floor_char_boundary(MAX_ROW)], delimiter);
    let mut cells: Vec<String> = fields.iter().map(String::from).collect();
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    cells
}

fn lenient(text: &str) -> Value<'_> {
    Value { text, has_decimal_commas: true }
}

/// Whether at least two thirds of the cells are delays, so that one typo is reported as such and
/// does not hide the matrix.
fn are_delays(cells: &[String]) -> bool {
    let values = cells.iter().map(|cell| lenient(cell));
    let others = values.filter(|value| !value.is_missing() && value.delay(None, false).is_err());
    3 * others.count() <= cells.len()
}

impl Shape {
    fn of(text: &str) -> Option<Self> {
        let lines: Vec<_> = rows(text).take(MAX_PREAMBLE + 2).collect();
        let (index, mut shape) = lines.windows(2).enumerate().find_map(|(index, two)| {
            let shape = b"\t;,| ".iter().find_map(|&delimiter| Self::at(two[0], two[1], delimiter));
            Some((index, shape?))
        })?;
        // The names may be above the columns only, and not beside the rows.
        let above = lines[..index].last().map(|line| cells(line.0, shape.delimiter));
        if let Some(names) = above.filter(|it| !shape.has_names && it.len() == shape.names.len()) {
            shape.names = names;
        }
        Some(shape)
    }

    /// The shape of a matrix that begins with these two lines, if they can begin one.
    fn at(upper: (&str, u64), lower: (&str, u64), delimiter: u8) -> Option<Self> {
        let [mut top, row] = [upper.0, lower.0].map(|line| cells(line, delimiter));
        let is_zero = |cell: &str| lenient(cell).number() == Ok(0.0);
        let mut meaning = Attribute::Delay { unit: None, is_round_trip: false, rank: 0 };
        if top.len() < 2 || row.is_empty() || !are_delays(&row[1..]) {
            return None;
        }
        let is_bare = row.len() == top.len() && is_zero(&top[0]) && is_zero(&row[1]);
        if is_bare && are_delays(&top) && are_delays(&row) {
            let names = (0..top.len()).map(|number| number.to_string()).collect();
            return Some(Self { delimiter, first: upper.1, names, has_names: false, meaning });
        }
        // R omits the top left cell.
        if typed_id(&top[0]) != typed_id(&row[0]) || row.len() <= top.len() {
            if lenient(&top[0]).number().is_ok() {
                return None;
            }
            let corner = Attribute::of(&top.remove(0));
            meaning = corner.filter(|it| matches!(it, Attribute::Delay { .. })).unwrap_or(meaning);
        }
        let is_square = top.len() >= 2
            && top.iter().any(|name| typed_id(name) == typed_id(&row[0]))
            && row.len() <= top.len() + 1;
        let has_words = top.iter().all(|name| !name.is_empty());
        let is_matrix = is_square && has_words && (row.len() > 1 || top[0] == row[0]);
        is_matrix.then_some(Self {
            delimiter,
            first: lower.1,
            names: top,
            has_names: true,
            meaning,
        })
    }
}

/// Whether the text is a matrix. A log of numbers may begin like one, but has more rows than
/// columns. Two rows of a table may look like one too, so there is no matrix below a table's
/// `header`.
pub(super) fn is_like(head: &str, header: Option<&Header>) -> bool {
    Shape::of(head).is_some_and(|Shape { first, names, .. }| {
        header.is_none_or(|header| header.names.ends_with(&names))
            && rows(head).filter(|&(_, line)| line >= first).nth(names.len()).is_none()
    })
}

pub(super) fn read(text: &str, draft: &mut Draft) -> Result<Format> {
    let shape = Shape::of(text).ok_or_else(|| ImportError("it is not a matrix".into()))?;
    let Shape { delimiter, first, ref names, has_names, meaning } = shape;
    if names.len() > MAX_SIDE {
        return Err(at(first, format!("a matrix can have at most {MAX_SIDE} columns")));
    }
    let heading = first - u64::from(has_names);
    for name in names {
        draft.declare(&typed_id(name), Node { label: Some(name.clone()), ..Node::at(heading) })?;
    }
    let (mut count, mut last) = (0, first);
    for (text, line) in rows(text).filter(|&(_, line)| line >= first) {
        if text.len() > MAX_ROW {
            return Err(at(line, format!("a row can have at most {} KiB", MAX_ROW >> 10)));
        }
        let mut row = cells(text, delimiter);
        let from = if has_names && !row.is_empty() {
            row.remove(0)
        } else {
            names.get(count).cloned().ok_or_else(|| at(line, "there are more rows than columns"))?
        };
        if !draft.nodes.contains_key(&*typed_id(&from)) {
            let site = excerpt(&from);
            return Err(at(line, format!("no column is for this row's site, `{site}`")));
        }
        if row.len() > names.len() {
            return Err(at(line, format!("it has {} delays for {} sites", row.len(), names.len())));
        }
        for (cell, to) in row.iter().zip(names) {
            let mut edge = Edge::at(line);
            let value = Value { text: cell, has_decimal_commas: delimiter == b';' };
            edge.set(meaning, value).map_err(|why| at(line, why))?;
            // A triangle is as good as a square, and the diagonal says nothing if it is zero.
            let is_above_zero = edge.delay.is_some_and(|delay| delay.number > 0.0);
            if !cell.is_empty() && (typed_id(&from) != typed_id(to) || is_above_zero) {
                draft.measure([&from, to], edge)?;
            }
        }
        (count, last) = (count + 1, line);
    }
    // The upper triangle's last row is empty.
    if count + usize::from(has_names) < names.len() {
        let why =
            format!("there are {count} rows for {} sites; is the file cut short?", names.len());
        return Err(at(last, why));
    }
    Ok(Format::DelayMatrix)
}
