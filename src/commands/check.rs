//! `stalebed check`.

use serde_json::json;
use stalebed_scenarios::Role;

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
    let sweep = super::sweep::check(&args.scenario)?;
    // A sweep's check has printed its points' warnings.
    let plan =
        if sweep.is_some() { args.scenario.load()?.plan()? } else { args.scenario.plan()?.1 };
    let (world, graph) = (&plan.world, &plan.graph);
    let (servers, caches) = (world.servers().count(), world.caches().count());
    let counts = [
        ("server", servers),
        ("cache", caches),
        ("client", world.agents.iter().filter(|role| matches!(role, Role::Client { .. })).count()),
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
        if let Some(sweep) = sweep {
            facts["sweep"] = json!({"points": sweep.point_count(), "runs": sweep.run_count()});
        }
        return print_json(&facts);
    }
    let counts =
        counts.map(|(noun, count)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" }));
    let (name, duration) = (&plan.name, plan.duration);
    let sweep = sweep.map_or(String::new(), |sweep| {
        format!("\nIts sweep is valid too, and makes {} runs.", sweep.run_count())
    });
    print(format!(
        "{name} is valid: {}.\nIt runs {} for {duration}.{sweep}",
        counts.join(", "),
        labels.join(", ")
    ))
}
