//! Writing an interval log.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use hdrhistogram::Histogram;
use hdrhistogram::serialization::{Serializer, V2DeflateSerializer};
use stalebed_oracle::{Distribution, Interval};

/// The log's header. The `hdrhistogram` crate's log writer is not used, because it cannot write the
/// legend line that the format requires.
const HEADER: &str = r#"#[Histogram log format version 1.3]
#[Values are nanoseconds. The Interval_Max column is milliseconds.]
#[StartTime: 0.000 (seconds since epoch)]
#[BaseTime: 0.000 (seconds since epoch)]
"StartTimestamp","Interval_Length","Interval_Max","Interval_Compressed_Histogram"
"#;

/// Writes a line for each interval. Times count from the start of the run.
pub(crate) fn write(
    mut out: impl Write,
    tag: &str,
    distribution: &Distribution,
    series: &[Interval],
) -> io::Result<()> {
    out.write_all(HEADER.as_bytes())?;
    let mut serializer = V2DeflateSerializer::new();
    // Other tools can add the intervals together only if the first one's range covers the rest.
    let (highest, digits) = (distribution.whole.max().max(2048), distribution.whole.sigfig());
    let mut histogram =
        Histogram::<u64>::new_with_max(highest, digits).map_err(io::Error::other)?;
    for (counts, Interval { start_s, length_s, .. }) in distribution.parts.iter().zip(series) {
        histogram.reset();
        for (&value, &count) in counts {
            histogram.record_n(value, count).map_err(io::Error::other)?;
        }
        let mut bytes = Vec::new();
        serializer.serialize(&histogram, &mut bytes).map_err(io::Error::other)?;
        let (max_ms, encoded) = (histogram.max() as f64 / 1e6, BASE64_STANDARD.encode(bytes));
        writeln!(out, "Tag={tag},{start_s:.3},{length_s:.3},{max_ms:.3},{encoded}")?;
    }
    Ok(())
}
