//! Pieces of the messages that are shown about a user's files.

use std::{fmt, io};

/// Shortens text from a file to 80 characters and replaces its control characters, for use in a
/// message.
pub fn excerpt(text: &str) -> String {
    const LIMIT: usize = 80;
    let shown = text.chars().take(LIMIT).map(|c| if c.is_control() { ' ' } else { c });
    shown.chain(text.chars().nth(LIMIT).map(|_| '…')).collect()
}

/// A count with its noun, like `1 edge` or `2 edges`.
pub fn counted(count: impl fmt::Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// An error that begins with the number of the line that it is about.
pub fn at_line(line: u64, why: impl fmt::Display) -> io::Error {
    io::Error::other(format!("line {line}: {why}"))
}

/// Puts the name of a file before an error, and keeps the error's kind. `-` is standard input.
pub fn in_file(file: &str, error: &io::Error) -> io::Error {
    let file = if file == "-" { "standard input" } else { file };
    io::Error::new(error.kind(), format!("{file}: {error}"))
}
