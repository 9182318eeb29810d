//! Results go to standard output. Progress and remarks go to standard error.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::Mutex;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle, WeakProgressBar};
use serde::Serialize;
use stalebed_types::{Span, Time};

use crate::exit::{Failure, Outcome};

/// The length of one protocol's share of a progress bar.
pub const STEPS: u64 = 1000;

/// A reader that has seen enough, such as `head`, is no error.
pub fn print(text: impl Display) -> Outcome {
    match writeln!(io::stdout().lock(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Input(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl Serialize) -> Outcome {
    print(serde_json::to_string_pretty(value).expect("results have only text as keys"))
}

/// The progress bar that was made last, which is hidden while a line is printed.
static BAR: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// Prints a line on standard error, above the progress bar if one is showing.
pub fn note(text: impl Display) {
    // One write keeps the line whole among other processes' lines, and a failure of it cannot be
    // reported anywhere.
    let write = || _ = io::stderr().write_all(format!("{text}\n").as_bytes());
    match BAR.lock().ok().and_then(|bar| bar.as_ref()?.upgrade()) {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// A bar that shows only on a terminal, and clears itself when dropped.
pub fn progress_bar(length: u64, what: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{prefix} {wide_bar} {percent:>3}%  {eta} left  {msg}");
    let bar = ProgressBar::new(length)
        .with_style(style.expect("the template is well formed"))
        .with_prefix(what.to_owned())
        .with_finish(ProgressFinish::AndClear);
    if let Ok(mut last) = BAR.lock() {
        *last = Some(bar.downgrade());
    }
    bar
}

/// Moves `bar` through one protocol's share, as its run's time goes from zero to `duration`.
pub fn follow(bar: &ProgressBar, duration: Span) -> impl Fn(Time) {
    let shown = Cell::new(0);
    move |now| {
        let done = STEPS.min((now.secs() / duration.secs() * STEPS as f64) as u64);
        if done > shown.get() {
            bar.inc(done - shown.replace(done));
        }
    }
}

/// A command line that a shell reads back as these words.
pub fn shell_line(words: impl IntoIterator<Item = String>) -> String {
    let quote = |word: String| shlex::try_quote(&word).map(String::from).unwrap_or(word);
    words.into_iter().map(quote).collect::<Vec<_>>().join(" ")
}
