//! HdrHistogram's V2 encoding.
//!
//! The `hdrhistogram` crate's decoder is not used. It stops before the checksum, so a damaged line
//! can pass for other counts; it allocates whatever length a line claims; and it fills a dense
//! array for each line, of which a sweep has hundreds of thousands.

use std::io::Read;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::read::ZlibDecoder;

use super::Counts;

/// Cookies, without the four bits that give a word size.
const V2: u32 = 0x1c84_9303;
const V2_DEFLATED: u32 = 0x1c84_9304;
const V0_AND_V1: [u32; 4] = [0x1c84_9301, 0x1c84_9302, 0x1c84_9308, 0x1c84_9309];
const OF_DOUBLES: [u32; 2] = [0x0c72_120e, 0x0c72_120f];
/// More than five digits over the whole range of values can take.
const MAX_INFLATED: u64 = 64 << 20;

const DAMAGED: &str = "its histogram is damaged or cut short";

/// Adds the histogram in `text` to `counts`.
pub(super) fn decode(text: &str, counts: &mut Counts) -> Result<(), &'static str> {
    let bytes = BASE64_STANDARD.decode(text).map_err(|_| DAMAGED)?;
    let (mut rest, mut inflated) = (bytes.as_slice(), Vec::new());
    let mut kind = cookie(&mut rest)?;
    if kind == V2_DEFLATED {
        take::<4>(&mut rest).ok_or(DAMAGED)?;
        let mut inflater = ZlibDecoder::new(rest).take(MAX_INFLATED);
        inflater.read_to_end(&mut inflated).map_err(|_| DAMAGED)?;
        rest = &inflated;
        kind = cookie(&mut rest)?;
    }
    match kind {
        V2 => add(rest, counts).ok_or(DAMAGED),
        _ if V0_AND_V1.contains(&kind) => {
            Err("its histogram has the encoding V0 or V1, and only V2 is read")
        }
        _ if OF_DOUBLES.contains(&kind) => {
            Err("it holds a DoubleHistogram, and only histograms of integers are read")
        }
        _ => Err("its last field is no HdrHistogram"),
    }
}

fn cookie(rest: &mut &[u8]) -> Result<u32, &'static str> {
    Ok(u32::from_be_bytes(take(rest).ok_or(DAMAGED)?) & !0xf0)
}

fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    let (head, tail) = rest.split_first_chunk()?;
    *rest = tail;
    Some(*head)
}

fn add(mut rest: &[u8], counts: &mut Counts) -> Option<()> {
    let length = u32::from_be_bytes(take(&mut rest)?) as usize;
    // The index offset tells how the writer's array was rotated. The counts come in order anyway.
    take::<4>(&mut rest)?;
    let digits = Some(u32::from_be_bytes(take(&mut rest)?)).filter(|&digits| digits <= 5)?;
    let unit_bits = u64::from_be_bytes(take(&mut rest)?).checked_ilog2()?;
    // The highest trackable value and the ratio to doubles.
    take::<16>(&mut rest)?;
    let half_bits = 10u64.pow(digits).next_power_of_two().ilog2();

    let (mut rest, mut index) = (rest.get(..length)?, 0u64);
    while !rest.is_empty() {
        // A negative number stands for so many empty buckets.
        let number = zigzag(&mut rest)?;
        if number > 0 {
            let doublings = (index >> half_bits).saturating_sub(1);
            let width = 1u64.checked_shl(u32::try_from(doublings).ok()?.checked_add(unit_bits)?)?;
            let lowest = (index - (doublings << half_bits)).checked_mul(width)?;
            counts.record(lowest..=lowest.checked_add(width - 1)?, number.unsigned_abs())?;
        }
        index = index.checked_add(if number < 0 { number.unsigned_abs() } else { 1 })?;
    }
    Some(())
}

/// LEB128 in at most nine bytes, of which the last has eight bits.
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

#[cfg(test)]
mod tests {
    use hdrhistogram::Histogram;
    use hdrhistogram::serialization::{Serializer, V2DeflateSerializer, V2Serializer};
    use xxhash_rust::xxh3::xxh3_64_with_seed;

    use super::*;

    fn random_histogram(seed: u64) -> Histogram<u64> {
        let random = |draw: u64| xxh3_64_with_seed(&draw.to_le_bytes(), seed);
        let lowest = [1, 1000, 20_000][seed as usize % 3];
        let mut histogram = Histogram::new_with_bounds(lowest, 1 << 62, (seed % 5) as u8).unwrap();
        for draw in 0..seed % 40 {
            let (value, count) = (random(draw) >> (2 + random(draw + 99) % 62), random(draw + 999));
            histogram.record_n(value, 1 + (count >> (6 + count % 58))).unwrap();
        }
        histogram
    }

    fn encode(histogram: &Histogram<u64>, mut serializer: impl Serializer) -> String {
        let mut bytes = Vec::new();
        serializer.serialize(histogram, &mut bytes).unwrap();
        BASE64_STANDARD.encode(bytes)
    }

    fn buckets(text: &str) -> Result<Vec<(u64, u64)>, &'static str> {
        let mut counts = Counts::new(1.0);
        decode(text, &mut counts).map(|()| counts.buckets.into_iter().collect())
    }

    #[test]
    fn every_precision_and_range_decodes_to_the_buckets_that_the_crate_encoded() {
        for histogram in (0..120).map(random_histogram) {
            let recorded = histogram.iter_recorded();
            let expected = recorded.map(|v| (v.value_iterated_to(), v.count_at_value())).collect();
            let expected = Ok(expected);
            assert_eq!(buckets(&encode(&histogram, V2Serializer::new())), expected);
            assert_eq!(buckets(&encode(&histogram, V2DeflateSerializer::new())), expected);
        }
    }

    #[test]
    fn a_changed_or_cut_line_never_gives_other_counts() {
        let text = encode(&random_histogram(33), V2DeflateSerializer::new());
        let whole = buckets(&text);
        for at in 0..text.len() {
            let changed = ["A", "z", "7"].map(|c| format!("{}{c}{}", &text[..at], &text[at + 1..]));
            for damaged in changed.iter().map(String::as_str).chain([&text[..at]]) {
                let read = buckets(damaged);
                assert!(read.is_err() || read == whole, "{damaged}");
            }
        }
    }
}
