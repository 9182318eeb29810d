//! `stalebed reproduce`.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use serde::Serialize;
use stalebed_results::Staging;
use stalebed_results::store::reproduction::{Reproduction, Totals};
use stalebed_studies::reproduce::{PAPERS, SEEDS_FOR_CELLS, judge};

use crate::exit::Result;
use crate::output::{note, print, print_json};
use crate::progress::context;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed reproduce yu99
  stalebed reproduce ninan03 --quick      a first look, scaled down")]
pub struct Args {
    /// The paper [default: each in turn]
    #[arg(value_parser = PossibleValuesParser::new(PAPERS.iter().map(|paper| paper.name)))]
    paper: Option<String>,

    /// The number of seeds for each experiment [default: 40 for a table's cells, fewer for claims]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(2..=10_000))]
    seeds: Option<u64>,

    /// Scale the experiments down from the paper's sizes, and use three seeds. The output says what
    /// was scaled
    #[arg(long)]
    quick: bool,

    /// How many runs to make at once [default: one per core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Also make this directory, with PAPER.json and PAPER.md in it
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print JSON: an object for one paper, and a list for all
    #[arg(long)]
    json: bool,
}

/// What `--json` prints and `--out` stores for a paper.
#[derive(Serialize)]
struct Output<'a> {
    #[serde(flatten)]
    reproduction: &'a Reproduction,
    totals: Totals,
    quick: bool,
}

pub fn run(args: &Args) -> Result {
    args.out.as_deref().map(Staging::check).transpose()?;
    let mut done = Vec::new();
    for paper in
        PAPERS.iter().filter(|paper| args.paper.as_ref().is_none_or(|name| name == paper.name))
    {
        let reproduction = paper.run(context(args.jobs), args.seeds, args.quick)?;
        if !args.json {
            print(format!("{}{}", if done.is_empty() { "" } else { "\n\n" }, reproduction.text()))?;
        }
        done.push(reproduction);
    }
    let quick = args.quick;
    let output = |reproduction| Output { reproduction, totals: reproduction.totals(), quick };
    let outputs: Vec<Output> = done.iter().map(output).collect();
    match (args.json, &args.paper) {
        (true, Some(_)) => print_json(&outputs[0])?,
        (true, None) => print_json(&outputs)?,
        (false, _) => {}
    }
    if let Some(out) = &args.out {
        let staging = Staging::new(out)?;
        for output @ Output { reproduction, .. } in &outputs {
            staging.write_json(&format!("{}.json", reproduction.paper), output)?;
            staging.write(&format!("{}.md", reproduction.paper), |file| {
                writeln!(file, "{}", reproduction.markdown())
            })?;
        }
        note(format!("Saved in {}", staging.publish()?.display()));
    }
    let has_few_seeds = args.seeds.is_some_and(|seeds| seeds < SEEDS_FOR_CELLS);
    if has_few_seeds {
        note(format!("With fewer than {SEEDS_FOR_CELLS} seeds these verdicts are provisional."));
    }
    judge(&done, has_few_seeds || args.quick)
}
