//! Summarizes access logs.

use std::fmt::{self, Display};
use std::io;
use std::path::PathBuf;

use serde::Serialize;
use stalebed_logs::{Format, Reading, Survey, Surveyor};
use stalebed_results::format::{counted, number, seconds};
use stalebed_results::{plain_table, printable};

use crate::exit::{Failure, Result};

/// How many methods or statuses a line lists.
const LISTED: usize = 8;
/// How many files are listed. `--json` has them all.
const LISTED_FILES: usize = 12;

#[derive(Serialize)]
pub struct AccessLog(Box<Survey>);

impl AccessLog {
    /// Finishes a survey. `surveyor` has already read the first file, with the result `first`, and
    /// now reads the `others`.
    pub fn read(mut surveyor: Surveyor, first: io::Result<()>, others: &[PathBuf]) -> Result<Self> {
        if let Err(error) = &first
            && error.kind() == io::ErrorKind::Unsupported
        {
            return Err(Failure::Input(format!(
                "{error}\n  Nor is it a topology, a link's trace or a histogram log, which are the \
                 other files that `inspect` reads"
            )));
        }
        let survey = first
            .and_then(|()| others.iter().try_for_each(|file| surveyor.open(file)))
            .and_then(|()| surveyor.finish());
        survey.map(|survey| Self(survey.into())).map_err(|error| Failure::Input(error.to_string()))
    }

    fn write_files(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Survey { files, left_out, .. } = &*self.0;
        for file in files.iter().take(LISTED_FILES) {
            let unit = if file.format == Some(Format::OracleGeneral) { "record" } else { "line" };
            let lines = counted(file.lines as usize, unit);
            writeln!(f, "{}: {}, {lines}", printable(&file.file), file.kind())?;
        }
        if files.len() > LISTED_FILES {
            writeln!(f, "and {} more", files.len() - LISTED_FILES)?;
        }
        for file in left_out.iter().take(LISTED_FILES) {
            writeln!(f, "{}: left out, because {}", printable(&file.file), file.reason)?;
        }
        if left_out.len() > LISTED_FILES {
            writeln!(f, "and {} more left out", left_out.len() - LISTED_FILES)?;
        }
        Ok(())
    }

    fn write_columns(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let readings = Reading::of(&self.0.files);
        for Reading { kind, columns } in &readings {
            let rows = columns.iter().map(|(column, source)| {
                let fields = match &source.fields[..] {
                    [] => "not found".into(),
                    fields => fields.join(" or "),
                };
                (column.to_string(), fields, source.note.as_deref().unwrap_or_default())
            });
            let rows =
                Vec::from_iter([("Column".into(), "From".into(), "")].into_iter().chain(rows));
            let width = rows.iter().map(|(_, fields, _)| fields.chars().count()).max().unwrap_or(0);
            f.write_str("\n")?;
            if readings.len() > 1 {
                write!(f, "\n{kind}:")?;
            }
            for (column, fields, note) in rows {
                write!(f, "\n{}", format!("{column:14}{fields:width$}  {note}").trim_end())?;
            }
        }
        Ok(())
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
        self.write_files(f)?;
        let mut objects = log.objects.to_string();
        if log.hosts > 1 {
            objects += &format!(" targets, which a replay tells apart on {} hosts", log.hosts);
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
            ("Objects", objects),
            ("Time", time),
            ("Out of order", log.out_of_order.to_string()),
            ("Methods", counts(log.methods.iter().map(|(method, &count)| (method, count)))),
            ("Statuses", counts(statuses)),
            ("Skipped", log.skipped.to_string()),
        ];
        for (name, value) in rows {
            write!(f, "\n{name:14}{}", if value.is_empty() { "not in the log" } else { &value })?;
        }
        self.write_columns(f)?;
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
