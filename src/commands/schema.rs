//! `stalebed schema`.

use stalebed_scenarios::json_schema;

use crate::exit::Outcome;
use crate::output::print_json;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  stalebed schema > scenario.schema.json

An editor with the YAML language server then checks and completes a file that begins with
  # yaml-language-server: $schema=scenario.schema.json")]
pub struct Args {
    /// Print JSON, as it does anyway
    #[arg(long)]
    json: bool,
}

pub fn run() -> Outcome {
    print_json(&json_schema())
}
