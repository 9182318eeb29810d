//! Yu, Breslau and Shenker's Tables 1 to 9.

mod analysis;
mod claims;
mod ns2;
mod reasons;
mod tables;

use reasons::Evidence;
use stalebed_results::store::reproduction::{Agreement, Axis, Cell, Curves, Section};
pub(super) use tables::TABLES;
use tables::{LABELS, ROWS, Table, measure};

use super::lab::{Lab, SEEDS_FOR_CELLS};
use super::samples::{Samples, along, figure, passes};
use super::{Findings, Paper};
use crate::Result;

pub const PAPER: Paper = Paper {
    name: "yu99",
    citation: "Yu, Breslau and Shenker, \"A Scalable Web Cache Consistency Architecture\"",
    quick: "Nothing else is scaled down.",
    reproduce,
};

const SEEDS_FOR_CLAIMS: u64 = 10;

fn reproduce(lab: &mut Lab) -> Result<Findings> {
    let mut sections = vec![analysis::section(lab)?];
    sections.extend(simulations(lab, &TABLES)?);
    let judged: Vec<&Cell> = sections
        .iter()
        .flat_map(|section| &section.cells)
        .filter(|cell| cell.peer.is_some())
        .collect();
    let peers = judged.iter().filter_map(|cell| cell.peer.as_ref());
    let remark = format!(
        "Of the {} cells of Tables 2, 3, 8 and 9 we match {}. The authors' own code, as ns-2.35 ships \
         it, matches {} by the same rule, over {} seeds. Its stored runs are the lines marked \
         {}, with ≠ where they differ from the paper. In it, invalidations wait for a heartbeat on \
         the way up too, as the paper's text has it; ours climb at once, as its tables suggest. AS \
         and MS are mean and maximum staleness, SR stale reads, TB bytes × hops, CR response time, \
         SH server hits and SB server bytes.",
        judged.len(),
        judged.iter().filter(|cell| cell.verdict == Agreement::Matches).count(),
        peers.filter(|peer| peer.verdict == Agreement::Matches).count(),
        sections[1].seeds.min(ns2::SEEDS),
        ns2::NAME,
    );
    Ok(Findings { sections, remark })
}

/// A section for each of `tables`, which begin with Table 2.
pub(super) fn simulations(lab: &mut Lab, tables: &[Table]) -> Result<Vec<Section>> {
    let (mut results, mut sections) = (Vec::new(), Vec::new());
    for table in tables {
        let seeds = if table.is_exact() { SEEDS_FOR_CELLS } else { SEEDS_FOR_CLAIMS };
        let title = format!("Table {}", table.number);
        results.push(lab.run(&title, table.scenario, &[""; 0], seeds)?);
        let samples = &results[results.len() - 1];
        let curves = (table.number == 4).then(|| distant_clients(lab, table)).transpose()?;
        let evidence = Evidence {
            distant_clients: curves.as_ref().is_some_and(|curves| {
                let paper = |other| table.value("CR", "binv") / table.value("CR", other);
                passes(&curves.series[0], paper("pa")) && passes(&curves.series[1], paper("fttl"))
            }),
        };
        sections.push(Section {
            title: format!("{title}: {}", table.subject),
            method: method(table),
            seeds: samples.seeds,
            cells: ROWS
                .iter()
                .flat_map(|&row| LABELS.map(|label| cell(table, samples, row, label)))
                .collect(),
            curves: curves.into_iter().collect(),
            claims: claims::about(table.number, &results, evidence),
        });
    }
    Ok(sections)
}

/// How ratios of response times vary with the way from a client to its cache, which the paper does
/// not give for its larger network.
fn distant_clients(lab: &mut Lab, table: &Table) -> Result<Curves> {
    const DELAYS_MS: [f64; 4] = [2.0, 20.0, 60.0, 200.0];
    let others = ["sinv", "attl", "ottl"].map(|label| format!("protocols.{label}=null"));
    let variants = DELAYS_MS
        .map(|delay| [&others[..], &[format!("network.links.5.delay={delay}ms")]].concat());
    let runs = lab.run_each("Table 4", table.scenario, &variants, 3)?;
    let series = [["binv", "pa"], ["binv", "fttl"], ["pinv", "binv"]].map(|[above, below]| {
        let ratio = |runs: &Samples| runs.ratio(|metrics| measure("CR", metrics), above, below);
        along(&format!("{above} / {below}").to_uppercase(), &DELAYS_MS, &runs, ratio)
    });
    let x = Axis::log("one way from client to cache (ms)");
    Ok(figure("Response times, with clients further from their caches", x, "ratio of CR", series))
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
    let (name, column) = (format!("{row} ({unit})"), label.to_uppercase());
    let cell = Cell::printed(&name, &column, table.printed(row, label), &ours);
    if !table.is_exact() {
        return Cell { verdict: Agreement::NotJudged, ..cell };
    }
    cell.beside(ns2::NAME, &ns2::runs(table.number, &column, row, samples.seeds))
        .explained(reasons::for_cell(table.number, row, label))
}
