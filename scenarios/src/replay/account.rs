//! What a replay took from its log and what it assumed, which every result states.

use std::collections::BTreeMap;
use std::path::Path;

use indexmap::IndexMap;
use stalebed_text::excerpt;
use stalebed_types::{Seed, Span};

use super::intake::USUAL_GAP;
use super::{Recording, Writes};
use crate::logs::{Column, Reading, SizeKind, Source, Tally, date};
use crate::workload::{Gaps, WriteClass};

/// The counts are of the whole replay, even where `duration` ends it early.
#[derive(Clone, Debug)]
pub struct Account {
    pub files: Vec<String>,
    pub digest: String,
    /// Of the log of writes.
    writes_digest: Option<String>,
    /// Whether a log came through a pipe, so that no other process can read it.
    pub is_piped: bool,
    pub requests: u64,
    pub skipped: u64,
    pub reads: u64,
    pub clients: usize,
    pub objects: u32,
    /// `log`, `file`, `size-changes`, `model` or `nowhere`.
    pub writes_from: &'static str,
    /// All of that and more, in lines for a person.
    pub text: Vec<String>,
}

impl Account {
    /// Each key of `workload` that names a log, with that log's digest.
    pub fn digests(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let second = self.writes_digest.as_deref().map(|digest| ("writes", digest));
        [("reads", &*self.digest)].into_iter().chain(second)
    }
}

impl Recording {
    /// What makes it unfit to replay, with the key of `workload` that is to blame.
    pub fn flaw(&self) -> Option<(&'static str, String)> {
        let (files, facts) = (names(&self.facts.files), &self.facts);
        let flaw = if self.catalog.items.is_empty() {
            let methods = self.keys.methods.as_ref().map_or("GET".into(), |listed| or(listed));
            format!(
                "{files} has no reads, which are {methods} with status {}; `stalebed inspect` \
                 lists what it has, and `methods` and `statuses` say what counts",
                or(self.keys.read_statuses())
            )
        } else if self.tape.reads == 0 {
            format!("`skip` passes over all the reads of {files}")
        } else if self.length() > Span::MAX {
            let [first, last] = [facts.first, facts.last].map(date);
            format!(
                "{files} runs from {first} to {last}, and the limit is 10 years; mend a stray \
                 time, set `time_unit`, or shorten its silences with `max_gap`"
            )
        } else if matches!(self.writes, Writes::File(_)) && self.tape.writes == 0 {
            let [first, last] = [facts.first, facts.last].map(date);
            let why = format!(
                "{} has no write to an object that {files} reads, from {first} to {last}",
                names(&self.write_files)
            );
            return Some(("writes", why));
        } else {
            return None;
        };
        Some(("reads", flaw))
    }

    /// `model` has the writes that are not from the log.
    pub fn account(&self, model: &[WriteClass], readers: usize, span: [Span; 2]) -> Account {
        let (facts, files) = (&self.facts, &self.facts.files);
        let requests = files.iter().map(|file| file.requests).sum();
        let skipped = files.iter().flat_map(|file| &file.skipped).map(|lines| lines.count).sum();
        let (writes_from, writes) = self.tell_writes(model);
        let mut rows = vec![
            ("Log", format!("{}: {}", names(files), counted(requests, "request"))),
            ("Reads", self.tell_reads(readers)),
            ("Writes", writes),
            ("Time", self.tell_time(span)),
        ];
        rows.extend(self.tell_columns());
        rows.extend(self.tell_skipped().map(|text| ("Skipped", text)));
        rows.extend(self.tell_assumed().map(|text| ("Assumed", text)));
        Account {
            files: files.iter().map(|file| file.file.clone()).collect(),
            digest: digest(files),
            writes_digest: (!self.write_files.is_empty()).then(|| digest(&self.write_files)),
            is_piped: super::paths(&self.keys, &self.writes).any(super::is_pipe),
            requests,
            skipped,
            reads: self.tape.reads,
            clients: facts.clients,
            objects: self.objects(),
            writes_from,
            text: rows.into_iter().map(|(name, text)| format!("{name:9}{text}")).collect(),
        }
    }

    fn tell_reads(&self, readers: usize) -> String {
        let mut kinds =
            Vec::from_iter((!self.facts.methods.is_empty()).then(|| or(&self.facts.methods)));
        let statuses = or(self.keys.read_statuses());
        kinds.extend(self.facts.has_statuses.then(|| format!("status {statuses}")));
        let kinds = if kinds.is_empty() { "every line".into() } else { kinds.join(", ") };
        let readers = counted(readers as u64, "reader");
        let clients = match self.facts.clients as u64 {
            0 => format!("with no clients named, dealt at random to {readers}"),
            clients => format!("by {} hashed onto {readers}", counted(clients, "client")),
        };
        format!(
            "{} ({kinds}) of {}, {clients}",
            self.tape.reads,
            counted(self.objects().into(), "object")
        )
    }

