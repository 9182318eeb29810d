//! Our figures beside a paper's, with a verdict for each.

use serde::{Deserialize, Serialize};

pub use crate::curves::{Axis, Curves, Point, Series};
use crate::format::number;
use crate::plain_table;
use crate::stats::{Estimate, middle_95};

/// `reproduction.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reproduction {
    pub format: u32,
    /// The paper's short name, such as `yu99`.
    pub paper: String,
    pub citation: String,
    pub build: String,
    pub sections: Vec<Section>,
    /// What to make of the whole.
    pub remark: String,
    /// Runs that were invalid or broke a guarantee.
    pub problems: Vec<String>,
}

/// One table or figure of the paper.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Section {
    pub title: String,
    /// What was run, and how it departs from the paper.
    pub method: String,
    pub seeds: u64,
    /// Row by row.
    pub cells: Vec<Cell>,
    /// The plots, if it is a figure.
    #[serde(default)]
    pub curves: Vec<Curves>,
    pub claims: Vec<Claim>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    /// With the unit.
    pub row: String,
    pub column: String,
    /// As printed, since its digits tell its rounding.
    pub paper: String,
    pub ours: Estimate,
    /// The 2.5th and 97.5th percentile of our runs.
    pub middle_95: [f64; 2],
    pub verdict: Agreement,
    /// Why it differs.
    pub reason: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Agreement {
    Matches,
    Differs,
    /// The paper's input cannot be had, so only its claims are judged.
    NotJudged,
}

/// A statement of direction, such as "A is faster than B".
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claim {
    pub text: String,
    /// The quantity that shows it, and on which side of what it must lie.
    pub measure: String,
    pub paper: Option<f64>,
    pub ours: Estimate,
    pub holds: bool,
    /// Why it does not.
    pub reason: Option<String>,
}

/// Where a claim puts its quantity.
#[derive(Clone, Copy, Debug)]
pub enum Side {
    Below(f64),
    Above(f64),
    /// For a bound that may be reached.
    AtMost(f64),
}

impl Cell {
    /// Our figure, where the paper prints none.
    pub fn unjudged(row: &str, column: &str, samples: &[f64]) -> Self {
        let cell = Self::judge(row, column, "0", samples);
        Self { paper: crate::format::MISSING.into(), verdict: Agreement::NotJudged, ..cell }
    }

    /// A cell matches if the paper's value, being one run, lies within the middle 95% of ours, or
    /// within 10% of our mean, or if our mean rounds to it.
    pub fn judge(row: &str, column: &str, paper: &str, samples: &[f64]) -> Self {
        let value: f64 = paper.parse().expect("the paper's values are numbers");
        let decimals = paper.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        let ours = Estimate::of(samples).expect("there is at least one seed");
        let [low, high] = middle_95(samples);
        let slack = (0.1 * ours.mean.abs()).max(0.5 / 10f64.powi(decimals as i32));
        let matches = (low..=high).contains(&value) || (value - ours.mean).abs() <= slack;
        Self {
            row: row.to_owned(),
            column: column.to_owned(),
            paper: paper.to_owned(),
            ours,
            middle_95: [low, high],
            verdict: if matches { Agreement::Matches } else { Agreement::Differs },
            reason: None,
        }
    }
}

impl Claim {
    /// A claim holds if the whole 95% interval over seeds lies on its side.
    pub fn judge(
        text: &str,
        measure: &str,
        side: Side,
        paper: Option<f64>,
        samples: &[f64],
    ) -> Self {
        let ours = Estimate::of(samples).expect("there is at least one seed");
        let margin = ours.margin.unwrap_or(f64::INFINITY);
        let (holds, measure) = match side {
            Side::Below(limit) => (ours.mean + margin < limit, format!("{measure} < {limit}")),
            Side::Above(limit) => (ours.mean - margin > limit, format!("{measure} > {limit}")),
            Side::AtMost(limit) => (ours.mean + margin <= limit, format!("{measure} ≤ {limit}")),
        };
        Self { text: text.to_owned(), measure, paper, ours, holds, reason: None }
    }
}

impl Reproduction {
    /// How many cells and claims disagree with the paper for no stated reason.
    pub fn unexplained(&self) -> usize {
        let cells =
            self.cells().filter(|cell| cell.verdict == Agreement::Differs && cell.reason.is_none());
        cells.count() + self.claims().filter(|claim| !claim.holds && claim.reason.is_none()).count()
    }

    /// The verdict in a sentence.
    pub fn tally(&self) -> String {
        let count = |verdict| self.cells().filter(|cell| cell.verdict == verdict).count();
        let (matching, differing) = (count(Agreement::Matches), count(Agreement::Differs));
        let holding = self.claims().filter(|claim| claim.holds).count();
        let claims = format!("{holding} of {} claims hold.", self.claims().count());
        match matching + differing {
            0 => claims,
            judged => format!("{matching} of {judged} judged cells match, and {claims}"),
        }
    }

