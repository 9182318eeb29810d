//! `stalebed reproduce`. Each paper has a module, which holds its values as data.

mod iyengar03;
mod lab;
mod liu14;
mod ninan03;
mod yin99;
mod yu99;

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use lab::Lab;
use stalebed_results::reproduction::{Reproduction, Section};
use stalebed_results::{FORMAT, Staging};

use crate::exit::{Failure, Outcome};
use crate::output::{note, print, print_json};
use crate::{BUILD, workers};

struct Paper {
    name: &'static str,
    citation: &'static str,
    reproduce: fn(&mut Lab) -> Outcome<Findings>,
}

struct Findings {
    sections: Vec<Section>,
    /// What to make of the whole.
    remark: String,
}

const PAPERS: &[Paper] =
    &[yu99::PAPER, yin99::PAPER, ninan03::PAPER, iyengar03::PAPER, liu14::PAPER];

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  stalebed reproduce yu99
  stalebed reproduce yu99 --seeds 5       a quick look")]
pub struct Args {
    /// The paper [default: each in turn]
    #[arg(value_parser = PossibleValuesParser::new(PAPERS.iter().map(|paper| paper.name)))]
    paper: Option<String>,

    /// Seeds for each experiment [default: 40 where cells are judged, fewer for claims]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(2..=10_000))]
    seeds: Option<u64>,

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
        let mut lab =
            Lab::new(args.seeds, args.jobs.map_or_else(workers::cores, NonZeroUsize::get));
        let Findings { sections, remark } = (paper.reproduce)(&mut lab)?;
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
    match (args.json, &args.paper) {
        (true, Some(_)) => print_json(&done[0])?,
        (true, None) => print_json(&done)?,
        (false, _) => {}
    }
    if let Some(out) = &args.out {
        let staging = Staging::new(out)?;
        for reproduction in &done {
            staging.write_json(&format!("{}.json", reproduction.paper), reproduction)?;
            staging.write(&format!("{}.md", reproduction.paper), |file| {
                writeln!(file, "{}", reproduction.markdown())
            })?;
        }
        note(format!("Saved in {}", staging.publish()?.display()));
    }
    judge(args, &done)
}

/// Differing from a paper is a finding, not a failure. Differing for no known reason is one,
/// unless too few seeds may be to blame.
fn judge(args: &Args, done: &[Reproduction]) -> Outcome {
    let problems: usize = done.iter().map(|paper| paper.problems.len()).sum();
    let unexplained: usize = done.iter().map(Reproduction::unexplained).sum();
    let is_provisional = args.seeds.is_some_and(|seeds| seeds < lab::SEEDS_FOR_CELLS);
    if is_provisional {
        note(format!(
            "With fewer than {} seeds these verdicts are provisional.",
            lab::SEEDS_FOR_CELLS
        ));
    }
    match (problems, unexplained) {
        (1.., _) => {
            Err(Failure::Failed(format!("{problems} runs were invalid or broke a guarantee")))
        }
        (0, 1..) if !is_provisional => {
            Err(Failure::Failed(format!("{unexplained} disagreements have no known reason")))
        }
        _ => Ok(()),
    }
}
