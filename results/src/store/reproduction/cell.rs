//! One number of a paper's table, beside ours.

use serde::{Deserialize, Serialize};

use super::{Reason, Source};
use crate::format::MISSING;
use crate::stats::{Estimate, middle_95};

/// One number of a paper's table, with our value and a verdict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    /// The quantity, with its unit.
    pub row: String,
    pub column: String,
    /// The expected value. It is text, because its digits show how it was rounded.
    pub paper: String,
    /// Where the expected value comes from. It is `None` only in files that were stored without
    /// sources.
    pub source: Option<Source>,
    pub ours: Estimate,
    /// The 2.5th and 97.5th percentile of our runs.
    pub middle_95: [f64; 2],
    pub verdict: Agreement,
    /// Why our value differs from the expected one, if it does and a reason is known.
    pub reason: Option<String>,
    /// The range of our mean that the reason explains.
    pub reason_range: Option<[f64; 2]>,
    /// Another implementation's result for this cell.
    pub peer: Option<Peer>,
}

/// Whether a value matches the expected one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Agreement {
    Matches,
    Differs,
    /// The paper gives no value, or the paper's input is not available.
    NotJudged,
}

/// What another implementation gives for a cell, judged by the same rule as ours.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Peer {
    pub name: String,
    pub value: Estimate,
    pub verdict: Agreement,
}

impl Cell {
    /// Judges our runs against a value that the paper prints.
    pub fn printed(row: &str, column: &str, value: &str, samples: &[f64]) -> Self {
        Self::new(row, column, value, Source::Printed, samples)
    }

    /// Judges our runs against a value that we worked out from the paper.
    pub fn derived(row: &str, column: &str, value: &str, samples: &[f64]) -> Self {
        Self::new(row, column, value, Source::Derived, samples)
    }

    /// Records our value without a verdict, where the paper gives none.
    pub fn unjudged(row: &str, column: &str, samples: &[f64]) -> Self {
        Self::new(row, column, MISSING, Source::Direction, samples)
    }

    /// Adds the runs of another implementation.
    pub fn beside(self, name: &str, samples: &[f64]) -> Self {
        let Self { ours: value, verdict, .. } = Self::printed("", "", &self.paper, samples);
        Self { peer: Some(Peer { name: name.to_owned(), value, verdict }), ..self }
    }

    /// Attaches the reason, if the cell differs and our mean is in the range that the reason
    /// explains.
    pub fn explained(self, reason: impl Into<Option<Reason>>) -> Self {
        let Some(reason) = reason.into().filter(|_| self.verdict == Agreement::Differs) else {
            return self;
        };
        let (reason, reason_range) = reason.covering(self.ours.mean);
        Self { reason, reason_range, ..self }
    }

    pub(super) fn name(&self) -> String {
        format!("{} {}", self.column, self.row).trim().to_owned()
    }

    /// Judges our runs. The cell matches if the expected value, which comes from a single run, lies
    /// within the middle 95% of our runs or within 10% of our mean, or if our mean rounds to it.
    fn new(row: &str, column: &str, expected: &str, source: Source, samples: &[f64]) -> Self {
        let ours = Estimate::of(samples).expect("there is at least one seed");
        let [low, high] = middle_95(samples);
        let verdict = if source == Source::Direction {
            Agreement::NotJudged
        } else {
            let value: f64 = expected.parse().expect("an expected value is a number");
            let decimals = expected.split_once('.').map_or(0, |(_, decimals)| decimals.len());
            let slack = (0.1 * ours.mean.abs()).max(0.5 / 10f64.powi(decimals as i32));
            let matches = (low..=high).contains(&value) || (value - ours.mean).abs() <= slack;
            if matches { Agreement::Matches } else { Agreement::Differs }
        };
        Self {
            row: row.to_owned(),
            column: column.to_owned(),
            paper: expected.to_owned(),
            source: Some(source),
            ours,
            middle_95: [low, high],
            verdict,
            reason: None,
            reason_range: None,
            peer: None,
        }
    }
}
