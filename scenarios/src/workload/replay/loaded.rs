//! Reading a log in one pass into records, a catalog of objects and totals.

use std::io;

use rustc_hash::FxHashSet;
use stalebed_logs::{Entry, FIRST_DATE_NS, LeftOut, Reader, SizeKind, Tally};
use stalebed_types::{Seed, Span};

use super::catalog::{Catalog, CatalogBuilder, Name};
use super::sort::{Record, Sorter};
use crate::workload::log_keys::LogKeys;

const SECOND: i64 = 1_000_000_000;
/// The time between the lines of a log that has no times, unless `gap` is given.
pub(super) const USUAL_GAP: Span = Span::from_millis(10);
/// Beyond the first ten million requests, a line may stand for this many on average.
const MAX_MEAN_COUNT: u64 = 100;

/// A log of reads that has been loaded. It may have writes among the reads.
pub(super) struct LoadedLog {
    pub records: Sorter,
    pub catalog: Catalog,
    pub facts: LogFacts,
}

/// The totals and properties of a log that a replay reports.
#[derive(Default)]
pub(super) struct LogFacts {
    pub files: Vec<Tally>,
    pub left_out: Vec<LeftOut>,
    pub clients: usize,
    /// The methods that the reads had, in capitals.
    pub methods: Vec<String>,
    pub has_statuses: bool,
    pub has_times: bool,
    /// What the sizes count. If the files differ, this is the least trustworthy kind.
    pub size_kind: Option<SizeKind>,
    /// Whether the sizes were found to go up and down by a few bytes, as headers do.
    pub sizes_fluctuate: bool,
    pub writes: u64,
    /// The earliest time in nanoseconds, by the log's clock.
    pub first: i64,
    pub last: i64,
    /// The resolution of the log's clock in nanoseconds: the greatest common divisor of its times
    /// and a minute.
    tick: i64,
}

impl LoadedLog {
    pub fn read(keys: &LogKeys) -> io::Result<Self> {
        let (mut records, mut objects) = (Sorter::new()?, CatalogBuilder::new()?);
        let mut facts =
            LogFacts { first: i64::MAX, last: i64::MIN, tick: 60 * SECOND, ..LogFacts::default() };
        let (mut clients, mut spare) = (FxHashSet::default(), String::new());
        let (mut turn, mut total) = (0u32, RequestTotal::default());
        let (files, left_out) = each_entry(keys, |entry| {
            let count = total.add(&entry)?;
            let at = facts.time(&entry, keys.gap, total.lines - 1)?;
            if count == 0 {
                return Ok(());
            }
            if keys.is_logged_write(&entry) {
                let object = Name::of(&entry, &keys.ignore, &mut spare).hash();
                facts.writes += u64::from(count);
                turn = turn.wrapping_add(2);
                return records.push(Record {
                    turn: turn.wrapping_sub(1),
                    ..Record::write(at, object, count)
                });
            }
            if !keys.is_read(&entry) {
                return Ok(());
            }
            facts.note_read(&entry);
            // A partial response (206) gives a lower bound on the size, but is no evidence of a
            // change.
            let size = |statuses: &[u16]| {
                let size =
                    entry.size.filter(|_| entry.status.is_none_or(|s| statuses.contains(&s)));
                size.map_or(0, |size| size.try_into().unwrap_or(u32::MAX))
            };
            let name = Name::of(&entry, &keys.ignore, &mut spare);
            let object = objects.add(&name, count, size(&[200, 203, 206]))?;
            let hash = (!entry.client.is_empty()).then(|| Seed(0).named(entry.client).0);
            clients.extend(hash);
            let client = hash.map_or(0, |hash| (hash as u32).max(1));
            records.push(Record { at, turn, client, object, size: size(&[200, 203]), count })
        })?;
        facts.methods.sort();
        let size_kind = files.iter().filter_map(Tally::size_kind).max();
        let facts = LogFacts { files, left_out, size_kind, clients: clients.len(), ..facts };
        Ok(Self { records, catalog: objects.finish()?, facts })
    }

    /// Calls `take` with each read and write in order of time. A log's clock is coarse, so requests
    /// with the same time are spread evenly over one tick of it.
    pub fn walk(
        records: &mut Sorter,
        facts: &LogFacts,
        mut take: impl FnMut(i64, &Record) -> io::Result<()>,
    ) -> io::Result<()> {
        // In a small log, times on whole minutes were more likely typed by hand than rounded.
        let requests: u64 = facts.files.iter().map(|file| file.requests).sum();
        let tick = if requests < 1000 { common_divisor(facts.tick, SECOND) } else { facts.tick };
        let (mut lookahead, mut sorted) = (records.sorted()?, records.sorted()?);
        while let Some(at) = lookahead.next_time() {
            let (mut total, mut done) = (0, 0);
            while let Some(record) = lookahead.next_until(at)? {
                total += u64::from(record.count);
            }
            let step = tick / total as i64;
            while let Some(record) = sorted.next_until(at)? {
                for _ in 0..record.count {
                    take(at.saturating_add(step * done), &record)?;
                    done += 1;
                }
            }
        }
        Ok(())
    }

