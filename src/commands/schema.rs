//! `stalebed schema`.

use stalebed_scenarios::json_schema;

use crate::exit::Result;
use crate::output::print_json;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  stalebed schema > scenario.schema.json

An editor with the YAML language server then checks and completes a file that begins with
  # yaml-language-server: $schema=scenario.schema.json")]
pub struct Args {
    /// Print JSON, which is also the default
    #[arg(long)]
    json: bool,
}

pub fn run() -> Result {
    print_json(&json_schema())
}
