//! `stalebed list`.

use serde_json::json;
use stalebed_results::plain_table;
use stalebed_scenarios::{BUNDLED, Outline, Scenario};

use crate::exit::Result;
use crate::output::{print, print_json};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed list
  stalebed list --json")]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    let outlines = BUNDLED.iter().map(|(name, text)| Scenario::parse(name, text)?.outline());
    let outlines = outlines.collect::<Result<Vec<Outline>, _>>()?;
    if args.json {
        let entry = |outline: &Outline| {
            let labels: Vec<&String> = outline.protocols.keys().collect();
            json!({"name": outline.name, "description": outline.description, "duration_s": outline.duration.secs(), "protocols": labels})
        };
        return print_json(&outlines.iter().map(entry).collect::<Vec<_>>());
    }
    let rows = outlines
        .into_iter()
        .map(|outline| vec![outline.name, outline.duration.to_string(), outline.description]);
    print(plain_table(["Scenario", "Lasts", "Description"].map(String::from).into(), rows, 3))
}
