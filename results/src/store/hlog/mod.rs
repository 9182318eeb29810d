//! HdrHistogram interval logs, and the `.hgrm` percentile text.

mod counts;
mod decode;
mod hgrm;
mod read;
mod write;

pub use counts::{Counts, PERCENTILES};
pub use read::{Log, Reading, Tagged};
pub(crate) use write::write;
