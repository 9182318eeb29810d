//! The page for reproductions of papers.

use std::slice;

use super::plot::{Axis, Chart, Dot, Draw, Figure, Series, Spacing};
use super::{Page, Part};
use crate::format::document::{Block, Cell, Tone, first_few};
use crate::format::{Unit, counted};
use crate::stats::Estimate;
use crate::store::reproduction::{
    self, Agreement, Claim, Counts, Curves, Reasons, Reproduction, Section, Totals,
};

pub(super) fn page(papers: &[Reproduction]) -> Page {
    let names: Vec<&str> = papers.iter().map(|paper| paper.paper.as_str()).collect();
    let mut parts: Vec<Part> = papers.iter().map(|paper| Part::Block(verdict(paper))).collect();
    parts.push(Part::Tabs(papers.iter().map(|paper| (paper.paper.clone(), body(paper))).collect()));
    let about = papers.iter().map(|paper| format!("{} · build {}", paper.citation, paper.build));
    Page { kind: "reproduction", title: names.join(", "), about: about.collect(), parts }
}

fn verdict(paper: &Reproduction) -> Block {
    let mut lines = first_few(paper.problems.clone());
    if paper.unexplained() > 0 {
        let count = counted(paper.unexplained(), "disagreement");
        lines.push(format!("No reason is known for {count}."));
    }
    let tone = if lines.is_empty() { Tone::Good } else { Tone::Bad };
    lines.extend(Some(paper.remark.replace('`', "")).filter(|remark| !remark.is_empty()));
    Block::Verdict { tone, headline: format!("{}: {}", paper.paper, paper.tally()), lines }
}

fn body(paper: &Reproduction) -> Vec<Part> {
    let mut parts = vec![Part::paragraph(Reproduction::KEY.replace('`', ""))];
    let mut reasons = Reasons::default();
    for section in &paper.sections {
        parts.push(Part::heading(&section.title));
        parts.push(Part::paragraph(format!(
            "{} {} seeds.",
            section.method.replace('`', ""),
            section.seeds
        )));
        if let Some((header, rows)) = section.grid(&mut reasons) {
            let row = |row: Vec<String>| {
                let tone = if row[1] == Section::OURS { Tone::Plain } else { Tone::Muted };
                let cell = |(at, text): (usize, String)| match at {
                    0 => text.into(),
                    _ => if text.starts_with('[') { Tone::Bad } else { tone }.cell(text),
                };
                row.into_iter().enumerate().map(cell).collect()
            };
            parts.push(Part::Block(Block::table(header, rows.into_iter().map(row), 2)));
        }
        if !section.curves.is_empty() {
            parts.push(Part::figures(section.curves.iter().map(figure)));
            parts
                .push(Part::folded("The values", section.curves.iter().flat_map(values).collect()));
        }
        if !section.claims.is_empty() {
            let rows = section.claims.iter().map(|claim| {
                let mut row: Vec<Cell> =
                    claim.row(&mut reasons).into_iter().map(Cell::from).collect();
                row[5].tone = if claim.holds { Tone::Good } else { Tone::Bad };
                row
            });
            parts.push(Part::Block(Block::table(Claim::HEADER, rows, 3)));
        }
        let notes = reasons.notes(slice::from_ref(section));
        let notes =
            notes.iter().map(|(number, note)| format!("[{number}] {}", note.replace('`', "")));
        parts.push(Part::Block(Block::List(notes.collect())));
    }
    if let Some(figure) = agreement(paper) {
        parts.insert(0, Part::Grid(vec![Part::Figure(figure), Part::Block(tallies(paper))]));
    } else {
        parts.insert(0, Part::Block(tallies(paper)));
    }
    parts
}

/// A table that counts each section's verdicts, with a column for each source of expected values.
fn tallies(paper: &Reproduction) -> Block {
    let sources = paper.totals().by_source();
    let used: Vec<usize> = (0..sources.len()).filter(|&at| !sources[at].1.is_empty()).collect();
    let row = |section: &Section| {
        let counts = Totals::of(slice::from_ref(section)).by_source();
        let cells = used.iter().map(|&at| {
            let Counts { judged_cells, matching_cells, claims, holding_claims, .. } = counts[at].1;
            match judged_cells + claims {
                0 => Tone::Muted.cell(crate::format::MISSING),
                all => format!("{} of {all}", matching_cells + holding_claims).into(),
            }
        });
        [section.title.clone().into()].into_iter().chain(cells).collect()
    };
    let header =
        ["Cells and claims that agree"].into_iter().chain(used.iter().map(|&at| sources[at].0));
    Block::table(header, paper.sections.iter().map(row), 1)
}

/// Plots our value against the expected one, for every judged cell.
fn agreement(paper: &Reproduction) -> Option<Figure> {
    let series = |name: &str, verdict: Agreement| {
        let cells = paper.sections.iter().flat_map(|s| s.cells.iter().map(move |cell| (s, cell)));
        let dots =
            cells.filter(|(_, cell)| cell.verdict == verdict).filter_map(|(section, cell)| {
                let note = format!("{} · {} · {}", section.title, cell.row, cell.column);
                Some(Dot { note, ..Dot::exact(cell.paper.parse().ok()?, cell.ours.mean) })
            });
        Series { name: name.into(), dots: dots.collect() }
    };
    let series = vec![series("matches", Agreement::Matches), series("differs", Agreement::Differs)];
    let [x, y] =
        ["Expected", "Ours"].map(|title| Axis::new(title, Unit::Plain, Spacing::LogWithZero));
    let caption = "Each cell in its table's unit. On the line, the two agree.";
    let has_cells = series.iter().any(|series| !series.dots.is_empty());
    has_cells
        .then(|| Chart { x, y, series, draw: Draw::Agreement }.figure("Every judged cell", caption))
}

fn figure(curves: &Curves) -> Figure {
    let axis = |axis: &reproduction::Axis| {
        let spacing = if axis.log { Spacing::LogWithZero } else { Spacing::Linear };
        Axis::new(&axis.title, Unit::Plain, spacing)
    };
    let series = curves.series.iter().map(|series| {
        let dot = |point: &reproduction::Point| Dot {
            x: Estimate::exact(point.x),
            y: point.y,
            note: String::new(),
        };
        Series { name: series.name.clone(), dots: series.points.iter().map(dot).collect() }
    });
    let (x, y) = (axis(&curves.x), axis(&curves.y));
    Chart { x, y, series: series.collect(), draw: Draw::Lines }.figure(&curves.title, "")
}

fn values(curves: &Curves) -> [Block; 2] {
    let (header, rows) = curves.grid();
    let rows = rows.into_iter().map(|row| row.into_iter().map(Cell::from).collect());
    [Block::Paragraph(curves.title.clone()), Block::table(header, rows, 1)]
}
