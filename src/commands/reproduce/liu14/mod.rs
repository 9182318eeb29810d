//! Liu, Shen, Chandler and Li's experiments (§III), and their measurement method (§II).

mod infrastructures;
mod measurement;

use stalebed_engine::{Job, Poller};
use stalebed_results::Metrics;
use stalebed_results::polls::Analysis;
use stalebed_scenarios::tree_levels;
use stalebed_types::ObjectId;

use super::lab::{Lab, Samples};
use super::{Findings, Paper};
use crate::exit::Outcome;
use crate::workers;

pub const PAPER: Paper = Paper {
    name: "liu14",
    citation: "Liu, Shen, Chandler and Li, \"Measuring and Evaluating Live Content Consistency in a Large-Scale CDN\"",
    reproduce,
};

const SEEDS: u64 = 5;

/// One run, with what polling it shows.
struct Watched {
    metrics: Metrics,
    analysis: Analysis,
    /// Each server's level in the binary tree, if the scenario has one.
    levels: Vec<Option<usize>>,
}

fn reproduce(lab: &mut Lab) -> Outcome<Findings> {
    let mut sections = infrastructures::sections(lab)?;
    sections.extend(measurement::sections(lab)?);
    let remark = "The paper's sites, update times and crawl cannot be had, so generated ones stand in, and the \
                  runs use the model transport. Lag is the mean time from a write until a server has it, or a \
                  user has seen it.";
    Ok(Findings { sections, remark: remark.into() })
}

fn watch(lab: &mut Lab, title: &str, name: &str, overrides: &[&str]) -> Outcome<Samples<Watched>> {
    lab.sample(title, name, &[overrides, &["transport=model"]].concat(), SEEDS, |plan, label| {
        let mut poller = Poller::new(plan, ObjectId(0));
        let summary =
            Job::new(plan, label).stop(workers::stop_flag()).tap(&mut poller).run()?.summary;
        let (analysis, levels) = (poller.finish().analyze(), tree_levels(plan, label));
        let levels = analysis
            .servers
            .iter()
            .map(|server| levels.get(&plan.graph.node(&server.name)?).copied())
            .collect();
        Ok((Watched { metrics: summary.metrics.clone(), analysis, levels }, summary))
    })
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

impl Watched {
    fn server_lag(&self) -> f64 {
        mean(self.analysis.servers.iter().filter_map(|server| server.lag_mean_s))
    }

    fn lag_at(&self, level: usize) -> f64 {
        let servers = self.analysis.servers.iter().zip(&self.levels);
        mean(
            servers
                .filter(|(_, own)| **own == Some(level))
                .filter_map(|(server, _)| server.lag_mean_s),
        )
    }

    fn user_lag(&self) -> f64 {
        mean(
            self.analysis
                .audience
                .iter()
                .flat_map(|audience| &audience.users)
                .filter_map(|user| user.lag_mean_s),
        )
    }

    /// In millions of km·KB.
    fn cost(&self) -> f64 {
        self.metrics.km_kb / 1e6
    }
}
