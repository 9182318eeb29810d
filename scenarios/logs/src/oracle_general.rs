//! libCacheSim's binary format, oracleGeneral.
//!
//! It has no header. Each request is 24 little-endian bytes: a time in seconds (`u32`), the object's
//! id (`u64`), its size (`u32`), and the number of the next request for that object (`i64`).

use std::fmt::Write;

use crate::entry::Entry;
use crate::options::{Column, TimeUnit};

pub(crate) const RECORD: usize = 24;
/// The names that libCacheSim gives the fields.
pub(crate) const FIELDS: [(Column, &str); 3] =
    [(Column::Time, "clock_time"), (Column::Target, "obj_id"), (Column::Size, "obj_size")];
/// No trace has this many requests. Any eight bytes of text make a larger number.
const MAX_REQUESTS: i64 = 1 << 40;

struct Record {
    time: u32,
    id: u64,
    size: u32,
    next_access: i64,
}

impl Record {
    fn new(bytes: &[u8; RECORD]) -> Self {
        let number = |from: usize, to: usize| {
            bytes[from..to].iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
        };
        Self {
            time: number(0, 4) as u32,
            id: number(4, 12),
            size: number(12, 16) as u32,
            next_access: number(16, 24) as i64,
        }
    }
}

/// Whether a file's first bytes are such a trace. Each record must point to a later request or to
/// none, and the times must mostly rise.
pub(crate) fn is_like(head: &[u8]) -> bool {
    let (records, rest) = head.as_chunks();
    let records = Vec::from_iter(records.iter().map(Record::new));
    let points_on = |(record, index): (&Record, i64)| {
        [-1, i64::MAX].contains(&record.next_access)
            || (index + 1..MAX_REQUESTS).contains(&record.next_access)
    };
    let falls = records.windows(2).filter(|pair| pair[1].time < pair[0].time).count();
    records.len() >= if rest.is_empty() { 1 } else { 3 }
        && records.iter().zip(0..).all(points_on)
        && 2 * falls < records.len()
}

/// Decodes one request. `target` is scratch space for the object's id as text.
pub(crate) fn entry<'a>(bytes: &[u8; RECORD], unit: TimeUnit, target: &'a mut String) -> Entry<'a> {
    let Record { time, id, size, .. } = Record::new(bytes);
    target.clear();
    write!(target, "{id}").expect("a string takes any text");
    let at = i64::from(time).saturating_mul(unit.nanos());
    Entry { at: Some(at), path: target, size: Some(size.into()), ..Entry::default() }
}
