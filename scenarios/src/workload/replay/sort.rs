//! An external merge sort, which puts any number of requests in order in a fixed amount of memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io;
use std::ops::Range;

use super::spool::{Cursor, Spool};

/// How many records are sorted in memory.
const CHUNK: usize = if cfg!(test) { 7 } else { 1 << 17 };

/// A read or a write from a log. Records with the same time are ordered by their contents and not
/// by their positions in the file, so that a shuffled log replays as the original does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Record {
    /// The time by the log's clock, in nanoseconds.
    pub at: i64,
    /// A counter that rises at each write and again after it, so that sorting moves no read past a
    /// write. It is odd for a write.
    pub turn: u32,
    /// A hash of the client's name, or 0 if it has none.
    pub client: u32,
    /// A hash of the object's name.
    pub object: u64,
    /// The size of the whole object, or 0 if the line does not show it.
    pub size: u32,
    /// How many requests the line stands for.
    pub count: u32,
}

impl Record {
    pub fn write(at: i64, object: u64, count: u32) -> Self {
        Self { at, turn: 1, object, count, ..Self::default() }
    }

    pub fn is_write(&self) -> bool {
        self.turn % 2 == 1
    }

    fn pack(self) -> [u64; 4] {
        let pair = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        [self.at as u64, pair(self.turn, self.client), self.object, pair(self.size, self.count)]
    }

    fn unpack([at, who, object, amount]: [u64; 4]) -> Self {
        let [(turn, client), (size, count)] = [who, amount].map(|w| ((w >> 32) as u32, w as u32));
        Self { at: at as i64, turn, client, object, size, count }
    }
}

pub(super) struct Sorter {
    chunk: Vec<Record>,
    spool: Spool<4>,
    /// The ranges of rows in the spool that are each in order.
    runs: Vec<Range<u64>>,
}

impl Sorter {
    pub fn new() -> io::Result<Self> {
        Ok(Self { chunk: Vec::new(), spool: Spool::new()?, runs: Vec::new() })
    }

    pub fn is_empty(&self) -> bool {
        self.chunk.is_empty() && self.runs.is_empty()
    }

    pub fn push(&mut self, record: Record) -> io::Result<()> {
        self.chunk.push(record);
        if self.chunk.len() == CHUNK { self.spill() } else { Ok(()) }
    }

    /// Starts reading all the records so far, in order. It may be called many times.
    pub fn sorted(&mut self) -> io::Result<Sorted> {
        self.spill()?;
        let mut sorted = Sorted::default();
        for (index, run) in self.runs.iter().enumerate() {
            let mut cursor = self.spool.cursor(run.clone());
            sorted.heads.extend(cursor.next()?.map(|row| Reverse((Record::unpack(row), index))));
            sorted.runs.push(cursor);
        }
        Ok(sorted)
    }

    /// Sorts the records in memory, and writes them to the spool as one run.
    fn spill(&mut self) -> io::Result<()> {
        let start = self.spool.len();
        self.chunk.sort_unstable();
        self.chunk.drain(..).try_for_each(|record| self.spool.push(record.pack()))?;
        self.runs.extend(Some(start..self.spool.len()).filter(|run| !run.is_empty()));
        self.spool.flush()
    }
}

/// A merge of a [`Sorter`]'s runs.
#[derive(Default)]
pub(super) struct Sorted {
    runs: Vec<Cursor<4>>,
    heads: BinaryHeap<Reverse<(Record, usize)>>,
}

impl Sorted {
    pub fn next_time(&self) -> Option<i64> {
        self.heads.peek().map(|head| head.0.0.at)
    }

    /// The next record, unless it is later than `time`.
    pub fn next_until(&mut self, time: i64) -> io::Result<Option<Record>> {
        let Some(mut head) = self.heads.peek_mut().filter(|head| head.0.0.at <= time) else {
            return Ok(None);
        };
        let Reverse((record, run)) = *head;
        match self.runs[run].next()? {
            Some(row) => head.0.0 = Record::unpack(row),
            None => _ = PeekMut::pop(head),
        }
        Ok(Some(record))
    }
}