    fn tell_writes(&self, model: &[WriteClass]) -> (&'static str, String) {
        let (count, none) = (self.tape.writes, "so no read can be stale; see --writes");
        let (from, mut text) = match (&self.writes, model) {
            (Writes::Logged, _) if count == 0 => ("log", format!("none in the log, {none}")),
            (Writes::Logged, _) => ("log", format!("{count} from the log")),
            (Writes::File(_), _) => {
                let lines = self.write_files.iter().map(|file| file.requests).sum();
                let file = names(&self.write_files);
                ("file", format!("{count} from {file}, which has {}", counted(lines, "request")))
            }
            (Writes::SizeChanges, _) if count == 0 => {
                ("size-changes", format!("no size changes in the log, {none}"))
            }
            (Writes::SizeChanges, _) => {
                let caveat = match self.facts.size_kind > Some(SizeKind::Presumed)
                    || self.facts.sizes_waver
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

    fn tell_time(&self, [warmup, duration]: [Span; 2]) -> String {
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
    fn tell_columns(&self) -> Vec<(&'static str, String)> {
        let mut rows = Vec::new();
        for Reading { kind, columns } in Reading::of(&self.facts.files) {
            let (found, missing): (Vec<_>, Vec<_>) =
                columns.iter().partition(|(_, source)| !source.fields.is_empty());
            rows.push(("Format", kind));
            rows.push(("Columns", tell_fields(&columns)));
            for (&column, source) in found {
                let note = match column {
                    // The row of writes has the caveat.
                    Column::Size if self.writes == Writes::SizeChanges => None,
                    Column::Size if self.facts.sizes_waver => Some(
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
            rows.push(("Columns", format!("of the writes, in {kind}: {}", tell_fields(&columns))));
        }
        if let [first, rest @ ..] = &self.facts.left_out[..] {
            let others = match rest.len() {
                0 => String::new(),
                count => format!(" and {}", counted(count as u64, "other file")),
            };
            rows.push((
                "Left out",
                format!("{}{others}, in which no request was found", name(&first.file)),
            ));
        }
        rows
    }

    fn tell_skipped(&self) -> impl Iterator<Item = String> {
        let mut reasons = IndexMap::new();
        for lines in self.facts.files.iter().chain(&self.write_files).flat_map(|f| &f.skipped) {
            reasons.entry(lines.reason).or_insert((0, lines)).0 += lines.count;
        }
        reasons.into_iter().map(|(reason, (count, first))| {
            let (file, line) = (name(&first.file), first.first_line);
            format!("{} with {reason}, first at line {line} of {file}", counted(count, "line"))
        })
    }

    fn tell_assumed(&self) -> impl Iterator<Item = String> {
        let (max_size, max_gap) = (self.max_size(), self.keys.max_gap.unwrap_or(Span::MAX));
        let sizes = || self.catalog.items.values().map(|item| u64::from(item.size));
        let notes = [
            (
                sizes().filter(|&size| size == 0).count() as u64,
                "object",
                "of unknown size given `workload.size`".into(),
            ),
            (
                sizes().filter(|&size| size > max_size.bytes()).count() as u64,
                "object",
                format!("cut to {max_size} (`max_size`)"),
            ),
            (self.tape.shortened, "silence", format!("cut to {max_gap} (`max_gap`)")),
        ];
        let notes = notes.into_iter().filter(|&(count, ..)| count > 0);
        let mut notes = Vec::from_iter(
            notes.map(|(count, noun, what)| format!("{} {what}", counted(count, noun))),
        );
        let gap = self.keys.gap.unwrap_or(USUAL_GAP);
        notes.extend((!self.facts.has_times).then(|| format!("the lines are {gap} apart")));
        (!notes.is_empty()).then(|| notes.join("; ")).into_iter()
    }
}

/// Like `time from ts; method, target from request`.
fn tell_fields(columns: &BTreeMap<Column, Source>) -> String {
    let mut by_fields = IndexMap::<_, Vec<_>>::new();
    for (column, source) in columns.iter().filter(|(_, source)| !source.fields.is_empty()) {
        by_fields.entry(or(&source.fields)).or_default().push(column.to_string());
    }
    let told =
        by_fields.iter().map(|(fields, columns)| format!("{} from {fields}", columns.join(", ")));
    Vec::from_iter(told).join("; ")
}

fn digest(files: &[Tally]) -> String {
    format!("{:016x}", files.iter().fold(Seed(0), |sum, file| sum.named(&file.digest)).0)
}

pub(super) fn name(file: &str) -> String {
    let name = Path::new(file).file_name().and_then(|name| name.to_str());
    if file == "-" { "standard input".into() } else { excerpt(name.unwrap_or(file)) }
}

fn names(files: &[Tally]) -> String {
    match files {
        [only] => name(&only.file),
        _ => format!(
            "{} and {}",
            name(&files[0].file),
            counted(files.len() as u64 - 1, "other file")
        ),
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn or(items: &[impl ToString]) -> String {
    match Vec::from_iter(items.iter().map(|item| excerpt(&item.to_string()))).split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        only => only.map_or("nothing".into(), |(only, _)| only.clone()),
    }
}

/// Like `14h 52min`: the two largest units, rounded down.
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
