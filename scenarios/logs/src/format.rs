//! How a user names a format or a layout, or gives a format string.

use std::borrow::Cow;
use std::str::FromStr;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{Error, StrDeserializer};
use serde::{Deserialize, Serialize};
use stalebed_text::excerpt;

use crate::layouts::{LAYOUTS, Layout};
use crate::options::Format;
use crate::pattern::Pattern;

const FORMAT_NAMES: [&str; 8] =
    ["common", "squid", "w3c", "json", "table", "twitter", "logfmt", "oracle-general"];

/// What `--log-format` takes: the name of a [`Format`] or of a product's layout, or an nginx
/// `log_format` or Apache `LogFormat` string.
///
/// ```
/// use stalebed_logs::{Surveyor, Syntax};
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
    pub(crate) declared: Declared,
}

/// What the user declared a log to be, which replaces detection.
#[derive(Clone, Debug)]
pub(crate) enum Declared {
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
        let declared = if text.contains(['$', '%']) {
            Pattern::of_server(text).map(|(pattern, layout)| Declared::Custom(pattern, layout))?
        } else if let Some(layout) = Layout::named(text) {
            Declared::Layout(layout)
        } else {
            Declared::Format(Format::deserialize(StrDeserializer::<Error>::new(text)).map_err(|_| {
                format!(
                    "`{}` is not a log format; write an nginx log_format or Apache LogFormat string in \
                     single quotes, or one of {}",
                    excerpt(text),
                    Vec::from_iter(Self::names()).join(", ")
                )
            })?)
        };
        Ok(Self { text: text.to_owned(), declared })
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
