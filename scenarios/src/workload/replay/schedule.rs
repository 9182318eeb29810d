//! A log's reads and writes as a run needs them: in order, on the run's clock, and on disk.

use std::io;

use stalebed_types::{ObjectId, Seed, Span, Time};

use super::spool::{Cursor, Spool};

/// The bit that marks a write in a row's second word. A row has a time, an object, and then either
/// a read's client or the time of the object's next write.
const WRITE: u64 = 1 << 32;

/// A read or a write in a schedule.
pub(crate) enum LoggedDemand {
    /// A read by the client whose name has the hash `client`.
    Read {
        object: ObjectId,
        client: u64,
    },
    Write {
        object: ObjectId,
    },
}

/// The reads and writes of a replay, in a temporary file.
#[derive(Debug)]
pub(super) struct Schedule {
    spool: Spool<3>,
    /// The time of each object's first write. It is empty if there are no writes.
    first_writes: Vec<Time>,
    pub reads: u64,
    pub writes: u64,
    /// When the last read or write is.
    pub length: Span,
    /// How many silences were shortened.
    pub shortened: u64,
}

/// Makes a schedule from reads and writes that are given in order of time.
pub(super) struct ScheduleWriter {
    schedule: Schedule,
    max_gap: Span,
    /// The time of the last read by the log's clock, or the start if there has been none.
    last_read: i64,
    /// The time of the last read by the run's clock.
    now: Span,
}

impl ScheduleWriter {
    /// Starts a schedule that leaves out everything before `start`, and shortens silences to
    /// `max_gap`.
    pub fn new(start: i64, max_gap: Option<Span>) -> io::Result<Self> {
        let (spool, first_writes) = (Spool::new()?, Vec::new());
        let schedule =
            Schedule { spool, first_writes, reads: 0, writes: 0, length: Span::ZERO, shortened: 0 };
        Ok(Self {
            schedule,
            max_gap: max_gap.unwrap_or(Span::MAX),
            last_read: start,
            now: Span::ZERO,
        })
    }

    /// Adds a read. A `client` of 0 has no name, and each such read goes to a reader at random.
    pub fn read(&mut self, at: i64, object: ObjectId, client: u32) -> io::Result<()> {
        let Some(gap) = self.gap(at) else { return Ok(()) };
        let schedule = &mut self.schedule;
        schedule.shortened += u64::from(gap > self.max_gap);
        (self.now, self.last_read) = (self.now + gap.min(self.max_gap), at);
        (schedule.length, schedule.reads) = (self.now, schedule.reads + 1);
        let client =
            if client == 0 { Seed(1).numbered(schedule.reads) } else { Seed(client.into()) };
        schedule.spool.push([schedule.length.nanos(), object.0.into(), client.0])
    }

    /// Adds a write. If it falls in the part of a silence that is removed, it moves to that
    /// silence's end.
    pub fn write(&mut self, at: i64, object: ObjectId) -> io::Result<()> {
        let Some(gap) = self.gap(at) else { return Ok(()) };
        let schedule = &mut self.schedule;
        (schedule.length, schedule.writes) =
            (self.now + gap.min(self.max_gap), schedule.writes + 1);
        schedule.spool.push([schedule.length.nanos(), WRITE | u64::from(object.0), 0])
    }

    /// Completes the schedule by linking each write to the next write of its object.
    pub fn finish(self, objects: usize) -> io::Result<Schedule> {
        let mut schedule = self.schedule;
        schedule.spool.flush()?;
        if schedule.writes > 0 {
            let mut next = vec![Time::NEVER; objects];
            schedule.spool.revise_backwards(|[at, object, after]| {
                if *object & WRITE != 0 {
                    let next = &mut next[(*object ^ WRITE) as usize];
                    *after = std::mem::replace(next, time(*at)).nanos() as u64;
                }
            })?;
            schedule.first_writes = next;
        }
        Ok(schedule)
    }

    /// The time since the last read, or `None` if `at` is before the start.
    fn gap(&self, at: i64) -> Option<Span> {
        (at >= self.last_read).then(|| Span::from_nanos(at.abs_diff(self.last_read)))
    }
}

fn time(nanos: u64) -> Time {
    Span::from_nanos(nanos).into()
}

/// One run's position in a schedule.
pub(crate) struct ScheduleReader {
    cursor: Cursor<3>,
    head: Option<[u64; 3]>,
    next_writes: Vec<Time>,
    end: Time,
}

impl ScheduleReader {
    pub(super) fn new(schedule: &Schedule, end: Time) -> Self {
        let cursor = schedule.spool.cursor(0..schedule.spool.len());
        let mut replay =
            Self { cursor, head: None, next_writes: schedule.first_writes.clone(), end };
        replay.advance();
        replay
    }

    pub fn due(&self) -> Option<Time> {
        self.head.map(|[at, ..]| time(at))
    }

    pub fn next_write(&self, object: ObjectId) -> Option<Time> {
        self.next_writes.get(object.index()).copied().filter(|&next| next < self.end)
    }

    fn advance(&mut self) {
        let row = self.cursor.next().expect("a file that only this process has can be read back");
        self.head = row.filter(|&[at, ..]| time(at) < self.end);
    }
}

impl Iterator for ScheduleReader {
    type Item = (Time, LoggedDemand);

    fn next(&mut self) -> Option<Self::Item> {
        let [at, marked, last] = self.head?;
        self.advance();
        let object = ObjectId(marked as u32);
        if marked & WRITE == 0 {
            return Some((time(at), LoggedDemand::Read { object, client: last }));
        }
        self.next_writes[object.index()] = time(last);
        Some((time(at), LoggedDemand::Write { object }))
    }
}

/// Chooses which of `readers` a client is assigned to. This is Lamping and Veach's jump consistent
/// hash, so an added reader takes its share from the others and no other client moves.
pub(crate) fn reader_of(mut client: u64, readers: usize) -> usize {
    let (mut chosen, mut next) = (0, 0);
    while next < readers {
        chosen = next;
        client = client.wrapping_mul(2_862_933_555_777_941_757).wrapping_add(1);
        next = (((chosen as u64 + 1) << 31) / ((client >> 33) + 1)) as usize;
    }
    chosen
}
