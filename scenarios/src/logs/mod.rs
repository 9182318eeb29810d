//! Access logs and key-value traces, read as streams. docs/logs.md lists the formats.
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
mod entry;
mod json;
mod parser;
mod positional;
mod reader;
mod survey;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;

pub use columns::Column;
pub(crate) use entry::{Entry, is_read, is_write};
pub(crate) use reader::Reader;
pub use reader::{Skipped, Tally};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_text::DayOrder;
pub(crate) use survey::{FIRST_DATE_NS, date};
pub use survey::{Survey, Surveyor};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    #[serde(alias = "combined", alias = "clf", alias = "epa")]
    Common,
    Squid,
    W3c,
    #[serde(alias = "jsonl")]
    Json,
    #[serde(alias = "csv", alias = "tsv")]
    Table,
    Twitter,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Common => "Common or Combined Log Format",
            Self::Squid => "Squid's native format",
            Self::W3c => "W3C extended format",
            Self::Json => "JSON Lines",
            Self::Table => "a table",
            Self::Twitter => "Twitter's cache trace format",
        })
    }
}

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
