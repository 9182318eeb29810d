//! `stalebed show`.

use crate::exit::Result;
use crate::options::ScenarioOptions;
use crate::output::{print, print_json};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed show rd-basic > my.yaml
  stalebed show my.yaml --dot | dot -Tsvg > network.svg")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,

    /// Print JSON, which is also a valid scenario
    #[arg(long)]
    json: bool,

    /// Print its agents, routers and links in Graphviz's DOT
    #[arg(long, conflicts_with = "json")]
    dot: bool,
}

/// Prints the scenario's own text, with its comments, unless there are overrides to apply.
pub fn run(args: &Args) -> Result {
    let (scenario, plan) = args.scenario.plan()?;
    if args.dot {
        print(crate::drawing::dot(&plan))
    } else if args.json {
        print_json(&scenario.to_json())
    } else if args.scenario.words().count() == 1 && args.scenario.seed.is_none() {
        print(scenario.text().trim_end())
    } else {
        print(scenario.resolved().trim_end())
    }
}
