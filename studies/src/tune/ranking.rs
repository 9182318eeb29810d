//! The tuned protocols in order of cost, as measured on the confirmation seeds.

use std::ops::Range;

use indexmap::IndexMap;
use serde::Serialize;
use stalebed_results::format::{MISSING, percent, seconds};
use stalebed_results::stats::Estimate;
use stalebed_results::{Unit, plain_table};

use super::Tuning;
use super::target::Statistic;

/// The results of one protocol with one setting. `staleness` and `cost` have a value for each seed.
#[derive(Default)]
pub struct Measured {
    pub staleness: Vec<f64>,
    pub cost: Vec<f64>,
    pub reads: u64,
    pub failed_reads: u64,
    pub violates: bool,
}

/// Whether a protocol meets the target.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Standing {
    Meets,
    /// Its staleness is above the target, but the 95% interval reaches down to it.
    WithinNoise,
    CannotMeet,
    BreaksItsGuarantee,
}

/// One protocol, with the setting that was found for it.
#[derive(Serialize)]
pub struct Entry {
    label: String,
    /// The protocol's place by cost, counted from 1. It is `None` if the protocol misses the
    /// target.
    rank: Option<usize>,
    verdict: Standing,
    settings: IndexMap<&'static str, String>,
    staleness_s: Estimate,
    cost: Option<Estimate>,
    failed_ratio: f64,
    /// Whether the search reached a time longer than the run, which the run cannot have tested.
    pub outlasts_the_run: bool,
}

impl Entry {
    pub fn new(
        label: &str,
        settings: Vec<(&'static str, String)>,
        staleness: f64,
        measured: &Measured,
        limit: f64,
        statistic: Statistic,
    ) -> Self {
        let margin = Estimate::of(&measured.staleness)
            .and_then(|estimate| estimate.margin)
            .filter(|_| statistic != Statistic::Max);
        let verdict = match margin {
            _ if measured.violates => Standing::BreaksItsGuarantee,
            _ if staleness <= limit => Standing::Meets,
            Some(margin) if limit > 0.0 && staleness - margin <= limit => Standing::WithinNoise,
            _ => Standing::CannotMeet,
        };
        Self {
            label: label.to_owned(),
            rank: None,
            verdict,
            settings: settings.into_iter().collect(),
            staleness_s: Estimate { mean: staleness, margin },
            cost: Estimate::of(&measured.cost),
            failed_ratio: measured.failed_reads as f64 / measured.reads.max(1) as f64,
            outlasts_the_run: false,
        }
    }

    pub fn qualifies(&self) -> bool {
        matches!(self.verdict, Standing::Meets | Standing::WithinNoise)
    }
}

/// The result of a tuning. Its serialized form is what `stalebed tune --json` prints.
#[derive(Serialize)]
pub struct Ranking {
    scenario: String,
    statistic: String,
    target_s: f64,
    minimize: String,
    /// The first and the last seed that the search used.
    search_seeds: [u64; 2],
    /// The first and the last seed that the results were measured on.
    confirmation_seeds: [u64; 2],
    schemes: Vec<Entry>,
}

impl Ranking {
    pub(super) fn new(
        scenario: &str,
        tuning: &Tuning<'_>,
        target_s: f64,
        seeds: [Range<u64>; 2],
        mut schemes: Vec<Entry>,
    ) -> Self {
        let cost = |entry: &Entry| entry.cost.map_or(f64::INFINITY, |cost| cost.mean);
        schemes.sort_by(|a, b| b.qualifies().cmp(&a.qualifies()).then(cost(a).total_cmp(&cost(b))));
        for (entry, rank) in schemes.iter_mut().zip(1..) {
            entry.rank = entry.qualifies().then_some(rank);
        }
        let [search_seeds, confirmation_seeds] = seeds.map(|seeds| [seeds.start, seeds.end - 1]);
        let [scenario, statistic, minimize] =
            [scenario, &tuning.target.name, tuning.minimize].map(String::from);
        Self { scenario, statistic, target_s, minimize, search_seeds, confirmation_seeds, schemes }
    }

    pub fn has_a_winner(&self) -> bool {
        self.schemes.iter().any(Entry::qualifies)
    }

    pub fn text(&self) -> String {
        let row = |entry: &Entry| {
            let settings = entry.settings.iter().map(|(key, value)| format!("{key}: {value}"));
            let caveat = entry.outlasts_the_run.then(|| "longer than the run".into());
            let settings: Vec<String> = settings.chain(caveat).collect();
            let verdict = match entry.verdict {
                Standing::Meets => "meets it",
                Standing::WithinNoise => "meets it within noise",
                Standing::CannotMeet => "cannot meet it",
                Standing::BreaksItsGuarantee => "breaks its guarantee",
            };
            vec![
                entry.rank.map_or(MISSING.into(), |rank| rank.to_string()),
                entry.label.clone(),
                if settings.is_empty() { "as given".into() } else { settings.join(", ") },
                verdict.into(),
                Unit::Seconds.estimate(
                    Some(entry.staleness_s).filter(|staleness| staleness.mean.is_finite()),
                ),
                Unit::of(&self.minimize).estimate(entry.cost),
                percent(entry.failed_ratio),
            ]
        };
        let header =
            ["", "Scheme", "Setting", "Target", "Staleness", &self.minimize, "Failed reads"]
                .map(String::from);
        let ([a, b], [c, d]) = (self.search_seeds, self.confirmation_seeds);
        format!(
            "{}: the least {} with {} staleness at most {}\nSearched on seeds {a} to {b}. The figures are from seeds {c} to {d}, with 95% intervals.\n\n{}",
            self.scenario,
            self.minimize,
            self.statistic,
            seconds(self.target_s),
            plain_table(header.into(), self.schemes.iter().map(row), 4),
        )
    }
}
