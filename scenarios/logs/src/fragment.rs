//! The text that passes from one wrapper to the next, and at last to a parser.

use std::io;

use stalebed_text::Line;

use crate::entry::Skip;

/// A piece of a file as it passes through the wrappers, usually one line.
#[derive(Clone, Debug)]
pub(crate) struct Fragment<'a> {
    pub line: Line<'a>,
    pub extent: Extent,
    /// The time that a wrapper gave the line, which is empty if none did.
    pub time: &'a str,
    /// Whether the line came out of a wrapper, in which other output may be mixed with the
    /// requests.
    pub is_wrapped: bool,
    /// The reason why the line gives no request, if a wrapper has already found one.
    pub skip: Option<Skip>,
}

/// How much of the file a [`Fragment`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    Line,
    /// A part of a very long line, which continues in the next fragment.
    Piece,
    /// A whole value of JSON, which may have many lines.
    Document,
    /// Some of the records of a large JSON document, inside the document's own keys.
    Batch,
}

/// A callback that takes each fragment which comes out of a wrapper.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(Fragment<'_>) -> io::Result<()>;

impl<'a> Fragment<'a> {
    #[inline]
    pub fn new(line: Line<'a>) -> Self {
        Self { line, extent: Extent::Line, time: "", is_wrapped: false, skip: None }
    }

    /// An empty fragment, for text that is passed on after the file's end.
    pub fn nothing() -> Self {
        Self::new(Line { number: 0, text: "", is_ended: false })
    }

    pub fn with_text(&self, text: &'a str) -> Self {
        Self { line: Line { text, ..self.line }, ..self.clone() }
    }

    /// The line inside this one. An inner wrapper's time is closer to the request's and so replaces
    /// an outer one's, unless it is syslog's time without a year.
    pub fn unwrapped(&self, time: &'a str, text: &'a str) -> Self {
        let is_worse = time.is_empty() || lacks_year(time) && !self.time.is_empty();
        let time = if is_worse { self.time } else { time };
        Self { time, extent: Extent::Line, is_wrapped: true, ..self.with_text(text) }
    }
}

/// Whether a wrapper's time is syslog's `Mar 18 14:05:07`.
pub(crate) fn lacks_year(time: &str) -> bool {
    time.starts_with(char::is_alphabetic) && time.split_ascii_whitespace().count() == 3
}
