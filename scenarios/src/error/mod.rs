//! What is wrong with a scenario, and where.

mod spaces;

use std::fmt::Display;
use std::sync::Arc;

use serde::de;

/// An error in a scenario, as a message for the user that names the place and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ScenarioError(pub(crate) String);

/// Where a value came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// A position in the scenario's file. Both numbers count from 1.
    File { line: usize, column: usize },
    /// An override, as it was typed.
    Flag(Arc<str>),
    /// Another file, which the message names.
    OtherFile,
}

/// An error or a warning with its place, before it is formatted with the scenario's name and text.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Problem {
    pub place: Option<Place>,
    pub message: String,
}

impl Problem {
    pub fn new(place: &Place, message: impl Into<String>) -> Self {
        Self { place: Some(place.clone()), message: message.into() }
    }

    /// An error in a file that the scenario names, such as a log.
    pub fn in_other_file(message: String) -> Self {
        Self::new(&Place::OtherFile, message)
    }

    /// Sets the place, unless the problem already has a more exact one.
    pub fn within(mut self, place: &Place) -> Self {
        self.place.get_or_insert_with(|| place.clone());
        self
    }

    /// Formats the message with its place, and quotes the line of `text` that it is about.
    pub fn describe(&self, file: &str, text: &str) -> String {
        let message = printable(&self.message, 1000);
        match &self.place {
            None => format!("{file}: {message}"),
            Some(Place::OtherFile) => {
                Vec::from_iter(self.message.lines().map(|line| printable(line, 1000))).join("\n")
            }
            Some(Place::Flag(flag)) => format!("{}: {message}", printable(flag, 200)),
            Some(Place::File { line, column }) => {
                let quoted = text.lines().nth(line - 1).unwrap_or_default().trim();
                let cause = spaces::likely_cause(text, *line).map(|cause| format!("\n  {cause}"));
                format!(
                    "{file}:{line}:{column}: {message}\n  line {line}: {}{}",
                    printable(quoted, 120),
                    cause.unwrap_or_default()
                )
            }
        }
    }
}

/// Replaces control characters and cuts the text to `limit` characters, so that it is safe to
/// print.
fn printable(text: &str, limit: usize) -> String {
    let shown = text.chars().take(limit).map(|c| if c.is_control() { '\u{fffd}' } else { c });
    shown.chain(text.chars().nth(limit).map(|_| '…')).collect()
}

/// The end of a message about an unknown name: the name that was probably meant, or else the
/// choices.
pub fn suggestion<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    match (closest(given, known.iter().copied()), known.len()) {
        (Some(name), _) => format!("did you mean `{name}`?"),
        (None, 0) => "there are none here".into(),
        (None, 1..=20) => format!("choose from {}", known.join(", ")),
        (None, count) => format!("choose from {} and {} more", known[..10].join(", "), count - 10),
    }
}

/// The known name of which `given` is most likely a misspelling, if any is close enough.
pub(crate) fn closest<'a>(given: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let given: String = given.to_lowercase().chars().take(100).collect();
    let distances = known.map(|name| (strsim::osa_distance(&given, &name.to_lowercase()), name));
    let (distance, name) = distances.min_by_key(|&(distance, _)| distance)?;
    (distance <= given.len().max(name.len()).div_ceil(3)).then_some(name)
}

impl de::Error for Problem {
    fn custom<T: Display>(message: T) -> Self {
        Self { place: None, message: message.to_string() }
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("unknown key `{key}`; {}", suggestion(key, known.iter().copied())))
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!(
            "unknown choice `{name}`; {}",
            suggestion(name, known.iter().copied())
        ))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format!("the key `{key}` is missing"))
    }
}
