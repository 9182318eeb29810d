//! `stalebed init`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde_json::json;
use stalebed_scenarios::starter;
use stalebed_studies::shell_line;

use crate::exit::{Failure, Result};
use crate::output::{print, print_json};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed init                             scenario.yaml, with generated reads
  stalebed init site.yaml --log access.log  what `stalebed run --log access.log` runs")]
pub struct Args {
    /// The file to write, or `-` to print the scenario
    #[arg(default_value = "scenario.yaml")]
    file: PathBuf,

    /// Replay these access logs
    #[arg(long, value_name = "FILE", num_args = 1..)]
    log: Vec<String>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    let logs = args.log.iter().map(|log| seen_from(&args.file, log));
    let (text, name) = (starter(&logs.collect::<Result<Vec<_>>>()?), args.file.display());
    if args.file == Path::new("-") {
        return if args.json { print_json(&json!({"text": text})) } else { print(text.trim_end()) };
    }
    let written = File::create_new(&args.file).and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            Failure::Input(format!("{name} exists, and is never overwritten; name another file"))
        }
        _ => Failure::Input(format!("cannot write {name}: {error}")),
    })?;
    if args.json {
        return print_json(&json!({"file": name.to_string()}));
    }
    let command = shell_line(["stalebed".into(), "run".into(), name.to_string()]);
    print(format!("Wrote {name}. Edit it, and then: {command}"))
}

/// The path by which the file `scenario` must name `log`. It is relative if the log is in or below
/// the scenario's directory, and otherwise absolute.
fn seen_from(scenario: &Path, log: &str) -> Result<String> {
    if log == "-" {
        return Ok(log.into());
    }
    let found = Path::new(log).metadata().and_then(|_| std::path::absolute(log));
    let found = found.map_err(|error| Failure::Input(format!("--log: {log}: {error}")))?;
    let scenario = std::path::absolute(scenario).unwrap_or_default();
    let below = scenario.parent().and_then(|directory| found.strip_prefix(directory).ok());
    Ok(below.unwrap_or(&found).display().to_string())
}
