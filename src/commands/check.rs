//! `stalebed check`.

use serde_json::json;

use crate::exit::Outcome;
use crate::options::ScenarioOptions;
use crate::output::{print, print_json};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let (_, plan) = args.scenario.plan()?;
    let (world, graph) = (&plan.world, &plan.graph);
    let (servers, caches) = (world.servers().count(), world.caches().count());
    let counts = [
        ("server", servers),
        ("cache", caches),
        ("client", world.agents.len() - servers - caches),
        ("router", graph.names().len() - world.agents.len()),
        ("link", graph.edges().len() / 2),
        ("object", world.objects.len()),
        ("fault", plan.faults.len()),
    ];
    let labels: Vec<&str> = plan.protocols.keys().map(String::as_str).collect();
    if args.json {
        let mut facts = json!({"scenario": plan.name, "valid": true, "warnings": plan.warnings, "protocols": labels});
        for (noun, count) in counts {
            facts[format!("{noun}s")] = count.into();
        }
        return print_json(&facts);
    }
    let counts =
        counts.map(|(noun, count)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }));
    let (name, duration) = (&plan.name, plan.duration);
    print(format!(
        "{name} is valid: {}.\nIt runs {} for {duration}.",
        counts.join(", "),
        labels.join(", ")
    ))
}
