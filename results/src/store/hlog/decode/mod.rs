//! HdrHistogram's encodings: V2, and the older V0 and V1, which YCSB and jHiccup have written.
//!
//! The `hdrhistogram` crate's decoder is not used. It stops before the checksum, so a damaged line
//! can pass for other counts; it allocates whatever length a line claims; and it fills a dense
//! array for each line, of which a sweep has hundreds of thousands.

#[cfg(test)]
mod tests;

use std::io::Read;
use std::ops::RangeInclusive;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::read::ZlibDecoder;

use super::Counts;

/// The cookies that identify each encoding, without the four bits that give the size of a count in
/// V0 and V1.
const V0: u32 = 0x1c84_9308;
const V1: u32 = 0x1c84_9301;
const V2: u32 = 0x1c84_9303;
/// The cookies of V0, V1 and V2 when compressed.
const DEFLATED: [u32; 3] = [0x1c84_9309, 0x1c84_9302, 0x1c84_9304];
const OF_DOUBLES: [u32; 2] = [0x0c72_120e, 0x0c72_120f];
/// A limit on a decompressed histogram's size. It exceeds what five digits of precision need over
/// the whole range of values.
const MAX_INFLATED: usize = 64 << 20;

const DAMAGED: &str = "its histogram is damaged or cut short";

/// Adds the histogram in `text` to `counts`.
pub(super) fn decode(text: &str, counts: &mut Counts) -> Result<(), &'static str> {
    let bytes = BASE64_STANDARD.decode(text).map_err(|_| DAMAGED)?;
    let (mut rest, mut inflated) = (bytes.as_slice(), Vec::new());
    let (mut kind, mut word_size) = cookie(&mut rest)?;
    if DEFLATED.contains(&kind) {
        take::<4>(&mut rest).ok_or(DAMAGED)?;
        let mut inflater = ZlibDecoder::new(rest).take(MAX_INFLATED as u64);
        let length = inflater.read_to_end(&mut inflated).ok();
        length.filter(|&length| length < MAX_INFLATED).ok_or(DAMAGED)?;
        rest = &inflated;
        (kind, word_size) = cookie(&mut rest)?;
    }
    match kind {
        V0 => add_v0(rest, word_size, counts).ok_or(DAMAGED),
        V1 => match Body::read(rest).ok_or(DAMAGED)? {
            Body { is_rotated: true, .. } => {
                Err("its histogram's values were shifted, which is read only in the encoding V2")
            }
            body => add_words(body.buckets, body.counts, word_size, counts).ok_or(DAMAGED),
        },
        V2 => Body::read(rest).and_then(|body| add_v2(body, counts)).ok_or(DAMAGED),
        _ if OF_DOUBLES.contains(&kind) => {
            Err("it holds a DoubleHistogram, and only histograms of integers are read")
        }
        _ => Err("its last field is not an HdrHistogram"),
    }
}

/// Consumes a cookie, and returns its encoding and its word size.
fn cookie(rest: &mut &[u8]) -> Result<(u32, usize), &'static str> {
    let cookie = u32::from_be_bytes(take(rest).ok_or(DAMAGED)?);
    Ok((cookie & !0xf0, (cookie as usize & 0xf0) >> 4))
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    let (head, tail) = rest.split_first_chunk()?;
    *rest = tail;
    Some(*head)
}

/// A histogram's bucket layout: which values each position in its list of counts stands for.
#[derive(Clone, Copy)]
struct Buckets {
    /// The base-2 logarithm of the narrowest bucket's width.
    unit_bits: u32,
    /// The base-2 logarithm of the number of buckets in each doubling of the value.
    half_bits: u32,
}

impl Buckets {
    /// Consumes the header's significant digits, and its lowest and highest trackable values.
    fn read(rest: &mut &[u8]) -> Option<Self> {
        let digits = Some(u32::from_be_bytes(take(rest)?)).filter(|&digits| digits <= 5)?;
        let unit_bits = u64::from_be_bytes(take(rest)?).checked_ilog2()?;
        take::<8>(rest)?;
        Some(Self { unit_bits, half_bits: 10u64.pow(digits).next_power_of_two().ilog2() })
    }

    fn values(self, index: u64) -> Option<RangeInclusive<u64>> {
        let Self { unit_bits, half_bits } = self;
        let doublings = (index >> half_bits).saturating_sub(1);
        let width = 1u64.checked_shl(u32::try_from(doublings).ok()?.checked_add(unit_bits)?)?;
        let lowest = (index - (doublings << half_bits)).checked_mul(width)?;
        Some(lowest..=lowest.checked_add(width - 1)?)
    }
}

/// What follows the cookie in V1 and V2, which have the same header.
struct Body<'a> {
    buckets: Buckets,
    /// Whether the writer had rotated its array of counts. That matters only in V1, since V2 always
    /// writes them in order.
    is_rotated: bool,
    counts: &'a [u8],
}

impl<'a> Body<'a> {
    fn read(mut rest: &'a [u8]) -> Option<Self> {
        let length = u32::from_be_bytes(take(&mut rest)?) as usize;
        let is_rotated = take(&mut rest)? != [0; 4];
        let buckets = Buckets::read(&mut rest)?;
        // Skips the conversion ratio, which only a DoubleHistogram uses.
        take::<8>(&mut rest)?;
        Some(Self { buckets, is_rotated, counts: rest.get(..length)? })
    }
}

/// V0 gives no length, so its total count is what shows whether any counts are missing.
fn add_v0(mut rest: &[u8], word_size: usize, counts: &mut Counts) -> Option<()> {
    let (buckets, before) = (Buckets::read(&mut rest)?, counts.count());
    let total = u64::from_be_bytes(take(&mut rest)?);
    add_words(buckets, rest, word_size, counts)?;
    (counts.count() - before >= total).then_some(())
}

/// V0 and V1 write every count, as a signed big-endian number of 2, 4 or 8 bytes.
fn add_words(buckets: Buckets, words: &[u8], size: usize, counts: &mut Counts) -> Option<()> {
    if ![2, 4, 8].contains(&size) || !words.len().is_multiple_of(size) {
        return None;
    }
    for (index, word) in (0..).zip(words.chunks(size)) {
        let count = word.iter().fold(0, |count, &byte| count << 8 | u64::from(byte));
        if word[0] >= 0x80 {
            return None;
        } else if count > 0 {
            counts.record(buckets.values(index)?, count)?;
        }
    }
    Some(())
}

fn add_v2(body: Body<'_>, counts: &mut Counts) -> Option<()> {
    let (mut rest, mut index) = (body.counts, 0u64);
    while !rest.is_empty() {
        // A negative number stands for that many empty buckets.
        let number = zigzag(&mut rest)?;
        if number > 0 {
            counts.record(body.buckets.values(index)?, number.unsigned_abs())?;
        }
        index = index.checked_add(if number < 0 { number.unsigned_abs() } else { 1 })?;
    }
    Some(())
}

/// Consumes a ZigZag-encoded LEB128 number. It has at most nine bytes, and the ninth carries eight
/// bits.
fn zigzag(rest: &mut &[u8]) -> Option<i64> {
    let mut bits = 0u64;
    for place in 0..9 {
        let [byte] = take(rest)?;
        bits |= u64::from(if place == 8 { byte } else { byte & 0x7f }) << (7 * place);
        if byte < 0x80 {
            break;
        }
    }
    Some((bits >> 1) as i64 ^ -((bits & 1) as i64))
}
