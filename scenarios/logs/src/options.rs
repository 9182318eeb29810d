//! The user's options for reading a log, and the columns, formats and units that they can name.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use stalebed_text::DayOrder;

/// One part of a request that a log can give. A *field* is what the log itself calls a value.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "kebab-case")]
pub enum Column {
    Time,
    /// The day, in a log that has it apart from the time of day.
    Date,
    /// The client's address or name.
    Client,
    /// The site that was asked for.
    Host,
    #[serde(alias = "op")]
    Method,
    /// A URL, a key, or a whole request line.
    #[serde(alias = "url", alias = "key", alias = "object")]
    Target,
    /// The query string, in a log that has it apart from the path.
    Query,
    Status,
    #[serde(alias = "bytes")]
    Size,
    /// How many requests the line stands for.
    Count,
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// How a log separates its fields.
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
    Logfmt,
    /// libCacheSim's binary traces.
    #[serde(alias = "oracleGeneral")]
    OracleGeneral,
    /// Fields in a set order, which a [`LogFormat`](crate::LogFormat) gives by a product's name or as a string.
    #[serde(skip_deserializing)]
    Pattern,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Common => "Common or Combined Log Format",
            Self::Squid => "Squid's native format",
            Self::W3c => "W3C extended format",
            Self::Json => "JSON",
            Self::Table => "a table",
            Self::Twitter => "Twitter's cache trace format",
            Self::Logfmt => "logfmt",
            Self::OracleGeneral => "libCacheSim's oracleGeneral",
            Self::Pattern => "fields in a set order",
        })
    }
}

/// The unit of a time that a log gives as a number.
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
    pub(crate) fn nanos(self) -> i64 {
        match self {
            Self::D => 86_400_000_000_000,
            Self::S => 1_000_000_000,
            Self::Ms => 1_000_000,
            Self::Us => 1000,
            Self::Ns => 1,
        }
    }
}

/// The user's options for reading a log. What is not given is detected.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Syntax {
    pub format: Option<Format>,
    /// The field for each column: a name, a path of JSON keys, or a position from 1.
    pub columns: BTreeMap<Column, String>,
    pub dates: Option<DayOrder>,
    pub time_unit: Option<TimeUnit>,
}
