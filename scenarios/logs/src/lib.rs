//! Reads the access logs of web servers and CDNs, and key-value traces, as streams of requests.
//!
//! A [`Surveyor`] summarizes logs, and a [`Reader`] yields each request as an [`Entry`].
//! docs/logs.md lists the formats.
//!
//! Inside, `detect` decides from a file's first lines how to read it. Each line then passes through
//! the `wrappers` to the `parser` of its format. `names` says which field gives which column, and
//! `layouts` adds what is particular to each product. `sources` reports what was chosen.
//!
//! ```
//! use stalebed_logs::{Surveyor, Syntax};
//! use stalebed_text::Lines;
//!
//! let log = r#"10.0.0.1 - - [01/Jul/2024:00:00:01 -0400] "GET /a?b HTTP/1.1" 200 512"#;
//! let mut surveyor = Surveyor::new(Syntax::default());
//! surveyor.read("access.log", Lines::new(log.as_bytes())?)?;
//! assert_eq!(surveyor.finish()?.requests, 1);
//! # Ok::<(), std::io::Error>(())
//! ```

mod common;
mod delimited;
mod detect;
mod entry;
mod format;
mod fragment;
mod json;
mod layouts;
mod logfmt;
mod names;
mod options;
mod oracle_general;
mod parser;
mod pattern;
mod positional;
mod prefixes;
mod reader;
mod record;
mod refusal;
mod sources;
mod survey;
mod tally;
#[cfg(test)]
mod tests;
mod wrappers;

pub use entry::{Entry, SizeKind, is_read, is_write};
pub use format::LogFormat;
pub use options::{Column, Format, Syntax, TimeUnit};
pub use reader::{LeftOut, Reader};
pub use sources::{Reading, Source};
pub use survey::{FIRST_DATE_NS, Survey, Surveyor, date};
pub use tally::{Skipped, Tally};
