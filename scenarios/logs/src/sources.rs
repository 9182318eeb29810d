//! Which field gave each column of a log, which columns were not found, and what follows from that.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::Serialize;

use crate::entry::{Entry, SizeKind};
use crate::options::Column;
use crate::parser::Pipeline;
use crate::tally::Tally;

/// The columns whose absence changes a replay, each with what then happens.
const WITHOUT: [(Column, &str); 6] = [
    (Column::Time, "the lines are replayed at even gaps"),
    (Column::Client, "each read goes to a cache at random"),
    (Column::Host, "all targets are taken to be on one site"),
    (Column::Method, "every line is taken for a read"),
    (Column::Status, "errors count as reads, and refused writes as writes"),
    (Column::Size, "objects get `workload.size`, and no writes are inferred"),
];

const BARE_HOSTS: &str = "its values are taken for sites; if they name the machines that served \
    one site, add `--set workload.reads.ignore=host`";

/// Where one column came from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Source {
    /// The fields that gave the column. There are none if it was not found.
    pub fields: Vec<String>,
    /// What was assumed about the column, or what follows from its absence.
    pub note: Option<String>,
}

/// What the requests of one file have shown of its columns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Evidence {
    has_time: bool,
    has_client: bool,
    has_host: bool,
    /// Whether some host had no dot in its name, as a machine's name has none.
    has_bare_host: bool,
    has_url: bool,
    has_method: bool,
    /// How many requests had a status.
    with_status: u64,
    /// The least trustworthy kind of size that a request had.
    size: Option<SizeKind>,
    /// Whether a response with status 304 had size 0. It has no body, so this shows that headers
    /// are not counted.
    pub has_empty_304: bool,
    /// Whether a response with status 304 had a size, which shows that headers are counted.
    pub has_sized_304: bool,
}

impl Evidence {
    #[inline]
    pub fn add(&mut self, entry: &Entry<'_>) {
        self.has_time |= entry.at.is_some();
        self.has_client |= !entry.client.is_empty();
        self.has_host |= !entry.host.is_empty();
        self.has_bare_host |= !entry.host.is_empty() && !entry.host.contains('.');
        self.has_url |= entry.path.starts_with("http://") || entry.path.starts_with("https://");
        self.has_method |= !entry.method.is_empty();
        self.with_status += u64::from(entry.status.is_some());
        if let Some(size) = entry.size {
            self.size = self.size.max(Some(entry.size_kind));
            if entry.status == Some(304) {
                self.has_empty_304 |= size == 0;
                self.has_sized_304 |= size > 0;
            }
        }
    }

    /// What the sizes count, by their field and by the answers with status 304.
    pub fn size_kind(&self) -> Option<SizeKind> {
        self.size.map(|kind| match kind {
            SizeKind::Presumed if self.has_sized_304 => SizeKind::Doubted,
            SizeKind::Unknown if self.has_empty_304 && !self.has_sized_304 => SizeKind::Presumed,
            kind => kind,
        })
    }

    /// The source of each column, given the fields that gave values and the number of requests.
    pub fn sources<'a>(
        &self,
        fields: impl IntoIterator<Item = (Column, &'a str)>,
        requests: u64,
    ) -> BTreeMap<Column, Source> {
        let mut sources = BTreeMap::<_, Source>::new();
        for (column, name) in fields.into_iter().filter(|&(column, _)| self.has(column)) {
            sources.entry(column).or_default().fields.push(name.to_owned());
        }
        // A request line has the method in it, and a URL has the host.
        let target = sources.get(&Column::Target).cloned().unwrap_or_default();
        for (column, is_in_target) in
            [(Column::Method, self.has_method), (Column::Host, self.has_url)]
        {
            if is_in_target {
                sources.entry(column).or_insert_with(|| target.clone());
            }
        }
        for (column, consequence) in WITHOUT {
            let note = Some(consequence.to_owned());
            sources.entry(column).or_insert(Source { fields: Vec::new(), note });
        }
        if let Some(status) = sources.get_mut(&Column::Status)
            && (1..requests).contains(&self.with_status)
        {
            let without = requests - self.with_status;
            status.note =
                Some(format!("{without} of the requests have none, and count as successful"));
        }
        sources
    }

