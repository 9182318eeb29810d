//! The formats of logs, and how a user names one.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{Error, StrDeserializer};
use serde::{Deserialize, Serialize};
use stalebed_text::excerpt;

use super::layouts::{LAYOUTS, Layout};
use super::pattern::Pattern;

/// How a log sets its fields apart.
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
    /// Fields in a set order, which a [`LogFormat`] gives by a product's name or as a string.
    #[serde(skip_deserializing)]
    Pattern,
}

const FORMAT_NAMES: [&str; 8] =
    ["common", "squid", "w3c", "json", "table", "twitter", "logfmt", "oracle-general"];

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

/// What `--log-format` takes: the name of a [`Format`] or of a product's layout, or an nginx
/// `log_format` or Apache `LogFormat` string.
///
/// ```
/// use stalebed_scenarios::logs::{Surveyor, Syntax};
///
/// let format = "$status $request_uri".parse()?;
/// let mut surveyor = Surveyor::new(Syntax::default()).with_format(Some(format));
/// surveyor.read("access.log", stalebed_text::Lines::new(&b"200 /a\n"[..])?)?;
/// assert_eq!(surveyor.finish()?.statuses[&200], 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct LogFormat {
    text: String,
    pub(super) told: Told,
}

/// What the user says that a log is.
#[derive(Clone, Debug)]
pub(super) enum Told {
    Format(Format),
    Layout(&'static Layout),
    /// The user's own pattern, with the layout of the server whose syntax it has.
    Custom(Pattern, &'static Layout),
}

impl LogFormat {
    fn names() -> impl Iterator<Item = &'static str> {
        FORMAT_NAMES.into_iter().chain(LAYOUTS.iter().map(|layout| layout.name))
    }
}

impl FromStr for LogFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let told = if text.contains(['$', '%']) {
            Pattern::of_server(text).map(|(pattern, layout)| Told::Custom(pattern, layout))?
        } else if let Some(layout) = Layout::named(text) {
            Told::Layout(layout)
        } else {
            Told::Format(Format::deserialize(StrDeserializer::<Error>::new(text)).map_err(|_| {
                format!(
                    "`{}` is no format; write an nginx log_format or Apache LogFormat string in \
                     single quotes, or one of {}",
                    excerpt(text),
                    Vec::from_iter(Self::names()).join(", ")
                )
            })?)
        };
        Ok(Self { text: text.to_owned(), told })
    }
}

impl TryFrom<String> for LogFormat {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<LogFormat> for String {
    fn from(format: LogFormat) -> Self {
        format.text
    }
}

impl PartialEq for LogFormat {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl JsonSchema for LogFormat {
    fn schema_name() -> Cow<'static, str> {
        "LogFormat".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let names = Vec::from_iter(Self::names());
        json_schema!({"anyOf": [{"enum": names}, {"type": "string", "pattern": "[$%]"}]})
    }
}
