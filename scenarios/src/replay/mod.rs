//! Access logs as workloads.
//!
//! A log is read once, sorted on disk, and kept there as a tape that every protocol plays from its
//! start. What stays in memory is a few numbers for each object.

mod account;
mod catalog;
mod changes;
mod intake;
mod keys;
mod needs;
mod sort;
mod spool;
mod tape;
#[cfg(test)]
mod tests;

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

pub use account::Account;
pub(crate) use keys::LogKeys;
use stalebed_types::{ObjectId, Size, Span, Time};
pub(crate) use tape::{Cue, Playback, reader_of};

use self::catalog::Catalog;
use self::intake::{Facts, Intake};
use self::sort::{Record, Sorter};
use self::tape::{Recorder, Tape};
use crate::logs::{SizeKind, Tally};
use crate::workload::MAX_SIZE;

/// Where a replay's writes come from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Writes {
    Logged,
    File(Box<LogKeys>),
    SizeChanges,
    /// The first of `Logged` and `SizeChanges` that gives any, or else `Model`.
    Auto,
    /// They are not on the tape.
    Model,
}

/// A log that is ready to be replayed.
pub(crate) struct Recording {
    pub keys: LogKeys,
    /// Never [`Writes::Auto`].
    pub writes: Writes,
    tape: Tape,
    catalog: Catalog,
    facts: Facts,
    write_files: Vec<Tally>,
}

impl Recording {
    fn new(keys: &LogKeys, wanted: &Writes) -> io::Result<Self> {
        let mut intake = Intake::read(keys)?;
        let (mut others, mut write_files) = (Sorter::new()?, Vec::new());
        let writes = match wanted {
            Writes::Auto if has_own_writes(&mut intake)? => Writes::Logged,
            Writes::Auto if intake.facts.size_kind > Some(SizeKind::Presumed) => Writes::Model,
            Writes::Auto | Writes::SizeChanges => {
                others = size_changes(&mut intake)?;
                if *wanted == Writes::Auto && (others.is_empty() || intake.facts.sizes_waver) {
                    others = Sorter::new()?;
                    Writes::Model
                } else {
                    Writes::SizeChanges
                }
            }
            Writes::File(second) => {
                (others, write_files) = intake.read_writes(keys, second)?;
                wanted.clone()
            }
            Writes::Logged | Writes::Model => wanted.clone(),
        };
        let tape = record(&mut intake, &mut others, keys, writes == Writes::Logged)?;
        let Intake { catalog, facts, .. } = intake;
        Ok(Self { keys: keys.clone(), writes, tape, catalog, facts, write_files })
    }

    pub fn objects(&self) -> u32 {
        self.catalog.items.len() as u32
    }

    /// `None` if the log does not say.
    pub fn size(&self, object: usize) -> Option<Size> {
        let size = Size::from_bytes(self.catalog.items[object].size.into());
        (size > Size::ZERO).then(|| size.min(self.max_size()))
    }

    pub fn name(&self, object: ObjectId) -> Option<String> {
        self.catalog.name(object)
    }

    /// In whole seconds, with room for the last request.
    pub fn length(&self) -> Span {
        Span::from_secs(self.tape.length.nanos() / 1_000_000_000) + Span::from_secs(1)
    }

    pub fn play(&self, end: Time) -> Playback {
        Playback::new(&self.tape, end)
    }

    fn max_size(&self) -> Size {
        self.keys.max_size.unwrap_or(MAX_SIZE)
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recording").field("keys", &self.keys).finish_non_exhaustive()
    }
}

