//! What some access logs hold.

use std::fmt::{self, Display};
use std::path::PathBuf;

use serde::Serialize;
use stalebed_results::format::{number, seconds};
use stalebed_results::{plain_table, printable};
use stalebed_scenarios::logs::{Survey, Surveyor, Syntax};
use stalebed_text::Lines;

use crate::exit::{Failure, Outcome};

/// How many methods or statuses a line lists.
const LISTED: usize = 8;

#[derive(Serialize)]
pub struct AccessLog(Survey);

impl AccessLog {
    /// `first` is the first of `files`, which is open already, and may be a pipe.
    pub fn read(first: Lines<'_>, files: &[PathBuf], syntax: Syntax) -> Outcome<Self> {
        let mut surveyor = Surveyor::new(syntax);
        let survey = surveyor
            .read(&files[0].display().to_string(), first)
            .and_then(|()| files[1..].iter().try_for_each(|file| surveyor.open(file)))
            .and_then(|()| surveyor.finish());
        survey.map(Self).map_err(|error| Failure::Input(error.to_string()))
    }
}

fn counts(all: impl ExactSizeIterator<Item = (impl Display, u64)>) -> String {
    let more = all.len().checked_sub(LISTED).filter(|&more| more > 0);
    let listed = all.take(LISTED).map(|(name, count)| format!("{name} ×{count}"));
    Vec::from_iter(listed.chain(more.map(|more| format!("and {more} more")))).join(", ")
}

impl Display for AccessLog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let log = &self.0;
        for file in &log.files {
            let format = file.format.map_or("empty".into(), |format| format.to_string());
            writeln!(f, "{}: {format}, {} lines", printable(&file.file), file.lines)?;
        }
        let mut requests = log.requests.to_string();
        if log.operations != log.requests {
            requests += &format!(" lines, which stand for {}", log.operations);
        }
        let mut time = log.span_s.map_or("not in the log".into(), seconds);
        if let Some((first, last)) = log.first.as_ref().zip(log.last.as_ref()) {
            time += &format!(", from {first} to {last}");
        }
        if let Some(span) = log.span_s.filter(|&span| span > 0.0) {
            time += &format!("; {} a second", number(log.operations as f64 / span));
        }
        let statuses = log.statuses.iter().map(|(status, &count)| (format!("{status:03}"), count));
        let rows = [
            ("Requests", requests),
            ("Clients", if log.clients > 0 { log.clients.to_string() } else { String::new() }),
            ("Objects", log.objects.to_string()),
            ("Time", time),
            ("Out of order", log.out_of_order.to_string()),
            ("Methods", counts(log.methods.iter().map(|(method, &count)| (method, count)))),
            ("Statuses", counts(statuses)),
            ("Skipped", log.skipped.to_string()),
        ];
        for (name, value) in rows {
            write!(f, "\n{name:14}{}", if value.is_empty() { "not in the log" } else { &value })?;
        }
        if log.skipped == 0 {
            return Ok(());
        }
        let header = ["Skipped lines have", "Count", "First", "Which begins"].map(String::from);
        let rows = log.skipped_lines.iter().map(|skipped| {
            let place = match log.files.len() {
                1 => format!("line {}", skipped.first_line),
                _ => format!("{}:{}", printable(&skipped.file), skipped.first_line),
            };
            vec![skipped.reason.into(), skipped.count.to_string(), place, skipped.example.clone()]
        });
        write!(f, "\n\n{}", plain_table(header.into(), rows, usize::MAX))
    }
}
