//! Results go to standard output. Progress and remarks go to standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use serde::Serialize;

use crate::exit::{Failure, Result};

/// Prints a result. A closed pipe is not an error, since a reader such as `head` may have seen
/// enough.
pub fn print(text: impl Display) -> Result {
    match writeln!(io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Input(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl Serialize) -> Result {
    print(serde_json::to_string_pretty(value).expect("results have only text as keys"))
}

/// Prints a line on standard error.
pub fn note(text: impl Display) {
    // One write keeps the line whole among other processes' lines. If it fails, there is nowhere
    // left to report that.
    io::stderr().write_all(format!("{text}\n").as_bytes()).ok();
}
