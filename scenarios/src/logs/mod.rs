//! Access logs and key-value traces, read as streams. docs/logs.md lists the formats.
//!
//! `detect` tells from a file's first lines how to read it. Each line then passes through the
//! `wrappers` to the `parser` of its format. `names` says which field gives which column, and
//! `layouts` adds what is particular to each product. `sources` reports what was chosen.
//!
//! ```
//! use stalebed_scenarios::logs::{Surveyor, Syntax};
//! use stalebed_text::Lines;
//!
//! let log = r#"10.0.0.1 - - [01/Jul/2024:00:00:01 -0400] "GET /a?b HTTP/1.1" 200 512"#;
//! let mut surveyor = Surveyor::new(Syntax::default());
//! surveyor.read("access.log", Lines::new(log.as_bytes())?)?;
//! assert_eq!(surveyor.finish()?.requests, 1);
//! # Ok::<(), std::io::Error>(())
//! ```

mod columns;
mod common;
mod delimited;
mod detect;
mod entry;
mod format;
mod json;
mod layouts;
mod logfmt;
mod names;
mod oracle_general;
mod parser;
mod pattern;
mod positional;
mod prefixes;
mod reader;
mod refusal;
mod sources;
mod survey;
mod tally;
#[cfg(test)]
mod tests;
mod wrappers;

use std::collections::BTreeMap;

pub use columns::Column;
pub(crate) use entry::{Entry, SizeKind, is_read, is_write};
pub use format::{Format, LogFormat};
pub use reader::LeftOut;
pub(crate) use reader::Reader;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use sources::{Reading, Source};
use stalebed_text::DayOrder;
pub(crate) use survey::{FIRST_DATE_NS, date};
pub use survey::{Survey, Surveyor};
pub use tally::{Skipped, Tally};

/// What a time counts, where it is a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum TimeUnit {
    /// Days since 30 December 1899, as a spreadsheet keeps a date.
    D,
    S,
    Ms,
    Us,
    Ns,
}

impl TimeUnit {
    fn nanos(self) -> i64 {
        match self {
            Self::D => 86_400_000_000_000,
            Self::S => 1_000_000_000,
            Self::Ms => 1_000_000,
            Self::Us => 1000,
            Self::Ns => 1,
        }
    }
}

/// What the user says of a log, where it does not say so itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Syntax {
    pub format: Option<Format>,
    /// A column's name, a path of JSON keys, or a position from 1.
    pub columns: BTreeMap<Column, String>,
    pub dates: Option<DayOrder>,
    pub time_unit: Option<TimeUnit>,
}
