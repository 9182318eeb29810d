//! The flags that say how to read an access log, and how to replay one.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::de::value::{Error, StrDeserializer};
use serde_json::{Value, json};
use stalebed_logs::{Column, LogFormat, Surveyor, Syntax, TimeUnit};
use stalebed_scenarios::Scenario;
use stalebed_text::DayOrder;
use stalebed_types::Span;

use crate::exit::{Failure, Result};

const HEADING: &str = "Access logs";

#[derive(clap::Args, Clone, Default)]
pub struct SyntaxOptions {
    /// Your nginx log_format or Apache LogFormat string, or a name like common, json, table,
    /// haproxy or aws-alb [default: what the file looks like]
    #[arg(long, value_name = "FORMAT", help_heading = HEADING)]
    log_format: Option<LogFormat>,

    /// Which column of a log has the time, date, client, host, method, target, query, status, size
    /// or count. Give its name, or its position from 1
    #[arg(long, value_name = "WHAT=NAME", value_parser = column, value_delimiter = ',', help_heading = HEADING)]
    column: Vec<(Column, String)>,

    /// How to read a date like 01/02/2024: day-first or month-first
    #[arg(long, value_name = "ORDER", value_parser = named::<DayOrder>, help_heading = HEADING)]
    dates: Option<DayOrder>,

    /// The unit of a time that is a bare number: s, ms, us, ns, or d for a spreadsheet's days
    /// [default: guessed from its size]
    #[arg(long, value_name = "UNIT", value_parser = named::<TimeUnit>, help_heading = HEADING)]
    time_unit: Option<TimeUnit>,
}

impl SyntaxOptions {
    pub fn surveyor(&self) -> Surveyor {
        Surveyor::new(self.syntax()).with_format(self.log_format.clone())
    }

    fn syntax(&self) -> Syntax {
        let Self { dates, time_unit, .. } = *self;
        Syntax { format: None, columns: self.column.iter().cloned().collect(), dates, time_unit }
    }

    pub fn is_given(&self) -> bool {
        self.log_format.is_some() || self.syntax() != Syntax::default()
    }
}

#[derive(clap::Args, Clone, Default)]
pub struct ReplayOptions {
    /// Take the reads from these logs, which may be compressed, or be directories or archives.
    /// `-` is standard input
    #[arg(long, value_name = "FILE", num_args = 1.., help_heading = HEADING)]
    pub log: Vec<String>,

    /// Where the writes come from: logged, size-changes, auto, never, a mean gap for each object
    /// like 6h, or a file [default: the scenario's; without one, auto]
    #[arg(long, value_name = "SOURCE", help_heading = HEADING)]
    writes: Option<String>,

    /// The methods that count as reads [default: GET]
    #[arg(long, value_name = "METHOD,…", value_delimiter = ',', help_heading = HEADING)]
    methods: Vec<String>,

    /// The statuses that count as reads, like 2xx,304 or all [default: 200,203,206,304]
    #[arg(long, value_name = "STATUS,…", value_delimiter = ',', help_heading = HEADING)]
    statuses: Vec<String>,

    #[command(flatten)]
    syntax: SyntaxOptions,
}

impl ReplayOptions {
    pub fn apply(&self, scenario: &mut Scenario) -> Result {
        let source = self.writes.as_deref().map(|it| ("--writes", "workload.writes", writes(it)));
        if source.is_some() {
            // `--writes` replaces any `mutability`. Removing that key fails harmlessly if the
            // scenario has none.
            scenario.set("workload.mutability=null").ok();
        }
        for (flag, key, value) in source.into_iter().chain(self.settings()) {
            if !scenario.has_log() {
                return Err(Failure::Input(format!(
                    "{flag} goes with --log, or a scenario that has one"
                )));
            }
            scenario.assign(flag, key, &value.to_string())?;
        }
        Ok(())
    }

    /// Command-line arguments that have the same effect as these options.
    pub fn words(&self) -> Vec<String> {
        let logs = self.log.iter().map(|log| format!("--log={log}"));
        let settings = self.settings().map(|(_, key, value)| match value {
            // A format string may begin with a bracket or a quote, which would be read as YAML.
            Value::String(word) if !word.contains(['$', '%']) => {
                ["--set".into(), format!("{key}={word}")]
            }
            value => ["--set".into(), format!("{key}={value}")],
        });
        logs.chain(self.writes.iter().map(|source| format!("--writes={source}")))
            .chain(settings.flatten())
            .collect()
    }

    /// The flags about reads that were given, each with the scenario key and the value that it
    /// sets.
    fn settings(&self) -> impl Iterator<Item = (&'static str, &'static str, Value)> {
        let Syntax { columns, dates, time_unit, .. } = self.syntax.syntax();
        let list = |items: &[String]| Value::from_iter(items.iter().map(|item| item.trim()));
        let settings = [
            ("--methods", "workload.reads.methods", list(&self.methods)),
            ("--statuses", "workload.reads.statuses", list(&self.statuses)),
            ("--log-format", "workload.reads.format", json!(self.syntax.log_format)),
            ("--column", "workload.reads.columns", json!(columns)),
            ("--dates", "workload.reads.dates", json!(dates)),
            ("--time-unit", "workload.reads.time_unit", json!(time_unit)),
        ];
        settings
            .into_iter()
            .filter(|(.., value)| ![json!(null), json!([]), json!({})].contains(value))
    }
}

/// The value of `workload.writes` for a `--writes` argument. An unknown word that names no file is
/// passed on, so that the scenario's check can suggest a correction.
fn writes(source: &str) -> Value {
    let is_word = ["logged", "size-changes", "auto", "never"].contains(&source);
    if source.parse::<Span>().is_ok() {
        json!({"poisson": source})
    } else if !is_word
        && (source == "-" || source.contains(['.', '/']) || Path::new(source).exists())
    {
        json!({"log": source})
    } else {
        json!(source)
    }
}

/// Parses an enum's variant from the name that it has in a scenario.
fn named<T: DeserializeOwned>(name: &str) -> Result<T, Error> {
    T::deserialize(StrDeserializer::new(name))
}

fn column(text: &str) -> Result<(Column, String), String> {
    let (column, name) = text.split_once('=').ok_or("write it like target=path")?;
    Ok((named(column.trim()).map_err(|error| error.to_string())?, name.trim().to_owned()))
}