    /// Reads a separate log of writes, and returns its writes to this log's objects, and its
    /// tallies. If either log has no host for an object, the target alone identifies it.
    pub fn read_writes(
        &mut self,
        reads: &LogKeys,
        keys: &LogKeys,
    ) -> io::Result<(Sorter, Vec<Tally>)> {
        let items = self.catalog.items.iter();
        let mut by_path = Vec::from_iter(items.map(|(&hash, item)| (item.path_hash, hash)));
        by_path.sort_unstable();
        let (mut writes, mut spare, mut total) =
            (Sorter::new()?, String::new(), RequestTotal::default());
        let (files, left_out) = each_entry(keys, |entry| {
            let at = entry.at.ok_or_else(|| io::Error::other("a log of writes needs times"))?;
            let is_relative = at < FIRST_DATE_NS && self.facts.first >= FIRST_DATE_NS;
            let at = if is_relative { at.saturating_add(self.facts.first) } else { at };
            let (name, count) = (Name::of(&entry, &reads.ignore, &mut spare), total.add(&entry)?);
            let (path, hash) = (name.path_hash(), name.hash());
            let alike = by_path[by_path.partition_point(|&(other, _)| other < path)..].iter();
            let alike = alike.take_while(|&&(other, _)| other == path && keys.is_write(&entry));
            let mut meant =
                alike.filter(|&&(_, object)| [hash, path].contains(&object) || hash == path);
            meant.try_for_each(|&(_, object)| writes.push(Record::write(at, object, count)))
        })?;
        self.facts.left_out.extend(left_out);
        Ok((writes, files))
    }
}

impl LogFacts {
    /// Returns the time of the line numbered `index`, and updates the range and resolution of the
    /// times.
    fn time(&mut self, entry: &Entry<'_>, gap: Option<Span>, index: u64) -> io::Result<i64> {
        let own = entry.at.filter(|_| gap.is_none());
        if index > 0 && own.is_some() != self.has_times {
            return Err(io::Error::other("some of the files have times, and others have none"));
        }
        let counted = || (gap.unwrap_or(USUAL_GAP).nanos() as i64).saturating_mul(index as i64);
        let at = own.unwrap_or_else(counted);
        (self.first, self.last) = (self.first.min(at), self.last.max(at));
        (self.has_times, self.tick) = (own.is_some(), common_divisor(at, self.tick));
        Ok(at)
    }

    fn note_read(&mut self, entry: &Entry<'_>) {
        self.has_statuses |= entry.status.is_some();
        let is_known = self.methods.iter().any(|known| known.eq_ignore_ascii_case(entry.method));
        if !is_known && !entry.method.is_empty() {
            self.methods.push(entry.method.to_ascii_uppercase());
        }
    }
}

/// Limits the requests that a log's counts add up to, so that a small file cannot fill the disk.
#[derive(Default)]
struct RequestTotal {
    lines: u64,
    requests: u64,
}

impl RequestTotal {
    /// Returns how many requests the line stands for.
    fn add(&mut self, entry: &Entry<'_>) -> io::Result<u32> {
        let count = entry.count.unwrap_or(1);
        (self.lines, self.requests) = (self.lines + 1, self.requests + u64::from(count));
        if self.requests > 10_000_000.max(self.lines * MAX_MEAN_COUNT) {
            return Err(io::Error::other(format!(
                "its first {} lines stand for {} requests, and the limit is {MAX_MEAN_COUNT} a \
                 line; is the column of counts the right one?",
                self.lines, self.requests
            )));
        }
        Ok(count)
    }
}

fn each_entry(
    keys: &LogKeys,
    mut take: impl FnMut(Entry<'_>) -> io::Result<()>,
) -> io::Result<(Vec<Tally>, Vec<LeftOut>)> {
    let mut reader = keys.reader();
    for path in &keys.log {
        reader
            .read_input(&path.display().to_string(), Reader::open(path)?, |_, entry| take(entry))?;
    }
    reader.finish()
}

/// The greatest common divisor. `b` must be above zero.
fn common_divisor(a: i64, b: i64) -> i64 {
    match a.rem_euclid(b) {
        0 => b,
        rest => common_divisor(b, rest),
    }
}
