//! The earlier names of items that were renamed or moved.

#![allow(deprecated)]

use crate::store::reproduction::{Cell, Claim, Expected, Side};

#[deprecated = "use `stalebed_oracle::Distribution`"]
pub type Distribution = stalebed_oracle::Distribution;

#[deprecated = "use `stalebed_oracle::Impossible`"]
pub type Impossible = stalebed_oracle::Impossible;

#[deprecated = "use `stalebed_oracle::Interval`"]
pub type Interval = stalebed_oracle::Interval;

#[deprecated = "use `stalebed_oracle::Lateness`"]
pub type Lateness = stalebed_oracle::Lateness;

#[deprecated = "use `stalebed_oracle::LinkLoad`"]
pub type LinkLoad = stalebed_oracle::LinkLoad;

#[deprecated = "use `stalebed_oracle::Metrics`"]
pub type Metrics = stalebed_oracle::Metrics;

#[deprecated = "use `stalebed_oracle::Oracle`"]
pub type Oracle = stalebed_oracle::Oracle;

#[deprecated = "use `stalebed_oracle::Outcome`"]
pub type Outcome = stalebed_oracle::Outcome;

#[deprecated = "use `stalebed_oracle::PacketCounts`"]
pub type PacketBooks = stalebed_oracle::PacketCounts;

#[deprecated = "use `stalebed_oracle::PacketCounts`"]
pub type PacketCounts = stalebed_oracle::PacketCounts;

#[deprecated = "use `stalebed_oracle::GuaranteeSummary`"]
pub type Promise = stalebed_oracle::GuaranteeSummary;

#[deprecated = "use `stalebed_oracle::GuaranteeKind`"]
pub type PromiseKind = stalebed_oracle::GuaranteeKind;

#[deprecated = "use `stalebed_oracle::ProtocolDetail`"]
pub type ProtocolDetail = stalebed_oracle::ProtocolDetail;

#[deprecated = "use `stalebed_oracle::ProtocolSummary`"]
pub type ProtocolSummary = stalebed_oracle::ProtocolSummary;

#[deprecated = "use `stalebed_oracle::StaleRead`"]
pub type StaleRead = stalebed_oracle::StaleRead;

#[deprecated = "use `stalebed_oracle::Verdict`"]
pub type Verdict = stalebed_oracle::Verdict;

#[deprecated = "use `stalebed_oracle::StaleReadSummary`"]
pub type Witness = stalebed_oracle::StaleReadSummary;

#[deprecated = "use `store::hlog`"]
pub mod hlog {
    pub use crate::store::hlog::*;
}

#[deprecated = "use `store::reproduction`"]
pub mod reproduction {
    pub use crate::store::reproduction::*;
}

#[deprecated = "use `store::sweep`"]
pub mod sweep {
    pub use crate::store::sweep::*;
}

impl Cell {
    #[deprecated = "say where the value comes from, with `Cell::printed` or `Cell::derived`"]
    pub fn judge(row: &str, column: &str, paper: &str, samples: &[f64]) -> Self {
        Self { source: None, ..Self::derived(row, column, paper, samples) }
    }
}

impl Claim {
    #[deprecated = "say where the size comes from, with `Claim::new` or `Claim::direction`"]
    pub fn judge(
        text: &str,
        measure: &str,
        side: Side,
        paper: Option<f64>,
        samples: &[f64],
    ) -> Self {
        let expected = paper.map_or(Expected::Direction, Expected::Derived);
        Self { source: None, ..Self::new(text, measure, side, expected, samples) }
    }
}
