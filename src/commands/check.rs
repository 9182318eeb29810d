//! `stalebed check`.

use serde_json::json;
use stalebed_results::format::counted;
use stalebed_scenarios::Role;
use stalebed_studies::RealCache;
use stalebed_studies::sweep::Design;

use crate::exit::Result;
use crate::options::ScenarioOptions;
use crate::output::{note, print, print_json};
use crate::progress::context;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed check my.yaml
  stalebed check my.yaml --set network.defaults.loss=3%")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    let scenario = args.scenario.load()?;
    let sweep = Design::check_grid(context(None), &scenario, &args.scenario.set)?;
    let plan = scenario.plan()?;
    // Checking a sweep has already printed the warnings of all its points.
    let warnings = plan.warnings.iter().filter(|_| sweep.is_none());
    warnings.for_each(|warning| note(format!("warning: {warning}")));
    let (deployment, graph) = (&plan.deployment, &plan.graph);
    let (servers, caches) = (deployment.servers().count(), deployment.caches().count());
    let clients = deployment.agents.iter().filter(|role| matches!(role, Role::Client { .. }));
    let counts = [
        ("server", servers),
        ("cache", caches),
        ("client", clients.count()),
        ("router", graph.names().len() - deployment.agents.len()),
        ("link", graph.edges().len() / 2),
        ("object", deployment.objects.len()),
        ("fault", plan.faults.len()),
    ];
    let labels: Vec<&str> = plan.protocols.keys().map(String::as_str).collect();
    RealCache::among(&plan, &labels)?;
    if args.json {
        let mut facts = json!({"scenario": plan.name, "valid": true, "warnings": plan.warnings, "notes": plan.notes, "protocols": labels});
        for (noun, count) in counts {
            facts[format!("{noun}s")] = count.into();
        }
        if let Some(sweep) = sweep {
            facts["sweep"] = json!({"points": sweep.point_count(), "runs": sweep.run_count()});
        }
        if let Some(replay) = &plan.replay {
            facts["replay"] = json!({
                "requests": replay.requests,
                "skipped": replay.skipped,
                "reads": replay.reads,
                "clients": replay.clients,
                "objects": replay.objects,
                "writes_from": replay.writes_from,
                "text": replay.text,
            });
        }
        return print_json(&facts);
    }
    let counts = counts.map(|(noun, count)| counted(count, noun));
    let (name, duration) = (&plan.name, plan.duration);
    let sweep = sweep.map_or(String::new(), |sweep| {
        format!("\nIts sweep is valid too, and makes {} runs.", sweep.run_count())
    });
    let notes = [&plan.notes].into_iter().chain(plan.replay.iter().map(|replay| &replay.text));
    let notes = notes.filter(|lines| !lines.is_empty());
    let notes: String = notes.map(|lines| format!("\n\n{}", lines.join("\n"))).collect();
    print(format!(
        "{name} is valid: {}.\nIt runs {} for {duration}.{sweep}{notes}",
        counts.join(", "),
        labels.join(", ")
    ))
}
