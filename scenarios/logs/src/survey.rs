//! Summary statistics of logs, which `stalebed inspect` prints.

use std::io;
use std::path::Path;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::Serialize;
use stalebed_text::{Input, Lines};
use xxhash_rust::xxh3::xxh3_128;

use crate::entry::Entry;
use crate::format::LogFormat;
use crate::options::Syntax;
use crate::reader::{LeftOut, Reader};
use crate::tally::{Skipped, Tally};

/// The most methods that are counted by name. Vulnerability scanners send many invented ones.
const MAX_METHODS: usize = 100;
/// The start of 1990. An earlier time is taken to count from the start of a trace or from a
/// machine's boot, and not to be a date.
pub const FIRST_DATE_NS: i64 = 631_152_000_000_000_000;

/// Formats a log's time in RFC 3339, or in seconds if it is too early to be a date.
pub fn date(nanos: i64) -> String {
    match jiff::Timestamp::from_nanosecond(nanos.into()) {
        Ok(stamp) if nanos >= FIRST_DATE_NS => stamp.to_string(),
        _ => format!("{} s", nanos as f64 / 1e9),
    }
}

/// Summary statistics of one or more logs.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Survey {
    /// The number of lines with a method and a target.
    pub requests: u64,
    pub clients: usize,
    /// The number of distinct targets, including their queries.
    pub objects: usize,
    /// The number of distinct values in the host column. A replay treats one target on two hosts as
    /// two objects.
    pub hosts: usize,
    pub skipped: u64,
    /// The number of requests including repeats. It exceeds `requests` if a line stands for
    /// several.
    pub operations: u64,
    /// The earliest time in RFC 3339, if the log has dates.
    pub first: Option<String>,
    pub last: Option<String>,
    pub span_s: Option<f64>,
    /// The number of requests with an earlier time than the one before them in their file.
    pub out_of_order: u64,
    /// The number of requests with each method, with the most common first.
    pub methods: IndexMap<String, u64, FxBuildHasher>,
    pub statuses: IndexMap<u16, u64, FxBuildHasher>,
    pub skipped_lines: Vec<Skipped>,
    pub files: Vec<Tally>,
    pub left_out: Vec<LeftOut>,
}

/// Makes a [`Survey`]. Its memory grows with the clients and objects, and not with the lines.
pub struct Surveyor {
    reader: Reader,
    counts: Counts,
}

#[derive(Default)]
struct Counts {
    survey: Survey,
    clients: FxHashSet<u128>,
    objects: FxHashSet<u128>,
    hosts: FxHashSet<u128>,
    times: Option<(i64, i64)>,
    /// The number of the latest request's file, and the request's time.
    previous: Option<(usize, i64)>,
    spare: String,
}

impl Surveyor {
    pub fn new(syntax: Syntax) -> Self {
        Self { reader: Reader::new(syntax), counts: Counts::default() }
    }

    /// Reads the logs in `format`, if there is one, in place of the format of its [`Syntax`].
    pub fn with_format(self, format: Option<LogFormat>) -> Self {
        Self { reader: self.reader.with_format(format), ..self }
    }

    /// Reads a file, a directory or an archive. `-` is standard input.
    pub fn open(&mut self, path: &Path) -> io::Result<()> {
        self.read_input(&path.display().to_string(), Reader::open(path)?)
    }

    /// Whether `input` can only be read with [`Self::read_input`], because it is a directory, an
    /// archive or a binary trace.
    pub fn needs_input(&self, name: &str, input: &Input<'_>) -> bool {
        input.head().is_none() || self.reader.is_binary(name, input)
    }

    /// Adds a file, a directory or an archive. An error begins with the name of its file, and has
    /// the kind `Unsupported` if that file does not resemble a log at all.
    pub fn read_input(&mut self, name: &str, input: Input<'_>) -> io::Result<()> {
        self.reader.read_input(name, input, |file, entry| {
            self.counts.add(file, &entry);
            Ok(())
        })
    }

    /// Like [`Self::read_input`], for one file of text.
    pub fn read(&mut self, file: &str, lines: Lines<'_>) -> io::Result<()> {
        self.reader.read(file, lines, |file, entry| {
            self.counts.add(file, &entry);
            Ok(())
        })
    }

    pub fn finish(self) -> io::Result<Survey> {
        let ((files, left_out), Counts { mut survey, clients, objects, hosts, times, .. }) =
            (self.reader.finish()?, self.counts);
        survey.methods.sort_by(|_, a, _, b| b.cmp(a));
        survey.statuses.sort_by(|_, a, _, b| b.cmp(a));
        let skipped_lines: Vec<_> = files.iter().flat_map(|file| file.skipped.clone()).collect();
        let dates = times.filter(|&(first, _)| first >= FIRST_DATE_NS);
        Ok(Survey {
            requests: files.iter().map(|file| file.requests).sum(),
            clients: clients.len(),
            objects: objects.len(),
            hosts: hosts.len(),
            skipped: skipped_lines.iter().map(|skipped| skipped.count).sum(),
            first: dates.map(|(first, _)| date(first)),
            last: dates.map(|(_, last)| date(last)),
            span_s: times.map(|(first, last)| last.abs_diff(first) as f64 / 1e9),
            skipped_lines,
            files,
            left_out,
            ..survey
        })
    }
}

impl Counts {
    fn add(&mut self, file: usize, entry: &Entry<'_>) {
        let survey = &mut self.survey;
        self.objects.insert(xxh3_128(entry.target(&mut self.spare).as_bytes()));
        if !entry.client.is_empty() {
            self.clients.insert(xxh3_128(entry.client.as_bytes()));
        }
        if !entry.host.is_empty() {
            self.hosts.insert(xxh3_128(entry.host.as_bytes()));
        }
        survey.operations += u64::from(entry.count.unwrap_or(1));
        if let Some(at) = entry.at {
            survey.out_of_order += u64::from(self.previous.replace((file, at)) > Some((file, at)));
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
