//! The page for reproductions of papers.

use super::plot::{Axis, Chart, Dot, Draw, Figure, Series, Spacing};
use super::{Page, Part};
use crate::document::{Block, Cell, Tone, counted, first_few};
use crate::reproduction::{self, Agreement, Curves, Reasons, Reproduction, Section};
use crate::stats::Estimate;
use crate::unit::Unit;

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
    lines.extend(Some(paper.remark.clone()).filter(|remark| !remark.is_empty()));
    Block::Verdict { tone, headline: format!("{}: {}", paper.paper, paper.tally()), lines }
}

fn body(paper: &Reproduction) -> Vec<Part> {
    let mut parts = vec![Part::paragraph(
        "Ours is the mean over seeds with its 95% interval. A number in brackets marks a \
         disagreement, and leads to its reason under the section.",
    )];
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
                let tone = if row[1] == "paper" { Tone::Muted } else { Tone::Plain };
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
                row[4].tone = if claim.holds { Tone::Good } else { Tone::Bad };
                row
            });
            parts.push(Part::Block(Block::table(
                ["Claim", "Measure", "Paper", "Ours", "Verdict"],
                rows,
                2,
            )));
        }
        parts.push(Part::Block(Block::List(footnotes(section, &mut reasons))));
    }
    if let Some(figure) = agreement(paper) {
        parts.insert(0, Part::Grid(vec![Part::Figure(figure), Part::Block(tallies(paper))]));
    } else {
        parts.insert(0, Part::Block(tallies(paper)));
    }
    parts
}

/// The reasons that this section refers to.
fn footnotes(section: &Section, reasons: &mut Reasons) -> Vec<String> {
    let cells = section.cells.iter().filter(|cell| cell.verdict == Agreement::Differs);
    let claims = section.claims.iter().filter(|claim| !claim.holds);
    let used = cells.map(|cell| &cell.reason).chain(claims.map(|claim| &claim.reason));
    let mut notes: Vec<(String, &str)> = used
        .map(|reason| {
            (reasons.mark(reason.as_ref()), reason.as_deref().unwrap_or(Reasons::UNKNOWN))
        })
        .collect();
    notes.sort_by_key(|(mark, _)| (mark.len(), mark.clone()));
    notes.dedup();
    notes.iter().map(|(mark, reason)| format!("{mark} {reason}")).collect()
}

fn tallies(paper: &Reproduction) -> Block {
    let out_of = |good: usize, all: usize| match all {
        0 => Tone::Muted.cell(crate::format::MISSING),
        _ => format!("{good} of {all}").into(),
    };
    let row = |section: &Section| {
        let count = |verdict| section.cells.iter().filter(|cell| cell.verdict == verdict).count();
        let (matching, differing) = (count(Agreement::Matches), count(Agreement::Differs));
        let holding = section.claims.iter().filter(|claim| claim.holds).count();
        let title = section.title.clone().into();
        vec![title, out_of(matching, matching + differing), out_of(holding, section.claims.len())]
    };
    Block::table(["", "Cells that match", "Claims that hold"], paper.sections.iter().map(row), 1)
}

/// Every judged cell, ours against the paper's.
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
        ["The paper", "Ours"].map(|title| Axis::new(title, Unit::Plain, Spacing::LogWithZero));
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
            x: Estimate { mean: point.x, margin: None },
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
