//! A log's reads and writes as a run needs them: in order, on the run's clock, and on disk.

use std::io;

use stalebed_types::{ObjectId, Seed, Span, Time};

use super::spool::{Cursor, Spool};

/// A row is a time, an object, and then a read's client or the time of the object's next write.
/// This bit of the object marks a write.
const WRITE: u64 = 1 << 32;

pub(crate) enum Cue {
    /// `client` is a hash.
    Read {
        object: ObjectId,
        client: u64,
    },
    Write {
        object: ObjectId,
    },
}

#[derive(Debug)]
pub(super) struct Tape {
    spool: Spool<3>,
    /// By object. Empty if there are no writes.
    first_writes: Vec<Time>,
    pub reads: u64,
    pub writes: u64,
    /// When the last read or write is.
    pub length: Span,
    /// How many silences were shortened.
    pub shortened: u64,
}

/// Makes a tape from events in order of time.
pub(super) struct Recorder {
    tape: Tape,
    max_gap: Span,
    /// The last read by the log's clock, or else the start.
    last_read: i64,
    /// The same by the run's.
    now: Span,
}

impl Recorder {
    /// Whatever is before `start` is left out.
    pub fn new(start: i64, max_gap: Option<Span>) -> io::Result<Self> {
        let (spool, first_writes) = (Spool::new()?, Vec::new());
        let tape =
            Tape { spool, first_writes, reads: 0, writes: 0, length: Span::ZERO, shortened: 0 };
        Ok(Self { tape, max_gap: max_gap.unwrap_or(Span::MAX), last_read: start, now: Span::ZERO })
    }

    /// A client of 0 has no name, and each of its reads goes its own way.
    pub fn read(&mut self, at: i64, object: ObjectId, client: u32) -> io::Result<()> {
        let Some(gap) = self.gap(at) else { return Ok(()) };
        let tape = &mut self.tape;
        tape.shortened += u64::from(gap > self.max_gap);
        (self.now, self.last_read) = (self.now + gap.min(self.max_gap), at);
        (tape.length, tape.reads) = (self.now, tape.reads + 1);
        let client = if client == 0 { Seed(1).numbered(tape.reads) } else { Seed(client.into()) };
        tape.spool.push([tape.length.nanos(), object.0.into(), client.0])
    }

    /// One that falls in the part of a silence that is cut comes at that silence's end.
    pub fn write(&mut self, at: i64, object: ObjectId) -> io::Result<()> {
        let Some(gap) = self.gap(at) else { return Ok(()) };
        let tape = &mut self.tape;
        (tape.length, tape.writes) = (self.now + gap.min(self.max_gap), tape.writes + 1);
        tape.spool.push([tape.length.nanos(), WRITE | u64::from(object.0), 0])
    }

    pub fn finish(self, objects: usize) -> io::Result<Tape> {
        let mut tape = self.tape;
        tape.spool.flush()?;
        if tape.writes > 0 {
            let mut next = vec![Time::NEVER; objects];
            tape.spool.revise_backwards(|[at, object, after]| {
                if *object & WRITE != 0 {
                    let next = &mut next[(*object ^ WRITE) as usize];
                    *after = std::mem::replace(next, time(*at)).nanos() as u64;
                }
            })?;
            tape.first_writes = next;
        }
        Ok(tape)
    }

    fn gap(&self, at: i64) -> Option<Span> {
        (at >= self.last_read).then(|| Span::from_nanos(at.abs_diff(self.last_read)))
    }
}

fn time(nanos: u64) -> Time {
    Span::from_nanos(nanos).into()
}

/// One run's place in a tape.
pub(crate) struct Playback {
    cursor: Cursor<3>,
    head: Option<[u64; 3]>,
    next_writes: Vec<Time>,
    end: Time,
}

impl Playback {
    pub(super) fn new(tape: &Tape, end: Time) -> Self {
        let cursor = tape.spool.cursor(0..tape.spool.len());
        let mut playback = Self { cursor, head: None, next_writes: tape.first_writes.clone(), end };
        playback.advance();
        playback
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

impl Iterator for Playback {
    type Item = (Time, Cue);

    fn next(&mut self) -> Option<Self::Item> {
        let [at, marked, last] = self.head?;
        self.advance();
        let object = ObjectId(marked as u32);
        if marked & WRITE == 0 {
            return Some((time(at), Cue::Read { object, client: last }));
        }
        self.next_writes[object.index()] = time(last);
        Some((time(at), Cue::Write { object }))
    }
}

/// Which of `readers` a client goes to. This is Lamping and Veach's jump consistent hash, so one
/// more reader takes its share from the others and moves nobody else.
pub(crate) fn reader_of(mut client: u64, readers: usize) -> usize {
    let (mut chosen, mut next) = (0, 0);
    while next < readers {
        chosen = next;
        client = client.wrapping_mul(2_862_933_555_777_941_757).wrapping_add(1);
        next = (((chosen as u64 + 1) << 31) / ((client >> 33) + 1)) as usize;
    }
    chosen
}
