//! What a replay took from its log and what it assumed, which every result states.

use std::collections::BTreeMap;
use std::path::Path;

use indexmap::IndexMap;
use stalebed_logs::{Column, Reading, SizeKind, Source, Tally, date};
use stalebed_text::{counted, excerpt};
use stalebed_types::{Seed, Span};

use super::loaded::USUAL_GAP;
use super::prepared::{PreparedLog, Writes, is_pipe, paths};
use crate::workload::gaps::Gaps;
use crate::workload::mutability::WriteClass;

/// What a replay took from its log. The counts are for the whole log, even if `duration` ends the
/// run earlier.
#[derive(Clone, Debug)]
pub struct Account {
    pub files: Vec<String>,
    /// A hash of the text of the log of reads.
    pub digest: String,
    /// A hash of the text of the separate log of writes, if there is one.
    writes_digest: Option<String>,
    /// Whether a log came through a pipe, so that no other process can read it.
    pub is_piped: bool,
    pub requests: u64,
    pub skipped: u64,
    pub reads: u64,
    pub clients: usize,
    pub objects: u32,
    /// The source of the writes: `log`, `file`, `size-changes`, `model` or `nowhere`.
    pub writes_from: &'static str,
    /// The lines that describe the replay to the user, including what was assumed.
    pub text: Vec<String>,
}

impl Account {
    /// Each key of `workload` that names a log, with that log's digest.
    pub fn digests(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let second = self.writes_digest.as_deref().map(|digest| ("writes", digest));
        [("reads", &*self.digest)].into_iter().chain(second)
    }
}

impl PreparedLog {
    /// Why the log cannot be replayed, if it cannot, with the key of `workload` at which to report
    /// that.
    pub fn why_unfit(&self) -> Option<(&'static str, String)> {
        let (files, facts) = (names(&self.facts.files), &self.facts);
        let why_unfit = if self.catalog.items.is_empty() {
            let methods = self.keys.methods.as_ref().map_or("GET".into(), |listed| or(listed));
            format!(
                "{files} has no reads, which are {methods} with status {}; `stalebed inspect` \
                 lists what it has, and `methods` and `statuses` say what counts",
                or(self.keys.read_statuses())
            )
        } else if self.schedule.reads == 0 {
            format!("`skip` passes over all the reads of {files}")
        } else if self.length() > Span::MAX {
            let [first, last] = [facts.first, facts.last].map(date);
            format!(
                "{files} runs from {first} to {last}, and the limit is 10 years; correct a stray \
                 time, set `time_unit`, or shorten its silences with `max_gap`"
            )
        } else if matches!(self.writes, Writes::File(_)) && self.schedule.writes == 0 {
            let [first, last] = [facts.first, facts.last].map(date);
            let why = format!(
                "{} has no write to an object that {files} reads, from {first} to {last}",
                names(&self.write_files)
            );
            return Some(("writes", why));
        } else {
            return None;
        };
        Some(("reads", why_unfit))
    }

    /// Describes the replay. `model` gives the writes if they are not from a log, and `span` is the
    /// warm-up and the duration.
    pub fn account(&self, model: &[WriteClass], readers: usize, span: [Span; 2]) -> Account {
        let (facts, files) = (&self.facts, &self.facts.files);
        let requests = files.iter().map(|file| file.requests).sum();
        let skipped = files.iter().flat_map(|file| &file.skipped).map(|lines| lines.count).sum();
        let (writes_from, writes) = self.describe_writes(model);
        let mut rows = vec![
            ("Log", format!("{}: {}", names(files), counted(requests, "request"))),
            ("Reads", self.describe_reads(readers)),
            ("Writes", writes),
            ("Time", self.describe_time(span)),
        ];
        rows.extend(self.describe_columns());
        rows.extend(self.describe_skipped().map(|text| ("Skipped", text)));
        rows.extend(self.describe_assumed().map(|text| ("Assumed", text)));
        Account {
            files: files.iter().map(|file| file.file.clone()).collect(),
            digest: digest(files),
            writes_digest: (!self.write_files.is_empty()).then(|| digest(&self.write_files)),
            is_piped: paths(&self.keys, &self.writes).any(is_pipe),
            requests,
            skipped,
            reads: self.schedule.reads,
            clients: facts.clients,
            objects: self.objects(),
            writes_from,
            text: rows.into_iter().map(|(name, text)| format!("{name:9}{text}")).collect(),
        }
    }

