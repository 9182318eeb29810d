//! What some logs hold, in figures.

use std::io;
use std::path::Path;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::Serialize;
use stalebed_text::Lines;
use xxhash_rust::xxh3::xxh3_128;

use super::{Entry, Reader, Skipped, Syntax, Tally};

/// Scanners send made-up methods without end.
const MAX_METHODS: usize = 100;
/// A time before 1990 counts from the start of a trace, or from some machine's.
pub(crate) const FIRST_DATE_NS: i64 = 631_152_000_000_000_000;

/// A log's time in RFC 3339, or in seconds if it is no date.
pub(crate) fn date(nanos: i64) -> String {
    match jiff::Timestamp::from_nanosecond(nanos.into()) {
        Ok(stamp) if nanos >= FIRST_DATE_NS => stamp.to_string(),
        _ => format!("{} s", nanos as f64 / 1e9),
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Survey {
    /// Lines with a method and a target.
    pub requests: u64,
    pub clients: usize,
    /// Targets with their query.
    pub objects: usize,
    pub skipped: u64,
    /// More than `requests` where a line stands for several.
    pub operations: u64,
    /// In RFC 3339, if the log has dates.
    pub first: Option<String>,
    pub last: Option<String>,
    pub span_s: Option<f64>,
    /// Requests with an earlier time than the one before them in their file.
    pub out_of_order: u64,
    /// The most common comes first.
    pub methods: IndexMap<String, u64, FxBuildHasher>,
    pub statuses: IndexMap<u16, u64, FxBuildHasher>,
    pub skipped_lines: Vec<Skipped>,
    pub files: Vec<Tally>,
}

/// Makes a [`Survey`]. It keeps a hash of each client and each object, and nothing for a line.
pub struct Surveyor {
    reader: Reader,
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    survey: Survey,
    clients: FxHashSet<u128>,
    objects: FxHashSet<u128>,
    times: Option<(i64, i64)>,
    previous: Option<i64>,
    spare: String,
}

impl Surveyor {
    pub fn new(syntax: Syntax) -> Self {
        Self { reader: Reader::new(syntax), counts: Counts::default() }
    }

    /// `-` is standard input.
    pub fn open(&mut self, path: &Path) -> io::Result<()> {
        self.read(&path.display().to_string(), Reader::open(path)?)
    }

    /// An error begins with `file`.
    pub fn read(&mut self, file: &str, lines: Lines<'_>) -> io::Result<()> {
        self.counts.previous = None;
        self.reader.read(file, lines, |entry| {
            self.counts.add(&entry);
            Ok(())
        })
    }

    pub fn finish(self) -> io::Result<Survey> {
        let (files, Counts { mut survey, clients, objects, times, .. }) =
            (self.reader.finish()?, self.counts);
        survey.methods.sort_by(|_, a, _, b| b.cmp(a));
        survey.statuses.sort_by(|_, a, _, b| b.cmp(a));
        let skipped_lines: Vec<_> = files.iter().flat_map(|file| file.skipped.clone()).collect();
        let dates = times.filter(|&(first, _)| first >= FIRST_DATE_NS);
        Ok(Survey {
            requests: files.iter().map(|file| file.requests).sum(),
            clients: clients.len(),
            objects: objects.len(),
            skipped: skipped_lines.iter().map(|skipped| skipped.count).sum(),
            first: dates.map(|(first, _)| date(first)),
            last: dates.map(|(_, last)| date(last)),
            span_s: times.map(|(first, last)| last.abs_diff(first) as f64 / 1e9),
            skipped_lines,
            files,
            ..survey
        })
    }
}

impl Counts {
    fn add(&mut self, entry: &Entry<'_>) {
        let survey = &mut self.survey;
        self.objects.insert(xxh3_128(entry.target(&mut self.spare).as_bytes()));
        if !entry.client.is_empty() {
            self.clients.insert(xxh3_128(entry.client.as_bytes()));
        }
        survey.operations += u64::from(entry.count.unwrap_or(1));
        if let Some(at) = entry.at {
            survey.out_of_order += u64::from(self.previous.replace(at) > Some(at));
            let (first, last) = self.times.unwrap_or((at, at));
            self.times = Some((first.min(at), last.max(at)));
        }
        if let Some(status) = entry.status {
            *survey.statuses.entry(status).or_default() += 1;
        }
        entry.method.clone_into(&mut self.spare);
        self.spare.make_ascii_uppercase();
        if let Some(count) = survey.methods.get_mut(&self.spare) {
            *count += 1;
        } else if !self.spare.is_empty() {
            let name = if survey.methods.len() < MAX_METHODS { &self.spare } else { "other" };
            *survey.methods.entry(name.to_owned()).or_default() += 1;
        }
    }
}
