//! `stalebed reproduce`. Each paper has a module, which holds its values as data.

mod iyengar03;
mod lab;
mod liu14;
mod ninan03;
mod samples;
#[cfg(test)]
mod tests;
mod yin99;
mod yu99;

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use lab::Lab;
use serde::Serialize;
use stalebed_results::reproduction::{Reproduction, Section, Totals};
use stalebed_results::{FORMAT, Staging};

use crate::exit::{Failure, Outcome};
use crate::output::{note, print, print_json};
use crate::{BUILD, workers};

struct Paper {
    name: &'static str,
    citation: &'static str,
    /// How `--quick` scales its experiments down, apart from the seeds.
    quick: &'static str,
    reproduce: fn(&mut Lab) -> Outcome<Findings>,
}

struct Findings {
    sections: Vec<Section>,
    /// What to make of the whole.
    remark: String,
}

/// What `--json` prints and `--out` stores for a paper.
#[derive(Serialize)]
struct Output<'a> {
    #[serde(flatten)]
    reproduction: &'a Reproduction,
    totals: Totals,
    quick: bool,
}

const PAPERS: &[Paper] =
    &[yu99::PAPER, yin99::PAPER, ninan03::PAPER, iyengar03::PAPER, liu14::PAPER];

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed reproduce yu99
  stalebed reproduce ninan03 --quick      a first look, scaled down")]
pub struct Args {
    /// The paper [default: each in turn]
    #[arg(value_parser = PossibleValuesParser::new(PAPERS.iter().map(|paper| paper.name)))]
    paper: Option<String>,

    /// Seeds for each experiment [default: 40 where cells are judged, fewer for claims]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(2..=10_000))]
    seeds: Option<u64>,

    /// Scale the experiments down from the paper's sizes, with three seeds. The result says how
    #[arg(long)]
    quick: bool,

    /// How many runs go on at once [default: one per core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Also make this directory, with PAPER.json and PAPER.md in it
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Print JSON: an object for one paper, and a list for all
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    args.out.as_deref().map(Staging::check).transpose()?;
    let mut done = Vec::new();
    for paper in
        PAPERS.iter().filter(|paper| args.paper.as_ref().is_none_or(|name| name == paper.name))
    {
        let jobs = args.jobs.map_or_else(workers::cores, NonZeroUsize::get);
        let mut lab = Lab::new(args.seeds, args.quick, jobs);
        let Findings { sections, mut remark } = (paper.reproduce)(&mut lab)?;
        if args.quick {
            remark = format!(
                "This is a quick run, with few seeds, so its verdicts are provisional. {} {remark}",
                paper.quick
            );
        }
        let reproduction = Reproduction {
            format: FORMAT,
            paper: paper.name.into(),
            citation: paper.citation.into(),
            build: BUILD.into(),
            sections,
            remark,
            problems: lab.into_problems(),
        };
        if !args.json {
            print(format!("{}{}", if done.is_empty() { "" } else { "\n\n" }, reproduction.text()))?;
        }
        done.push(reproduction);
    }
    let outputs: Vec<Output> = (done.iter())
        .map(|reproduction| Output {
            reproduction,
            totals: reproduction.totals(),
            quick: args.quick,
        })
        .collect();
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
    let has_few_seeds = args.seeds.is_some_and(|seeds| seeds < lab::SEEDS_FOR_CELLS);
    if has_few_seeds {
        note(format!(
            "With fewer than {} seeds these verdicts are provisional.",
            lab::SEEDS_FOR_CELLS
        ));
    }
    judge(&done, has_few_seeds || args.quick)
}

/// Differing from a paper is a finding, not a failure. Differing for no known reason is one,
/// unless the verdicts are provisional because the experiments were cut short.
fn judge(done: &[Reproduction], is_provisional: bool) -> Outcome {
    let problems: usize = done.iter().map(|paper| paper.problems.len()).sum();
    if problems > 0 {
        return Err(Failure::Failed(format!("{problems} runs were invalid or broke a guarantee")));
    }
    let mut unexplained = Vec::new();
    for paper in done {
        for section in &paper.sections {
            let place = |name| format!("\n  {}, {}: {name}", paper.paper, section.title);
            unexplained.extend(section.unexplained().into_iter().map(place));
        }
    }
    if unexplained.is_empty() || is_provisional {
        return Ok(());
    }
    Err(Failure::Failed(format!(
        "no known reason explains these disagreements with the paper:{}",
        unexplained.concat()
    )))
}
