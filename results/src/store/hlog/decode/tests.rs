use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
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

/// Encodes as uncompressed V0 or V1, with counts of `word_size` bytes. The `hdrhistogram` crate
/// writes neither.
fn encode_old(histogram: &Histogram<u64>, kind: u32, word_size: usize) -> Vec<u8> {
    let all = histogram.iter_all().take_while(|at| at.value_iterated_to() <= histogram.max());
    let words =
        all.flat_map(|at| at.count_at_value().to_be_bytes().into_iter().skip(8 - word_size));
    let words = Vec::from_iter(words);
    let mut bytes = (kind + 16 * word_size as u32).to_be_bytes().to_vec();
    if kind == V1 {
        bytes.extend([words.len() as u32, 0].map(u32::to_be_bytes).concat());
    }
    bytes.extend(u32::from(histogram.sigfig()).to_be_bytes());
    let last = if kind == V1 { 1f64.to_bits() } else { histogram.len() };
    bytes.extend([histogram.low(), histogram.high(), last].map(u64::to_be_bytes).concat());
    [bytes, words].concat()
}

/// Compresses an encoded histogram. In each encoding, the compressed form's cookie is one more than
/// the plain one.
fn deflate(plain: &[u8]) -> String {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(plain).unwrap();
    let packed = encoder.finish().unwrap();
    let cookie = u32::from_be_bytes(*plain.first_chunk().unwrap()) + 1;
    let header = [cookie, packed.len() as u32].map(u32::to_be_bytes).concat();
    BASE64_STANDARD.encode([header, packed].concat())
}

/// A random histogram whose counts fit in a signed number of `word_size` bytes.
fn small_histogram(seed: u64, word_size: usize) -> Histogram<u64> {
    let wide = random_histogram(seed);
    let mut histogram =
        Histogram::new_with_bounds(wide.low(), 1 << 62, wide.sigfig().min(2)).unwrap();
    for at in wide.iter_recorded() {
        let count = 1 + at.count_at_value() % (1 << (8 * word_size - 7));
        histogram.record_n(at.value_iterated_to(), count).unwrap();
    }
    histogram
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
fn v0_and_v1_with_any_word_size_give_the_same_buckets_as_v2() {
    for (seed, word_size) in (0..60).flat_map(|seed| [2, 4, 8].map(|size| (seed, size))) {
        let histogram = small_histogram(seed, word_size);
        let expected = buckets(&encode(&histogram, V2Serializer::new())).unwrap();
        for plain in [V0, V1].map(|kind| encode_old(&histogram, kind, word_size)) {
            assert_eq!(buckets(&BASE64_STANDARD.encode(&plain)).unwrap(), expected);
            assert_eq!(buckets(&deflate(&plain)).unwrap(), expected);
        }
    }
}

#[test]
fn v0_and_v1_are_refused_with_counts_that_are_missing_negative_or_shifted() {
    for kind in [V0, V1] {
        let whole = encode_old(&small_histogram(33, 4), kind, 4);
        let changed = |at: usize, byte| [&whole[..at], &[byte], &whole[at + 1..]].concat();
        let (cut, negative) = (whole[..whole.len() - 4].to_vec(), changed(whole.len() - 4, 0xff));
        let no_word_size = changed(3, whole[3] & 0x0f);
        for damaged in [cut, negative, no_word_size] {
            assert_eq!(buckets(&deflate(&damaged)), Err(DAMAGED));
        }
        if kind == V1 {
            assert!(buckets(&deflate(&changed(11, 1))).unwrap_err().contains("shifted"));
        }
    }
}

#[test]
fn a_changed_or_cut_line_never_gives_other_counts() {
    let [v0, v1] = [V0, V1].map(|kind| deflate(&encode_old(&small_histogram(11, 2), kind, 2)));
    for text in [v0, v1, encode(&random_histogram(33), V2DeflateSerializer::new())] {
        let whole = Ok(buckets(&text).unwrap());
        for at in 0..text.len() {
            let changed = ["A", "z", "7"].map(|c| format!("{}{c}{}", &text[..at], &text[at + 1..]));
            for damaged in changed.iter().map(String::as_str).chain([&text[..at]]) {
                let read = buckets(damaged);
                assert!(read.is_err() || read == whole, "{damaged}");
            }
        }
    }
}
