//! The log that `-v`, `-vv` and `RUST_LOG` turn on. It goes to standard error.

use std::io::{self, BufRead, BufReader, PipeWriter, Write};
use std::thread::{self, JoinHandle};

use stalebed_engine::logging::{SPAN_TARGET, collect_from_agents};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

use crate::output::note;
use crate::progress::note_above_bar;

/// Tells the forwarding thread that no agent will write any more.
const END: &str = "\0";

/// Forwards the lines that agents' processes log, until it is dropped.
pub struct Forwarder(PipeWriter, Option<JoinHandle<()>>);

/// Starts the log, if anything asks for one. `RUST_LOG` adds to what the flags turn on.
pub fn start(verbosity: u8) -> Option<Forwarder> {
    let by_flags = ["", "stalebed=info", "stalebed=debug", "stalebed=trace"];
    let by_flags = by_flags[usize::from(verbosity).min(3)];
    let mut directives = format!("{by_flags},{}", std::env::var("RUST_LOG").unwrap_or_default());
    if let Err(error) = EnvFilter::builder().parse(&directives) {
        note(format!("warning: RUST_LOG is ignored, because it cannot be read: {error}"));
        directives = by_flags.into();
    }
    let level = EnvFilter::builder().parse_lossy(&directives).max_level_hint();
    let level = level.filter(|&level| level > LevelFilter::OFF)?;
    let filter = EnvFilter::new(format!("{directives},{SPAN_TARGET}={level}"));
    tracing_subscriber::fmt().with_env_filter(filter).without_time().with_writer(|| Line).init();

    let (reader, writer) = io::pipe().ok()?;
    collect_from_agents(directives, writer.try_clone().ok()?);
    let lines = BufReader::new(reader).lines().map_while(Result::ok);
    let thread = thread::spawn(|| {
        lines.take_while(|line| line != END).for_each(|line| note_above_bar(&line))
    });
    Some(Forwarder(writer, Some(thread)))
}

impl Drop for Forwarder {
    fn drop(&mut self) {
        if writeln!(self.0, "{END}").is_ok() {
            self.1.take().map(JoinHandle::join);
        }
    }
}

/// Takes one whole line of the log at each write, and prints it above the progress bar.
struct Line;

impl Write for Line {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        note_above_bar(String::from_utf8_lossy(line).trim_end());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
