//! Our figures beside a paper's, with a verdict for each.
//!
//! A [`Cell`] is one number of a table, and a [`Claim`] is one statement of the text. Each has a
//! [`Source`], so that a value which we worked out is never counted as one that the paper prints.

mod cell;
mod claim;
mod curves;
mod render;
#[cfg(test)]
mod tests;
mod totals;

use std::ops::RangeInclusive;

pub use cell::{Agreement, Cell, Peer};
pub use claim::{Claim, ClaimVerdict, Expected, Side};
pub use curves::{Axis, Curves, Point, Series};
pub(crate) use render::Reasons;
use serde::{Deserialize, Serialize};
pub use totals::{Counts, Totals};

/// Our results for one paper, as stored in `PAPER.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reproduction {
    pub format: u32,
    /// The paper's short name, such as `yu99`.
    pub paper: String,
    pub citation: String,
    pub build: String,
    pub sections: Vec<Section>,
    /// A comment on the results as a whole.
    pub remark: String,
    /// A line for each run that was invalid or broke a guarantee.
    pub problems: Vec<String>,
}

/// One table or figure of the paper.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Section {
    pub title: String,
    /// What was run, and how it departs from the paper.
    pub method: String,
    pub seeds: u64,
    /// The table's cells, row by row.
    pub cells: Vec<Cell>,
    /// The plots, if the section is a figure.
    #[serde(default)]
    pub curves: Vec<Curves>,
    pub claims: Vec<Claim>,
}

/// Where the expected value of a cell or a claim comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    /// The paper gives the number.
    Printed,
    /// We worked the number out from the paper's formulas or figures.
    Derived,
    /// The paper gives no size.
    Direction,
}

/// Why our figure differs from the expected one. It applies only to the values that it explains.
#[derive(Clone, Debug, PartialEq)]
pub struct Reason {
    text: String,
    explains: RangeInclusive<f64>,
}

impl Reason {
    /// Makes a reason that applies while our mean is within `explains`, in the unit of the cell or
    /// the claim.
    pub fn new(explains: RangeInclusive<f64>, text: &str) -> Self {
        Self { text: text.to_owned(), explains }
    }

    /// The text and the range as they are stored, if this reason explains `ours`.
    fn covering(self, ours: f64) -> (Option<String>, Option<[f64; 2]>) {
        let range = [*self.explains.start(), *self.explains.end()];
        self.explains.contains(&ours).then_some((self.text, range)).unzip()
    }
}

impl Reproduction {
    /// How many cells and claims disagree with the paper for no stated reason.
    pub fn unexplained(&self) -> usize {
        self.sections.iter().map(|section| section.unexplained().len()).sum()
    }

    /// The verdicts, counted apart for each source.
    pub fn totals(&self) -> Totals {
        Totals::of(&self.sections)
    }

    /// The totals in a few sentences.
    pub fn tally(&self) -> String {
        self.totals().to_string()
    }
}

impl Section {
    /// The names of the cells and claims that disagree with the paper for no stated reason.
    pub fn unexplained(&self) -> Vec<String> {
        let cells = self.cells.iter().filter(|cell| cell.verdict == Agreement::Differs);
        let cells = cells.filter(|cell| cell.reason.is_none()).map(Cell::name);
        let claims = self.claims.iter().filter(|claim| !claim.holds && claim.reason.is_none());
        cells.chain(claims.map(|claim| claim.text.clone())).collect()
    }
}
