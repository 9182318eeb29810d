//! Repeats the experiments of papers, and judges our results against theirs. Each paper has a
//! module, which holds its values as data.

mod iyengar03;
mod lab;
mod liu14;
mod ninan03;
mod samples;
#[cfg(test)]
mod tests;
mod yin99;
mod yu99;

use lab::Lab;
use stalebed_results::FORMAT;
use stalebed_results::store::reproduction::{Reproduction, Section};

use crate::{Context, Failure, Result};

pub use lab::SEEDS_FOR_CELLS;

/// A paper whose experiments can be repeated.
pub struct Paper {
    /// Its short name, such as `yu99`.
    pub name: &'static str,
    citation: &'static str,
    /// A sentence on how `--quick` scales this paper's experiments down, apart from using fewer
    /// seeds.
    quick: &'static str,
    reproduce: fn(&mut Lab) -> Result<Findings>,
}

struct Findings {
    sections: Vec<Section>,
    /// A comment on the results as a whole.
    remark: String,
}

pub const PAPERS: &[Paper] =
    &[yu99::PAPER, yin99::PAPER, ninan03::PAPER, iyengar03::PAPER, liu14::PAPER];

impl Paper {
    /// Runs the paper's experiments. `seeds` overrides each experiment's number of seeds, and
    /// `is_quick` scales the experiments down.
    pub fn run(
        &self,
        context: Context<'_>,
        seeds: Option<u64>,
        is_quick: bool,
    ) -> Result<Reproduction> {
        let mut lab = Lab::new(context, seeds, is_quick);
        let Findings { sections, mut remark } = (self.reproduce)(&mut lab)?;
        if is_quick {
            let caveat = "This is a quick run, with few seeds, so its verdicts are provisional.";
            remark = format!("{caveat} {} {remark}", self.quick);
        }
        let [paper, citation, build] = [self.name, self.citation, context.build].map(String::from);
        let problems = lab.into_problems();
        Ok(Reproduction { format: FORMAT, paper, citation, build, sections, remark, problems })
    }
}

/// Fails if a run was invalid or broke a guarantee, or if a result differs from its paper for no
/// known reason. The latter is allowed if the verdicts are provisional, because the experiments
/// were scaled down.
pub fn judge(done: &[Reproduction], is_provisional: bool) -> Result {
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
