//! A reproduction as plain text and as Markdown, and the rows that its HTML page shares with them.

use indexmap::IndexSet;

use super::{Agreement, Cell, Claim, ClaimVerdict, Reproduction, Section, Source};
use crate::format::{MISSING, markdown_table, number, plain_table};

impl Reproduction {
    pub(crate) const KEY: &str = "Ours is the mean over seeds with its 95% interval. A `printed` \
        value stands in the paper, a `derived` one is our own working from the paper, and for a \
        `direction` the paper gives no size. A number in brackets marks a disagreement, and leads \
        to its reason.";

    pub fn text(&self) -> String {
        self.render(["", ""], ["", ""], plain_table)
    }

    pub fn markdown(&self) -> String {
        self.render(["# ", "## "], ["```text\n", "\n```"], markdown_table)
    }

    fn render(
        &self,
        headings: [&str; 2],
        [fence, fence_end]: [&str; 2],
        table: impl Fn(Vec<String>, Vec<Vec<String>>, usize) -> String,
    ) -> String {
        let mut reasons = Reasons::default();
        let mut parts = vec![
            format!("{}{}: {}", headings[0], self.paper, self.citation),
            self.tally(),
            self.remark.clone(),
            Self::KEY.into(),
        ];
        parts.extend(self.problems.iter().map(|problem| format!("PROBLEM: {problem}")));
        for section in &self.sections {
            parts.push(format!("{}{}", headings[1], section.title));
            parts.push(format!("{} {} seeds.", section.method, section.seeds));
            if let Some((header, rows)) = section.grid(&mut reasons) {
                parts.push(table(header, rows, 2));
            }
            for curves in &section.curves {
                parts.push(format!("{}:", curves.title));
                parts.extend(curves.sketch().map(|sketch| format!("{fence}{sketch}{fence_end}")));
                let (header, rows) = curves.grid();
                parts.push(table(header, rows, 1));
            }
            if !section.claims.is_empty() {
                let rows = section.claims.iter().map(|claim| claim.row(&mut reasons)).collect();
                parts.push(table(Claim::HEADER.map(String::from).into(), rows, 3));
            }
        }
        let notes = reasons.notes(&self.sections);
        if !notes.is_empty() {
            parts.push(format!("{}Reasons", headings[1]));
            let lines = notes.iter().map(|(number, note)| format!("{number}. {note}"));
            parts.push(lines.collect::<Vec<_>>().join("\n"));
        }
        parts.retain(|part| !part.is_empty());
        parts.join("\n\n")
    }
}

/// The reasons for disagreements, as footnotes that are numbered in order of first use.
#[derive(Default)]
pub(crate) struct Reasons(IndexSet<String>);

impl Reasons {
    const UNKNOWN: &str = "No known reason explains a value of this size.";

    fn number(&mut self, reason: Option<&String>) -> usize {
        let reason = reason.map_or(Self::UNKNOWN, String::as_str);
        self.0.insert_full(reason.to_owned()).0 + 1
    }

    fn mark(&mut self, reason: Option<&String>) -> String {
        format!("[{}]", self.number(reason))
    }

    /// The footnotes that these sections refer to, by number. Each ends with the values that it
    /// explains, for every place in which it is used.
    pub(crate) fn notes(&mut self, sections: &[Section]) -> Vec<(usize, String)> {
        let mut uses = Vec::new();
        for section in sections {
            let place = section.title.split(':').next().unwrap_or_default();
            let cells = section.cells.iter().filter(|cell| cell.verdict == Agreement::Differs);
            let cells = cells.map(|cell| (&cell.reason, cell.reason_range, cell.name()));
            let claims = section.claims.iter().filter(|claim| !claim.holds);
            let claims = claims
                .map(|claim| (&claim.reason, claim.reason_range, format!("“{}”", claim.text)));
            for (reason, range, name) in cells.chain(claims) {
                let range = range.map(|range| format!("{} for {name} in {place}", span(range)));
                uses.push((self.number(reason.as_ref()), range));
            }
        }
        uses.sort_by_key(|&(number, _)| number);
        let note = |uses: &[(usize, Option<String>)]| {
            let (number, text) = (uses[0].0, &self.0[uses[0].0 - 1]);
            let ranges: Vec<&str> = uses.iter().filter_map(|(_, range)| range.as_deref()).collect();
            match ranges.as_slice() {
                [] => (number, text.clone()),
                _ => (number, format!("{text} This explains {}.", ranges.join("; "))),
            }
        };
        uses.chunk_by(|a, b| a.0 == b.0).map(note).collect()
    }
}

