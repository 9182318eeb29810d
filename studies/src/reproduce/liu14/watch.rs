//! Runs of `live-cdn`, and what polling its servers shows.

use stalebed_engine::Poller;
use stalebed_oracle::{Metrics, ProtocolSummary};
use stalebed_results::polls::{Analysis, Polls};
use stalebed_scenarios::{Plan, tree_levels};
use stalebed_types::ObjectId;

use crate::Result;
use crate::reproduce::lab::{Lab, tapped};
use crate::reproduce::samples::mean;

/// Where users do not matter, one at each site keeps its replica in use.
pub const ONE_USER: &str = "agents.*.users=1";

/// The overrides for a run of `live-cdn`, ending with an experiment's own.
pub fn live(lab: &Lab, overrides: &[&str]) -> Vec<String> {
    let shorter =
        if lab.is_quick { &["duration=15min", "workload.writes.count=31"][..] } else { &[] };
    [&["transport=model"], shorter, overrides].concat().into_iter().map(String::from).collect()
}

/// Makes one run, and returns its reads as polls.
pub fn poll(plan: &Plan, label: &str) -> Result<(Polls, ProtocolSummary)> {
    let mut poller = Poller::new(plan, ObjectId(0));
    let summary = tapped(plan, label, &mut poller)?;
    Ok((poller.finish(), summary))
}

/// One run, with what its polls show.
pub struct Watched {
    pub metrics: Metrics,
    pub analysis: Analysis,
    /// Each server's level in the binary tree, if the protocol has one.
    levels: Vec<Option<usize>>,
}

impl Watched {
    pub fn run(plan: &Plan, label: &str) -> Result<(Self, ProtocolSummary)> {
        let (polls, summary) = poll(plan, label)?;
        let (analysis, levels) = (polls.analyze(), tree_levels(plan, label));
        let levels = (analysis.servers.iter())
            .map(|server| levels.get(&plan.graph.node(&server.name)?).copied())
            .collect();
        Ok((Self { metrics: summary.metrics.clone(), analysis, levels }, summary))
    }

    pub fn server_lag(&self) -> f64 {
        mean(self.analysis.servers.iter().filter_map(|server| server.lag_mean_s))
    }

    pub fn lag_at(&self, level: usize) -> f64 {
        let servers = self.analysis.servers.iter().zip(&self.levels);
        let at_level = servers.filter(|(_, own)| **own == Some(level));
        mean(at_level.filter_map(|(server, _)| server.lag_mean_s))
    }

    pub fn user_lag(&self) -> f64 {
        let users = self.analysis.audience.iter().flat_map(|audience| &audience.users);
        mean(users.filter_map(|user| user.lag_mean_s))
    }
}
