//! `stalebed list`.

use serde_json::json;
use stalebed_results::plain_table;
use stalebed_scenarios::{BUNDLED, Plan, Scenario};

use crate::exit::Outcome;
use crate::output::{print, print_json};

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let plans = BUNDLED.iter().map(|(name, text)| Scenario::parse(name, text)?.plan());
    let plans = plans.collect::<Result<Vec<Plan>, _>>()?;
    if args.json {
        let entry = |plan: &Plan| {
            let labels: Vec<&String> = plan.protocols.keys().collect();
            json!({"name": plan.name, "description": plan.description, "duration_s": plan.duration.secs(), "protocols": labels})
        };
        return print_json(&plans.iter().map(entry).collect::<Vec<_>>());
    }
    let rows =
        plans.into_iter().map(|plan| vec![plan.name, plan.duration.to_string(), plan.description]);
    print(plain_table(["Scenario", "Lasts", "Description"].map(String::from).into(), rows, 3))
}