    pub fn text(&self) -> String {
        self.render(["", ""], ["", ""], plain_table)
    }

    pub fn markdown(&self) -> String {
        self.render(["# ", "## "], ["```text\n", "\n```"], |header, rows, left| {
            let rule =
                (0..header.len()).map(|index| if index < left { "---" } else { "--:" }.to_owned());
            let lines = [header.clone(), rule.collect()].into_iter().chain(rows);
            lines.map(|cells| format!("| {} |", cells.join(" | "))).collect::<Vec<_>>().join("\n")
        })
    }

    fn cells(&self) -> impl Iterator<Item = &Cell> {
        self.sections.iter().flat_map(|section| &section.cells)
    }

    fn claims(&self) -> impl Iterator<Item = &Claim> {
        self.sections.iter().flat_map(|section| &section.claims)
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
            format!("{} {}", self.tally(), self.remark).trim().to_owned(),
            "Ours is the mean over seeds with its 95% interval. A number in brackets marks a \
             disagreement, and leads to its reason at the end."
                .into(),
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
                let header = ["Claim", "Measure", "Paper", "Ours", "Verdict"].map(String::from);
                let rows = section.claims.iter().map(|claim| claim.row(&mut reasons)).collect();
                parts.push(table(header.into(), rows, 2));
            }
        }
        if !reasons.0.is_empty() {
            parts.push(format!("{}Reasons", headings[1]));
            let lines =
                reasons.0.iter().zip(1..).map(|(reason, number)| format!("{number}. {reason}"));
            parts.push(lines.collect::<Vec<_>>().join("\n"));
        }
        parts.join("\n\n")
    }
}

/// Footnotes, numbered as they are first used.
#[derive(Default)]
pub(crate) struct Reasons(indexmap::IndexSet<String>);

impl Reasons {
    pub(crate) const UNKNOWN: &str = "No reason is known.";

    pub(crate) fn mark(&mut self, reason: Option<&String>) -> String {
        let reason = reason.map_or(Self::UNKNOWN, String::as_str);
        format!("[{}]", self.0.insert_full(reason.to_owned()).0 + 1)
    }
}

impl Section {
    /// Two lines for each row: the paper's and ours.
    pub(crate) fn grid(&self, reasons: &mut Reasons) -> Option<(Vec<String>, Vec<Vec<String>>)> {
        let lines = || self.cells.chunk_by(|a, b| a.row == b.row);
        let columns = lines().next()?.iter().map(|cell| cell.column.clone());
        let mut rows = Vec::new();
        for cells in lines() {
            let ours = cells.iter().map(|cell| match cell.verdict {
                Agreement::Differs => {
                    format!("{} {}", reasons.mark(cell.reason.as_ref()), cell.ours)
                }
                Agreement::Matches | Agreement::NotJudged => cell.ours.to_string(),
            });
            let paper = cells.iter().map(|cell| cell.paper.clone());
            rows.push([cells[0].row.clone(), "paper".into()].into_iter().chain(paper).collect());
            rows.push([String::new(), "ours".into()].into_iter().chain(ours).collect());
        }
        Some(([String::new(), String::new()].into_iter().chain(columns).collect(), rows))
    }
}

impl Claim {
    pub(crate) fn row(&self, reasons: &mut Reasons) -> Vec<String> {
        let verdict = if self.holds {
            "holds".into()
        } else {
            format!("fails {}", reasons.mark(self.reason.as_ref()))
        };
        let paper = self.paper.map_or(crate::format::MISSING.into(), number);
        vec![self.text.clone(), self.measure.clone(), paper, self.ours.to_string(), verdict]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_matches_by_spread_by_a_tenth_or_by_rounding() {
        let verdict = |paper, samples: &[f64]| Cell::judge("", "", paper, samples).verdict;
        let wide: Vec<f64> = (0..=100).map(f64::from).collect();
        assert_eq!(
            (verdict("90", &wide), verdict("99.5", &wide)),
            (Agreement::Matches, Agreement::Differs)
        );
        assert_eq!(
            (verdict("109", &[100.0]), verdict("111", &[100.0])),
            (Agreement::Matches, Agreement::Differs)
        );
        assert_eq!(
            (verdict("0.01", &[0.014]), verdict("0.010", &[0.014])),
            (Agreement::Matches, Agreement::Differs)
        );
    }

    #[test]
    fn a_claim_needs_its_whole_interval_on_the_right_side() {
        let holds = |samples: &[f64]| Claim::judge("", "", Side::Below(1.0), None, samples).holds;
        assert!(holds(&[0.5, 0.6, 0.55]));
        assert!(!holds(&[0.2, 0.99, 0.9]) && !holds(&[0.5]) && !holds(&[f64::NAN, 0.5]));
    }
}
