//! Reading an interval log, whichever tool wrote it.

use std::ops::RangeInclusive;
use std::path::Path;

use indexmap::IndexMap;
use stalebed_text::Lines;

use super::Counts;
use super::decode::decode;
use crate::StoreError;

const MAX_FILE: u64 = 256 << 20;
const YEAR_S: f64 = 365.0 * 86_400.0;

/// How to read a log: the unit, which a log does not state, and the part that is wanted.
#[derive(Clone, Debug)]
pub struct Reading {
    /// How many units of the recorded values make a second.
    pub per_second: f64,
    /// Only the intervals that begin in this range are read. It counts seconds from the log's
    /// start.
    pub window_s: RangeInclusive<f64>,
}

impl Default for Reading {
    fn default() -> Self {
        Self { per_second: 1e9, window_s: f64::NEG_INFINITY..=f64::INFINITY }
    }
}

/// A log's intervals, added up for each tag. Lines without a tag count as `untagged`.
#[derive(Clone, Debug)]
pub struct Log {
    pub tags: IndexMap<String, Tagged>,
}

/// The sum of the intervals that have one tag.
#[derive(Clone, Debug)]
pub struct Tagged {
    pub intervals: u64,
    pub counts: Counts,
}

impl Log {
    pub(crate) fn load(path: &Path, reading: &Reading) -> Result<Self, StoreError> {
        let lines = Lines::open(path).map_err(|error| StoreError::read(path, error))?;
        Self::read(lines, path, reading)
    }

    /// Whether a file that begins with `head` is meant as an interval log.
    pub fn is_like(head: &str) -> bool {
        let is_mark = |line: &str| line.starts_with("#[") || line.starts_with("StartTimestamp");
        let is_interval =
            |line| fields(line).is_some_and(|(.., histogram)| histogram.starts_with("HIST"));
        head.lines().take(50).any(|line| is_mark(line.trim_start_matches('"')) || is_interval(line))
    }

    /// Reads a log from `lines`. `path` names the file in errors.
    pub fn read(lines: Lines<'_>, path: &Path, reading: &Reading) -> Result<Self, StoreError> {
        let text = lines.into_text(MAX_FILE).map_err(|error| StoreError::read(path, error))?;
        Self::parse(&text, reading).map_err(|why| StoreError::read(path, why))
    }

    /// The sum over all tags.
    pub fn total(&self) -> Tagged {
        let mut tags = self.tags.values();
        let first = tags.next().expect("a log has an interval").clone();
        tags.fold(first, |mut total, tagged| {
            total.intervals += tagged.intervals;
            total.counts.add(&tagged.counts);
            total
        })
    }

    fn parse(text: &str, reading: &Reading) -> Result<Self, String> {
        let (mut tags, mut clock) = (IndexMap::<String, Tagged>::new(), Timestamps::default());
        let mut has_intervals = false;
        for (line, number) in text.lines().zip(1..) {
            // Logs that were joined with `cat` have their headers in the middle.
            let line = line.trim();
            let bare = line.trim_start_matches('"');
            if bare.starts_with('#') {
                clock.note(bare);
                continue;
            } else if line.trim_matches(',').is_empty() || bare.starts_with("StartTimestamp") {
                continue;
            }
            let (tag, start_s, histogram) = fields(line).ok_or_else(|| match has_intervals {
                true => format!("line {number} is damaged or cut short: {EXPECTED}"),
                false => {
                    format!("it holds no HdrHistogram interval log: at line {number} {EXPECTED}")
                }
            })?;
            has_intervals = true;
            if reading.window_s.contains(&clock.since_start(start_s)) {
                let empty = || Tagged { intervals: 0, counts: Counts::new(reading.per_second) };
                let tagged = tags.entry(tag.to_owned()).or_insert_with(empty);
                tagged.intervals += 1;
                decode(histogram, &mut tagged.counts)
                    .map_err(|why| format!("line {number}: {why}"))?;
            }
        }
        match (tags.is_empty(), has_intervals) {
            (false, _) => Ok(Self { tags }),
            (true, true) => Err("none of its intervals begins in the time asked for".into()),
            (true, false) => Err("it holds no histograms".into()),
        }
    }
}

const EXPECTED: &str = "the fields should be `[Tag=NAME,]START,LENGTH,MAX,HISTOGRAM`";

/// Splits an interval's line into its tag, its timestamp and its encoded histogram.
fn fields(line: &str) -> Option<(&str, f64, &str)> {
    let fields = line.trim_end_matches(',').splitn(6, ',');
    let fields: Vec<&str> = fields.map(|field| field.trim().trim_matches('"')).collect();
    let (tag, rest) = match fields[0].strip_prefix("Tag=") {
        Some(tag) => (tag, &fields[1..]),
        None => ("untagged", &fields[..]),
    };
    let &[start, length, max, histogram] = rest else { return None };
    let [start, length, max] = [start, length, max].map(|field| field.parse::<f64>().ok());
    Some((tag, length.and(max).and(start).filter(|start| start.is_finite())?, histogram))
}

/// A log's start time and base time. Timestamps count from the base time, which has to be guessed
/// if the log does not state it.
#[derive(Default)]
struct Timestamps {
    start_s: Option<f64>,
    base_s: Option<f64>,
}

impl Timestamps {
    fn note(&mut self, comment: &str) {
        let seconds = |name| {
            let rest: &str = comment.strip_prefix(name)?;
            rest.trim_start()
                .split([' ', ']'])
                .next()?
                .parse::<f64>()
                .ok()
                .filter(|s| s.is_finite())
        };
        self.start_s = seconds("#[StartTime:").or(self.start_s);
        self.base_s = seconds("#[BaseTime:").or(self.base_s);
    }

    /// Converts a timestamp to seconds since the log's start. As in HdrHistogram's own readers, one
    /// that is over a year before the start is taken as relative to the start.
    fn since_start(&mut self, timestamp: f64) -> f64 {
        let start = *self.start_s.get_or_insert(timestamp + self.base_s.unwrap_or(0.0));
        let base = self.base_s.unwrap_or(if timestamp < start - YEAR_S { start } else { 0.0 });
        timestamp + (base - start)
    }
}