/// A scanner's PUT to a page that nobody reads does not count.
fn has_own_writes(intake: &mut Intake) -> io::Result<bool> {
    let mut records = intake.records.sorted()?;
    while intake.facts.writes > 0
        && let Some(record) = records.next_until(i64::MAX)?
    {
        if record.is_write() && intake.catalog.id(record.object).is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

fn size_changes(Intake { records, catalog, facts }: &mut Intake) -> io::Result<Sorter> {
    let (mut writes, mut sizes) =
        (Sorter::new()?, vec![changes::Sizes::default(); catalog.items.len()]);
    let mut wavering = changes::Wavering::new(catalog.items.len());
    Intake::walk(records, facts, |at, record| {
        let id = catalog.id(record.object).filter(|_| record.size > 0);
        id.inspect(|id| wavering.see(id.index(), record.size));
        let write = id.and_then(|id| sizes[id.index()].see(at, record.size));
        write.map_or(Ok(()), |at| writes.push(Record::write(at, record.object, 1)))
    })?;
    facts.sizes_waver = wavering.is_found() && facts.size_kind != Some(SizeKind::Body);
    for (sizes, &object) in sizes.iter_mut().zip(catalog.items.keys()) {
        sizes.confirm().map_or(Ok(()), |at| writes.push(Record::write(at, object, 1)))?;
    }
    Ok(writes)
}

/// The reads, the `others` among them, and if asked the log's own writes. The reads have the same
/// times whatever the writes are. Writes to objects that nobody reads are left out.
fn record(
    intake: &mut Intake,
    others: &mut Sorter,
    keys: &LogKeys,
    logged: bool,
) -> io::Result<Tape> {
    let Intake { records, catalog, facts } = intake;
    let start = records.sorted()?.next_time().unwrap_or_default();
    let mut recorder =
        Recorder::new(start.saturating_add_unsigned(keys.skip.nanos()), keys.max_gap)?;
    let mut others = others.sorted()?;
    Intake::walk(records, facts, |at, record| {
        while let Some(write) = others.next_until(at)? {
            let object = catalog.id(write.object).expect("these writes are to the log's objects");
            (0..write.count).try_for_each(|_| recorder.write(write.at, object))?;
        }
        match (catalog.id(record.object), record.is_write()) {
            (Some(object), false) => recorder.read(at, object, record.client),
            (Some(object), true) if logged => recorder.write(at, object),
            _ => Ok(()),
        }
    })?;
    recorder.finish(catalog.items.len())
}

/// The recordings of a scenario and its copies, so that a sweep reads its log once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shelf(Arc<Mutex<Vec<Shelved>>>);

/// With the writes that were asked for.
type Shelved = (Writes, Arc<Recording>);

impl Shelf {
    pub fn get(&self, keys: &LogKeys, writes: &Writes) -> io::Result<Arc<Recording>> {
        let unpinned = |keys: &LogKeys| LogKeys { digest: None, ..keys.clone() };
        let (keys, writes) = match writes {
            Writes::File(file) => (unpinned(keys), Writes::File(Box::new(unpinned(file)))),
            _ => (unpinned(keys), writes.clone()),
        };
        let mut shelf = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, found)) = shelf.iter().find(|(w, old)| *w == writes && old.keys == keys) {
            return Ok(found.clone());
        }
        let mut read = Vec::from_iter(shelf.iter().flat_map(|(w, old)| paths(&old.keys, w)));
        for path in paths(&keys, &writes).filter(|&path| is_pipe(path)) {
            if read.contains(&path) {
                return Err(io::Error::other(format!(
                    "`{}` is a pipe, and this would read it twice; save the log in a file",
                    path.display()
                )));
            }
            read.push(path);
        }
        let recording = Arc::new(Recording::new(&keys, &writes)?);
        shelf.push((writes, recording.clone()));
        Ok(recording)
    }
}

fn paths<'a>(keys: &'a LogKeys, writes: &'a Writes) -> impl Iterator<Item = &'a Path> {
    let second = if let Writes::File(file) = writes { &file.log[..] } else { &[] };
    keys.log.iter().chain(second).map(AsRef::as_ref)
}

fn is_pipe(path: &Path) -> bool {
    path == Path::new("-") || path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir())
}