    fn describe_reads(&self, readers: usize) -> String {
        let mut kinds =
            Vec::from_iter((!self.facts.methods.is_empty()).then(|| or(&self.facts.methods)));
        let statuses = or(self.keys.read_statuses());
        kinds.extend(self.facts.has_statuses.then(|| format!("status {statuses}")));
        let kinds = if kinds.is_empty() { "every line".into() } else { kinds.join(", ") };
        let readers = counted(readers, "reader");
        let clients = match self.facts.clients {
            0 => format!("with no clients named, assigned at random to {readers}"),
            clients => format!("by {} hashed onto {readers}", counted(clients, "client")),
        };
        format!(
            "{} ({kinds}) of {}, {clients}",
            self.schedule.reads,
            counted(self.objects(), "object")
        )
    }

    /// Returns the value for [`Account::writes_from`], and a description of the writes.
    fn describe_writes(&self, model: &[WriteClass]) -> (&'static str, String) {
        let (count, none) = (self.schedule.writes, "so no read can be stale; see --writes");
        let (from, mut text) = match (&self.writes, model) {
            (Writes::Logged, _) if count == 0 => ("log", format!("none in the log, {none}")),
            (Writes::Logged, _) => ("log", format!("{count} from the log")),
            (Writes::File(_), _) => {
                let lines = self.write_files.iter().map(|file| file.requests).sum::<u64>();
                let file = names(&self.write_files);
                ("file", format!("{count} from {file}, which has {}", counted(lines, "request")))
            }
            (Writes::SizeChanges, _) if count == 0 => {
                ("size-changes", format!("no size changes in the log, {none}"))
            }
            (Writes::SizeChanges, _) => {
                let caveat = match self.facts.size_kind > Some(SizeKind::Presumed)
                    || self.facts.sizes_fluctuate
                {
                    true => "this log's sizes may include headers, so many may be false",
                    false => "a change that keeps the size is missed",
                };
                ("size-changes", format!("{count}, inferred from size changes; {caveat}"))
            }
            (_, [WriteClass { writes: Gaps::Never, .. }]) => ("nowhere", format!("none, {none}")),
            (_, [WriteClass { writes: Gaps::Poisson(mean), .. }]) => (
                "model",
                format!(
                    "from a model, not the log: each object changes once in {mean}, on average"
                ),
            ),
            (_, [_]) => ("model", "from the model in `workload.writes`, not the log".into()),
            _ => ("model", "from the model in `workload.mutability`, not the log".into()),
        };
        match self.facts.writes - if self.writes == Writes::Logged { count } else { 0 } {
            0 => {}
            rest if self.writes == Writes::Logged && self.keys.skip == Span::ZERO => {
                text += &format!(". It has {rest} more, to objects that nobody reads");
            }
            rest => text += &format!(". Left out: {} in the log", counted(rest, "write")),
        }
        (from, text)
    }

    fn describe_time(&self, [warmup, duration]: [Span; 2]) -> String {
        let mut text = clock(duration);
        if duration != self.length() {
            text += &format!(" (the log lasts {})", clock(self.length()));
        }
        if self.keys.skip > Span::ZERO {
            text += &format!(", from {} into the log", clock(self.keys.skip));
        }
        match warmup {
            Span::ZERO => text + ", with no warm-up",
            _ => {
                format!("{text}, of which the first {} is warm-up and not measured", clock(warmup))
            }
        }
    }

    /// Which field gave each column, what was assumed about it, and which columns were not found.
    fn describe_columns(&self) -> Vec<(&'static str, String)> {
        let mut rows = Vec::new();
        for Reading { kind, columns } in Reading::of(&self.facts.files) {
            let (found, missing): (Vec<_>, Vec<_>) =
                columns.iter().partition(|(_, source)| !source.fields.is_empty());
            rows.push(("Format", kind));
            rows.push(("Columns", describe_fields(&columns)));
            for (&column, source) in found {
                let note = match column {
                    // The "Writes" row already has the caveat.
                    Column::Size if self.writes == Writes::SizeChanges => None,
                    Column::Size if self.facts.sizes_fluctuate => Some(
                        "it seems to include headers, since it goes up and down by a few bytes, so \
                         no writes are inferred from it",
                    ),
                    Column::Size if self.facts.size_kind <= Some(SizeKind::Presumed) => None,
                    _ => source.note.as_deref(),
                };
                rows.extend(note.map(|note| ("Note", format!("{column}: {note}"))));
            }
            rows.extend(missing.iter().map(|(column, source)| {
                ("Missing", format!("{column}, so {}", source.note.as_deref().unwrap_or_default()))
            }));
        }
        // A log of writes needs only a time and a target, so nothing is missing from it.
        for Reading { kind, columns } in Reading::of(&self.write_files) {
            rows.push((
                "Columns",
                format!("of the writes, in {kind}: {}", describe_fields(&columns)),
            ));
        }
        if let [first, rest @ ..] = &self.facts.left_out[..] {
            let files = name_and_others(&first.file, rest.len());
            rows.push(("Left out", format!("{files}, in which no request was found")));
        }
        rows
    }

