//! Choosing a replay's writes, and merging them with its reads into a schedule.

use std::io;
use std::path::Path;

use stalebed_logs::{SizeKind, Tally};
use stalebed_types::{ObjectId, Size, Span, Time};

use super::catalog::Catalog;
use super::changes;
use super::loaded::{LoadedLog, LogFacts};
use super::schedule::{Schedule, ScheduleReader, ScheduleWriter};
use super::sort::{Record, Sorter};
use crate::workload::log_keys::LogKeys;
use crate::workload::sizes::MAX_SIZE;

/// Where a replay's writes come from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Writes {
    /// The write requests in the log of reads.
    Logged,
    /// A separate log of writes.
    File(Box<LogKeys>),
    /// Changes of size in the log of reads.
    SizeChanges,
    /// The first of `Logged` and `SizeChanges` that gives any, or else `Model`.
    Auto,
    /// A random model, whose writes are not in the schedule.
    Model,
}

/// A log that is ready to be replayed.
pub(crate) struct PreparedLog {
    pub keys: LogKeys,
    /// The source of writes that was used, which is never [`Writes::Auto`].
    pub writes: Writes,
    pub(super) schedule: Schedule,
    pub(super) catalog: Catalog,
    pub(super) facts: LogFacts,
    /// The tallies of the separate log of writes, if there is one.
    pub(super) write_files: Vec<Tally>,
}

impl PreparedLog {
    pub(super) fn new(keys: &LogKeys, wanted: &Writes) -> io::Result<Self> {
        let mut loaded = LoadedLog::read(keys)?;
        let (mut others, mut write_files) = (Sorter::new()?, Vec::new());
        let writes = match wanted {
            Writes::Auto if has_own_writes(&mut loaded)? => Writes::Logged,
            Writes::Auto if loaded.facts.size_kind > Some(SizeKind::Presumed) => Writes::Model,
            Writes::Auto | Writes::SizeChanges => {
                others = size_changes(&mut loaded)?;
                if *wanted == Writes::Auto && (others.is_empty() || loaded.facts.sizes_fluctuate) {
                    others = Sorter::new()?;
                    Writes::Model
                } else {
                    Writes::SizeChanges
                }
            }
            Writes::File(second) => {
                (others, write_files) = loaded.read_writes(keys, second)?;
                wanted.clone()
            }
            Writes::Logged | Writes::Model => wanted.clone(),
        };
        let schedule = write_schedule(&mut loaded, &mut others, keys, writes == Writes::Logged)?;
        let LoadedLog { catalog, facts, .. } = loaded;
        Ok(Self { keys: keys.clone(), writes, schedule, catalog, facts, write_files })
    }

    pub fn objects(&self) -> u32 {
        self.catalog.items.len() as u32
    }

    /// The size at which an object is replayed, or `None` if the log gives none.
    pub fn size(&self, object: usize) -> Option<Size> {
        let size = Size::from_bytes(self.catalog.items[object].size.into());
        (size > Size::ZERO).then(|| size.min(self.max_size()))
    }

    pub fn name(&self, object: ObjectId) -> Option<String> {
        self.catalog.name(object)
    }

    /// The length of the replay, rounded up to whole seconds so that it includes the last request.
    pub fn length(&self) -> Span {
        Span::from_secs(self.schedule.length.nanos() / 1_000_000_000) + Span::from_secs(1)
    }

    pub fn start(&self, end: Time) -> ScheduleReader {
        ScheduleReader::new(&self.schedule, end)
    }

    pub(super) fn max_size(&self) -> Size {
        self.keys.max_size.unwrap_or(MAX_SIZE)
    }
}

impl std::fmt::Debug for PreparedLog {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PreparedLog").field("keys", &self.keys).finish_non_exhaustive()
    }
}

/// Whether the log writes to an object that it also reads. A scanner's PUT to an unread page does
/// not count.
fn has_own_writes(loaded: &mut LoadedLog) -> io::Result<bool> {
    let mut records = loaded.records.sorted()?;
    while loaded.facts.writes > 0
        && let Some(record) = records.next_until(i64::MAX)?
    {
        if record.is_write() && loaded.catalog.id(record.object).is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Infers writes from the changes of each object's size.
fn size_changes(LoadedLog { records, catalog, facts }: &mut LoadedLog) -> io::Result<Sorter> {
    let (mut writes, mut sizes) =
        (Sorter::new()?, vec![changes::Sizes::default(); catalog.items.len()]);
    let mut fluctuation = changes::Fluctuation::new(catalog.items.len());
    LoadedLog::walk(records, facts, |at, record| {
        let id = catalog.id(record.object).filter(|_| record.size > 0);
        id.inspect(|id| fluctuation.see(id.index(), record.size));
        let write = id.and_then(|id| sizes[id.index()].see(at, record.size));
        write.map_or(Ok(()), |at| writes.push(Record::write(at, record.object, 1)))
    })?;
    facts.sizes_fluctuate = fluctuation.is_found() && facts.size_kind != Some(SizeKind::Body);
    for (sizes, &object) in sizes.iter_mut().zip(catalog.items.keys()) {
        sizes.confirm().map_or(Ok(()), |at| writes.push(Record::write(at, object, 1)))?;
    }
    Ok(writes)
}

/// Merges the reads with the writes in `others`, and with the log's own writes if `logged`. The
/// reads get the same times whatever the writes are. Writes to objects that nobody reads are left
/// out.
fn write_schedule(
    loaded: &mut LoadedLog,
    others: &mut Sorter,
    keys: &LogKeys,
    logged: bool,
) -> io::Result<Schedule> {
    let LoadedLog { records, catalog, facts } = loaded;
    let start = records.sorted()?.next_time().unwrap_or_default();
    let mut writer =
        ScheduleWriter::new(start.saturating_add_unsigned(keys.skip.nanos()), keys.max_gap)?;
    let mut others = others.sorted()?;
    LoadedLog::walk(records, facts, |at, record| {
        while let Some(write) = others.next_until(at)? {
            let object = catalog.id(write.object).expect("these writes are to the log's objects");
            (0..write.count).try_for_each(|_| writer.write(write.at, object))?;
        }
        match (catalog.id(record.object), record.is_write()) {
            (Some(object), false) => writer.read(at, object, record.client),
            (Some(object), true) if logged => writer.write(at, object),
            _ => Ok(()),
        }
    })?;
    writer.finish(catalog.items.len())
}

/// The paths of the log of reads, and of any separate log of writes.
pub(super) fn paths<'a>(keys: &'a LogKeys, writes: &'a Writes) -> impl Iterator<Item = &'a Path> {
    let second = if let Writes::File(file) = writes { &file.log[..] } else { &[] };
    keys.log.iter().chain(second).map(AsRef::as_ref)
}

pub(super) fn is_pipe(path: &Path) -> bool {
    path == Path::new("-") || path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir())
}
