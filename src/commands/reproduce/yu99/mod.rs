//! Yu, Breslau and Shenker's Tables 1 to 9.

mod analysis;
mod claims;
mod reasons;
mod tables;

use stalebed_results::reproduction::{Agreement, Cell, Section};
use tables::{LABELS, ROWS, TABLES, Table, measure};

use super::lab::{Lab, SEEDS_FOR_CELLS, Samples};
use super::{Findings, Paper};
use crate::exit::Outcome;

pub const PAPER: Paper = Paper {
    name: "yu99",
    citation: "Yu, Breslau and Shenker, \"A Scalable Web Cache Consistency Architecture\"",
    reproduce,
};

const SEEDS_FOR_CLAIMS: u64 = 6;

fn reproduce(lab: &mut Lab) -> Outcome<Findings> {
    let mut sections = vec![analysis::section(lab)?];
    let mut results = Vec::new();
    for table in &TABLES {
        let seeds = if table.is_exact() { SEEDS_FOR_CELLS } else { SEEDS_FOR_CLAIMS };
        results.push((
            table,
            lab.run(&format!("Table {}", table.number), table.scenario, &[], seeds)?,
        ));
    }
    for (table, samples) in &results {
        sections.push(Section {
            title: format!("Table {}: {}", table.number, table.subject),
            method: method(table),
            seeds: samples.seeds,
            cells: ROWS
                .iter()
                .flat_map(|&row| LABELS.map(|label| cell(table, samples, row, label)))
                .collect(),
            curves: Vec::new(),
            claims: claims::about(table.number, &results),
        });
    }
    let count = |verdict| {
        sections[1..]
            .iter()
            .flat_map(|section| &section.cells)
            .filter(|cell| cell.verdict == verdict)
            .count()
    };
    let (matching, differing) = (count(Agreement::Matches), count(Agreement::Differs));
    let remark = format!(
        "In Tables 2, 3, 8 and 9, {matching} of {} cells match. The authors' own code, as ns-2.35 \
         ships it, matches 155 by a like rule. AS and MS are mean and maximum staleness, SR stale \
         reads, TB bytes × hops, CR response time, SH server hits and SB server bytes.",
        matching + differing
    );
    Ok(Findings { sections, remark })
}

fn method(table: &Table) -> String {
    let caveat = match table.number {
        4 | 5 => {
            " The paper's graph cannot be had, so its claims are judged and its cells are not."
        }
        6 | 7 => {
            " The paper's trace cannot be had, so its claims are judged and its cells are not."
        }
        _ => "",
    };
    format!("Scenario `{}`.{caveat}", table.scenario)
}

fn cell(table: &Table, samples: &Samples, (row, unit): (&str, &str), label: &str) -> Cell {
    // 21 requests cannot make 280 MB, so Table 7 must count kilobytes.
    let (unit, scale) = if (table.number, row) == (7, "TB") { ("KB", 1e3) } else { (unit, 1.0) };
    let ours = samples.of(label, |metrics| measure(row, metrics) * scale);
    let mut cell = Cell::judge(
        &format!("{row} ({unit})"),
        &label.to_uppercase(),
        table.printed(row, label),
        &ours,
    );
    if !table.is_exact() {
        cell.verdict = Agreement::NotJudged;
    } else if cell.verdict == Agreement::Differs {
        let ours = cell.ours.mean.total_cmp(&table.value(row, label));
        cell.reason = reasons::for_cell(table.number, row, label, ours).map(String::from);
    }
    cell
}
