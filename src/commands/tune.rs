//! `stalebed tune`.

use std::num::NonZeroUsize;

use stalebed_engine::Engine;
use stalebed_studies::choose_labels;
use stalebed_studies::tune::{Target, Tuning};

use crate::exit::{Failure, Result};
use crate::options::{Only, ScenarioOptions};
use crate::output::{note, print, print_json};
use crate::progress::context;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed tune rd-basic --target mean=binv --only fttl,attl
  stalebed tune my.yaml --target p99=5s --minimize server_hits")]
pub struct Args {
    #[command(flatten)]
    scenario: ScenarioOptions,

    #[command(flatten)]
    only: Only,

    /// The most staleness to allow: mean=10ms, p99.9=1s or max=30s. mean=LABEL allows as much as
    /// that protocol has
    #[arg(long, value_name = "STATISTIC=LIMIT")]
    target: Target,

    /// The cost to minimize, which can be any metric of a run
    #[arg(long, alias = "minimise", value_name = "METRIC", default_value = "nominal_byte_hops")]
    minimize: String,

    /// The number of seeds to search on. The result is then confirmed on as many other seeds
    #[arg(long, value_name = "N", default_value = "10", value_parser = clap::value_parser!(u64).range(2..=10_000))]
    seeds: u64,

    /// How many runs to make at once [default: one per core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result {
    let (scenario, plan) = args.scenario.plan_for(&Engine::Memory)?;
    plan.replay.iter().for_each(|replay| note(replay.text.join("\n") + "\n"));
    let labels = choose_labels(&args.only.labels, plan.protocols.keys())?;
    let (context, target, minimize) = (context(args.jobs), &args.target, &args.minimize);
    let tuning = Tuning { context, scenario: &scenario, target, minimize, seeds: args.seeds };
    let ranking = tuning.run(&plan, &labels)?;
    if args.json { print_json(&ranking) } else { print(ranking.text()) }?;
    ranking.has_a_winner().then_some(()).ok_or(Failure::Failed("no scheme meets the target".into()))
}
