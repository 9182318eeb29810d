//! The flags that say how to read an access log.

use serde::de::DeserializeOwned;
use serde::de::value::{Error, StrDeserializer};
use stalebed_scenarios::logs::{Column, Format, Syntax, TimeUnit};
use stalebed_text::DayOrder;

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Reading access logs")]
pub struct SyntaxOptions {
    /// common, squid, w3c, json, table or twitter [default: what the file looks like]
    #[arg(long, value_name = "FORMAT", value_parser = named::<Format>)]
    log_format: Option<Format>,

    /// Where a table or JSON has its time, date, client, host, method, target, query, status, size
    /// or count: a name, or a position from 1
    #[arg(long, value_name = "WHAT=NAME", value_parser = column, value_delimiter = ',')]
    column: Vec<(Column, String)>,

    /// What 01/02/2024 means: day-first or month-first
    #[arg(long, value_name = "ORDER", value_parser = named::<DayOrder>)]
    dates: Option<DayOrder>,

    /// What a time that is a number counts: s, ms, us or ns [default: by its size]
    #[arg(long, value_name = "UNIT", value_parser = named::<TimeUnit>)]
    time_unit: Option<TimeUnit>,
}

impl SyntaxOptions {
    pub fn syntax(&self) -> Syntax {
        let Self { log_format: format, dates, time_unit, .. } = *self;
        Syntax { format, columns: self.column.iter().cloned().collect(), dates, time_unit }
    }

    pub fn is_given(&self) -> bool {
        self.syntax() != Syntax::default()
    }
}

/// A choice by the name that it has in a scenario.
fn named<T: DeserializeOwned>(name: &str) -> Result<T, Error> {
    T::deserialize(StrDeserializer::new(name))
}

fn column(text: &str) -> Result<(Column, String), String> {
    let (column, name) = text.split_once('=').ok_or("write it like target=path")?;
    Ok((named(column.trim()).map_err(|error| error.to_string())?, name.trim().to_owned()))
}