    fn has(&self, column: Column) -> bool {
        match column {
            Column::Time | Column::Date => self.has_time,
            Column::Client => self.has_client,
            Column::Host => self.has_host,
            Column::Method => self.has_method,
            Column::Status => self.with_status > 0,
            Column::Size => self.size.is_some(),
            Column::Target | Column::Query | Column::Count => true,
        }
    }
}

impl Pipeline<'_> {
    /// The source of each column, once the whole file has passed through.
    pub(crate) fn sources(&self, evidence: &Evidence, requests: u64) -> BTreeMap<Column, Source> {
        let names = &self.context.names;
        let used = || names.fields.iter().filter(|field| field.is_used);
        let fields = (used().map(|field| (field.column, &field.name[..])))
            .chain(self.parser.fixed_fields().iter().copied())
            .chain(self.wrapper_times.is_used.then_some((Column::Time, "the wrapper's time")));
        let mut sources = evidence.sources(fields, requests);
        let lacks_client = sources[&Column::Client].fields.is_empty();
        for field in used().filter(|field| field.is_ambiguous() && names.layout.is_none()) {
            let (taken, other, column) = match field.column {
                Column::Client => ("clients", "sites", Column::Host),
                _ if lacks_client => ("sites", "clients", Column::Client),
                _ if evidence.has_bare_host => {
                    sources.entry(field.column).or_default().note = Some(BARE_HOSTS.into());
                    continue;
                }
                _ => continue,
            };
            sources.entry(field.column).or_default().note = Some(format!(
                "its values look like {taken}; if they are {other}, add `--column {column}={}`",
                field.name
            ));
        }
        sources
    }
}

impl SizeKind {
    /// The caveat that is shown to the user for sizes of this kind.
    pub(crate) fn note(self) -> Option<&'static str> {
        Some(match self {
            Self::Body => return None,
            Self::Presumed => "it is taken to be the body's, without headers",
            Self::Unknown => {
                "it may include headers, so no writes are inferred from it; if it is the body's, \
                 add `--writes size-changes`"
            }
            Self::Doubted => {
                "it seems to include headers, since a 304 has a size, so no writes are inferred from it"
            }
            Self::WithHeaders => "it includes headers, so no writes are inferred from it",
        })
    }
}

/// How the files of one kind were read, all together.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reading {
    /// The format or the layout, with its wrappers, in words.
    pub kind: String,
    pub columns: BTreeMap<Column, Source>,
}

impl Reading {
    /// Groups the files that had requests by their kind, in the order of the files.
    pub fn of(files: &[Tally]) -> Vec<Self> {
        let mut kinds = IndexMap::<_, Vec<_>>::new();
        for file in files.iter().filter(|file| file.requests > 0) {
            kinds.entry(file.kind()).or_default().push(file);
        }
        kinds.into_iter().map(|(kind, files)| Self { kind, columns: merged(&files) }).collect()
    }
}

/// Combines the sources of several files' columns.
fn merged(files: &[&Tally]) -> BTreeMap<Column, Source> {
    let mut merged = BTreeMap::<Column, Source>::new();
    for (&column, source) in files.iter().flat_map(|file| &file.columns) {
        let all = merged.entry(column).or_default();
        for field in &source.fields {
            if !all.fields.contains(field) {
                all.fields.push(field.clone());
            }
        }
        if all.note.is_none() && !source.fields.is_empty() {
            all.note.clone_from(&source.note);
        }
    }
    for (column, consequence) in WITHOUT {
        let lacking = files.iter().filter(|file| !file.has(column)).count();
        let note = &mut merged.entry(column).or_default().note;
        if lacking == files.len() {
            *note = Some(consequence.to_owned());
        } else if lacking > 0 {
            let partly = format!("it is not in {lacking} of the files, where {consequence}");
            *note = Some(note.take().map_or(partly.clone(), |note| format!("{note}; {partly}")));
        }
    }
    merged
}
