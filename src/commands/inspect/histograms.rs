//! Summarizes an HdrHistogram interval log.

use std::fmt;
use std::path::Path;

use indexmap::IndexMap;
use serde::Serialize;
use stalebed_results::format::{MISSING, seconds};
use stalebed_results::store::hlog::{Log, PERCENTILES, Reading, Tagged};
use stalebed_results::{plain_table, printable};
use stalebed_text::Lines;
use stalebed_types::Span;

use crate::exit::{Failure, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Reading .hlog files")]
pub struct LogOptions {
    /// The unit of the values, which a log does not state [default: ns]
    #[arg(long)]
    unit: Option<TimeUnit>,

    /// Leave out the intervals that begin before this time, counted from the log's start
    #[arg(long, value_name = "TIME")]
    from: Option<Span>,

    /// Leave out the intervals that begin after this time
    #[arg(long, value_name = "TIME")]
    until: Option<Span>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum TimeUnit {
    Ns,
    Us,
    Ms,
    S,
}

impl LogOptions {
    pub fn is_given(&self) -> bool {
        self.unit.is_some() || self.from.is_some() || self.until.is_some()
    }

    pub fn reading(&self) -> Reading {
        let per_second = match self.unit {
            None | Some(TimeUnit::Ns) => 1e9,
            Some(TimeUnit::Us) => 1e6,
            Some(TimeUnit::Ms) => 1e3,
            Some(TimeUnit::S) => 1.0,
        };
        let from = self.from.map_or(f64::NEG_INFINITY, Span::secs);
        Reading { per_second, window_s: from..=self.until.map_or(f64::INFINITY, Span::secs) }
    }
}

#[derive(Serialize)]
pub struct Histograms {
    #[serde(flatten)]
    total: Figures,
    tags: IndexMap<String, Figures>,
}

#[derive(Serialize)]
struct Figures {
    count: u64,
    intervals: u64,
    #[serde(flatten)]
    durations: IndexMap<String, Option<f64>>,
}

pub fn load(lines: Lines<'_>, file: &Path, tag: Option<&str>, options: &LogOptions) -> Result<Log> {
    let mut log = Log::read(lines, file, &options.reading())?;
    if let Some(tag) = tag {
        if !log.tags.contains_key(tag) {
            let (file, known) = (file.display(), tags(&log));
            return Err(Failure::Input(format!("{file} has no tag `{tag}`, only {known}")));
        }
        log.tags.retain(|name, _| name == tag);
    }
    Ok(log)
}

/// The log as `.hgrm` text. It must have only one tag, because different tags measure different
/// things.
pub fn hgrm(log: &Log) -> Result<String> {
    match log.tags.len() {
        1 => Ok(log.total().counts.hgrm()),
        _ => Err(Failure::Input(format!("--hgrm needs a --tag: the log has {}", tags(log)))),
    }
}

fn tags(log: &Log) -> String {
    log.tags.keys().map(|tag| format!("`{}`", printable(tag))).collect::<Vec<_>>().join(", ")
}

impl Histograms {
    pub fn of(log: &Log) -> Self {
        let tags = log.tags.iter().map(|(tag, tagged)| (tag.clone(), Figures::of(tagged)));
        Self { total: Figures::of(&log.total()), tags: tags.collect() }
    }
}

impl Figures {
    fn of(Tagged { intervals, counts }: &Tagged) -> Self {
        let percentiles = PERCENTILES.map(|(name, at)| (name, counts.percentile(at)));
        let all = [("mean", counts.mean())].into_iter().chain(percentiles);
        let all = all.chain([("max", counts.max())]);
        let durations = all.map(|(name, value)| (format!("{name}_s"), value)).collect();
        Self { count: counts.count(), intervals: *intervals, durations }
    }
}

impl fmt::Display for Histograms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.total.durations.keys();
        let names = names.map(|name| name.trim_end_matches("_s").replace("p999", "p99.9"));
        let header = ["Tag", "intervals", "count"].map(String::from).into_iter().chain(names);
        let rows = self.tags.iter().map(|(tag, figures)| {
            let durations = figures.durations.values().map(|v| v.map_or(MISSING.into(), seconds));
            let start = [printable(tag), figures.intervals.to_string(), figures.count.to_string()];
            start.into_iter().chain(durations).collect()
        });
        let table = plain_table(header.collect(), rows, 1);
        write!(f, "An HdrHistogram interval log of {} values\n\n{table}", self.total.count)
    }
}
