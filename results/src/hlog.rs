//! HdrHistogram interval logs.

use std::io::{self, Write};
use std::time::{Duration, UNIX_EPOCH};

use hdrhistogram::Histogram;
use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};

use crate::outcome::DIGITS;
use crate::{Distribution, Interval};

/// Writes a line for each interval. Times count from the start of the run.
pub(crate) fn write(
    mut out: impl Write,
    tag: &str,
    distribution: &Distribution,
    series: &[Interval],
) -> io::Result<()> {
    let mut serializer = V2DeflateSerializer::new();
    let mut log = IntervalLogWriterBuilder::new()
        .add_comment("[Histogram log format version 1.3]")
        .add_comment("[Values are nanoseconds. The Interval_Max column is milliseconds.]")
        .with_start_time(UNIX_EPOCH)
        .with_base_time(UNIX_EPOCH)
        .with_max_value_divisor(1e6)
        .begin_log_with(&mut out, &mut serializer)?;
    // Other readers add intervals together only if the first has room for the rest.
    let highest = distribution.whole.max().max(2048);
    let mut histogram =
        Histogram::<u64>::new_with_max(highest, DIGITS).map_err(io::Error::other)?;
    for (counts, interval) in distribution.parts.iter().zip(series) {
        histogram.reset();
        for (&value, &count) in counts {
            histogram.record_n(value, count).map_err(io::Error::other)?;
        }
        let [start, length] = [interval.start_s, interval.length_s].map(Duration::from_secs_f64);
        log.write_histogram(&histogram, start, length, Tag::new(tag)).map_err(io::Error::other)?;
    }
    Ok(())
}
