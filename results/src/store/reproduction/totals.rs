//! A reproduction's verdicts, counted apart for each source.

use std::fmt;

use serde::Serialize;

use super::{Agreement, ClaimVerdict, Section, Source};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Totals {
    pub printed: Counts,
    pub derived: Counts,
    pub direction: Counts,
    /// The cells and claims of a file that was stored without sources.
    #[serde(skip)]
    unstated: Counts,
}

/// How many cells and claims of one source were judged, and how many agree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub judged_cells: usize,
    pub matching_cells: usize,
    pub claims: usize,
    pub holding_claims: usize,
    pub other_size_claims: usize,
}

impl Totals {
    pub fn of(sections: &[Section]) -> Self {
        let mut totals = Self::default();
        for cell in sections.iter().flat_map(|section| &section.cells) {
            let counts = totals.counts_mut(cell.source);
            counts.judged_cells += usize::from(cell.verdict != Agreement::NotJudged);
            counts.matching_cells += usize::from(cell.verdict == Agreement::Matches);
        }
        for claim in sections.iter().flat_map(|section| &section.claims) {
            let counts = totals.counts_mut(claim.source);
            counts.claims += 1;
            counts.holding_claims += usize::from(claim.holds);
            counts.other_size_claims += usize::from(claim.verdict == Some(ClaimVerdict::OtherSize));
        }
        totals
    }

    /// Each source's counts, under the heading that readers see.
    pub(crate) fn by_source(&self) -> [(&'static str, Counts); 4] {
        [
            ("Printed in the paper", self.printed),
            ("Derived by us", self.derived),
            ("Direction only", self.direction),
            ("Source not recorded", self.unstated),
        ]
    }

    fn counts_mut(&mut self, source: Option<Source>) -> &mut Counts {
        match source {
            Some(Source::Printed) => &mut self.printed,
            Some(Source::Derived) => &mut self.derived,
            Some(Source::Direction) => &mut self.direction,
            None => &mut self.unstated,
        }
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let used = self.by_source().into_iter().filter(|(_, counts)| !counts.is_empty());
        let sentences: Vec<_> = used.map(|(name, counts)| format!("{name}: {counts}.")).collect();
        f.write_str(&sentences.join(" "))
    }
}

impl Counts {
    pub(crate) fn is_empty(&self) -> bool {
        self.judged_cells + self.claims == 0
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { judged_cells, matching_cells, claims, holding_claims, other_size_claims } =
            *self;
        let parts = [
            (judged_cells, format!("{matching_cells} of {judged_cells} cells match")),
            (claims, format!("{holding_claims} of {claims} claims hold")),
            (other_size_claims, format!("{other_size_claims} more in direction but not in size")),
        ];
        let used = parts.into_iter().filter(|&(count, _)| count > 0);
        f.write_str(&used.map(|(_, text)| text).collect::<Vec<_>>().join(", "))
    }
}