    fn describe_skipped(&self) -> impl Iterator<Item = String> {
        let mut reasons = IndexMap::new();
        for lines in self.facts.files.iter().chain(&self.write_files).flat_map(|f| &f.skipped) {
            reasons.entry(lines.reason).or_insert((0, lines)).0 += lines.count;
        }
        reasons.into_iter().map(|(reason, (count, first))| {
            let (file, line) = (name(&first.file), first.first_line);
            format!("{} with {reason}, first at line {line} of {file}", counted(count, "line"))
        })
    }

    fn describe_assumed(&self) -> impl Iterator<Item = String> {
        let (max_size, max_gap) = (self.max_size(), self.keys.max_gap.unwrap_or(Span::MAX));
        let sizes = || self.catalog.items.values().map(|item| u64::from(item.size));
        let mut notes = Vec::new();
        let mut note = |count: usize, noun: &str, what: String| {
            notes.extend((count > 0).then(|| format!("{} {what}", counted(count, noun))));
        };
        let unknown = sizes().filter(|&size| size == 0).count();
        let too_large = sizes().filter(|&size| size > max_size.bytes()).count();
        note(unknown, "object", "of unknown size given `workload.size`".into());
        note(too_large, "object", format!("cut to {max_size} (`max_size`)"));
        note(self.schedule.shortened as usize, "silence", format!("cut to {max_gap} (`max_gap`)"));
        let gap = self.keys.gap.unwrap_or(USUAL_GAP);
        notes.extend((!self.facts.has_times).then(|| format!("the lines are {gap} apart")));
        (!notes.is_empty()).then(|| notes.join("; ")).into_iter()
    }
}

/// Lists the fields that gave the columns, like `time from ts; method, target from request`.
fn describe_fields(columns: &BTreeMap<Column, Source>) -> String {
    let mut by_fields = IndexMap::<_, Vec<_>>::new();
    for (column, source) in columns.iter().filter(|(_, source)| !source.fields.is_empty()) {
        by_fields.entry(or(&source.fields)).or_default().push(column.to_string());
    }
    let listed =
        by_fields.iter().map(|(fields, columns)| format!("{} from {fields}", columns.join(", ")));
    Vec::from_iter(listed).join("; ")
}

fn digest(files: &[Tally]) -> String {
    format!("{:016x}", files.iter().fold(Seed(0), |sum, file| sum.named(&file.digest)).0)
}

/// A file's name without its directory, for a message.
pub(super) fn name(file: &str) -> String {
    let name = Path::new(file).file_name().and_then(|name| name.to_str());
    if file == "-" { "standard input".into() } else { excerpt(name.unwrap_or(file)) }
}

fn names(files: &[Tally]) -> String {
    name_and_others(&files[0].file, files.len() - 1)
}

fn name_and_others(first: &str, others: usize) -> String {
    let more = (others > 0).then(|| format!(" and {}", counted(others, "other file")));
    name(first) + &more.unwrap_or_default()
}

/// Joins items as in `a, b or c`.
fn or(items: &[impl ToString]) -> String {
    match Vec::from_iter(items.iter().map(|item| excerpt(&item.to_string()))).split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        only => only.map_or("nothing".into(), |(only, _)| only.clone()),
    }
}

/// Formats a span in its two largest units, rounded down, like `14h 52min`.
fn clock(span: Span) -> String {
    let seconds = span.nanos() / 1_000_000_000;
    let parts = [
        (seconds / 86_400, "d"),
        (seconds / 3600 % 24, "h"),
        (seconds / 60 % 60, "min"),
        (seconds % 60, "s"),
    ];
    let largest = parts.iter().skip_while(|(count, _)| *count == 0).take(2);
    let largest =
        largest.filter(|(count, _)| *count > 0).map(|(count, unit)| format!("{count}{unit}"));
    if seconds < 60 { span.to_string() } else { Vec::from_iter(largest).join(" ") }
}