fn span([low, high]: [f64; 2]) -> String {
    // A value with few digits was written by hand, and keeps them all. A computed one is rounded.
    let show =
        |end: f64| Some(end.to_string()).filter(|text| text.len() < 8).unwrap_or(number(end));
    let [low, high] = [low, high].map(show);
    if low == high { low } else { format!("{low} to {high}") }
}

fn source_name(source: Option<Source>) -> &'static str {
    match source {
        Some(Source::Printed) => "printed",
        Some(Source::Derived) => "derived",
        Some(Source::Direction) => "direction",
        None => "expected",
    }
}

impl Section {
    /// The word that marks the rows of [`Self::grid`] that hold our values.
    pub(crate) const OURS: &str = "ours";

    /// The cells as a header and rows. Each row of the paper's table becomes a row of expected
    /// values for each source, a row of ours, and a row of another implementation's if there is
    /// one.
    pub(crate) fn grid(&self, reasons: &mut Reasons) -> Option<(Vec<String>, Vec<Vec<String>>)> {
        let rows = || self.cells.chunk_by(|a, b| a.row == b.row);
        let columns = rows().next()?.iter().map(|cell| cell.column.clone());
        let mut lines = Vec::new();
        for cells in rows() {
            let first = lines.len();
            let mut add = |name: &str, value: &mut dyn FnMut(&Cell) -> Option<String>| {
                let values: Vec<_> = cells.iter().map(value).collect();
                if values.iter().any(Option::is_some) {
                    let values = values.into_iter().map(|value| value.unwrap_or(MISSING.into()));
                    lines.push([String::new(), name.into()].into_iter().chain(values).collect());
                }
            };
            for source in [Some(Source::Printed), Some(Source::Derived), None] {
                add(source_name(source), &mut |cell| {
                    (cell.source == source).then(|| cell.paper.clone())
                });
            }
            add(Self::OURS, &mut |cell| match cell.verdict {
                Agreement::Differs => {
                    Some(format!("{} {}", reasons.mark(cell.reason.as_ref()), cell.ours))
                }
                Agreement::Matches | Agreement::NotJudged => Some(cell.ours.to_string()),
            });
            let peer = cells.iter().find_map(|cell| cell.peer.as_ref());
            add(peer.map_or("", |peer| &peer.name), &mut |cell| {
                let peer = cell.peer.as_ref()?;
                let mark = if peer.verdict == Agreement::Differs { "≠ " } else { "" };
                Some(format!("{mark}{}", peer.value))
            });
            let line: &mut Vec<String> = &mut lines[first];
            line[0].clone_from(&cells[0].row);
        }
        Some(([String::new(), String::new()].into_iter().chain(columns).collect(), lines))
    }
}

impl Claim {
    pub(crate) const HEADER: [&str; 6] =
        ["Claim", "Measure", "Source", "Expected", "Ours", "Verdict"];

    pub(crate) fn row(&self, reasons: &mut Reasons) -> Vec<String> {
        let verdict = match self.verdict {
            _ if self.holds => "holds".into(),
            Some(ClaimVerdict::OtherSize) => {
                format!("same direction, other size {}", reasons.mark(self.reason.as_ref()))
            }
            _ => format!("fails {}", reasons.mark(self.reason.as_ref())),
        };
        let size = self.paper_range.or(self.paper.map(|size| [size; 2]));
        vec![
            self.text.clone(),
            self.measure.clone(),
            self.source.map_or(MISSING, |source| source_name(Some(source))).into(),
            size.map_or(MISSING.into(), span),
            self.ours.to_string(),
            verdict,
        ]
    }
}
