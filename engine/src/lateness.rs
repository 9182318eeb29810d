//! How far a run on the real clock fell behind it.

use hdrhistogram::Histogram;
use stalebed_oracle::{Lateness, ProtocolSummary};
use stalebed_results::format::seconds;
use stalebed_types::Span;

/// A run that is later than this on average says more about the machine than about the scenario.
pub const MAX_MEAN_LATENESS_S: f64 = 0.002;
/// A run that is ever later than this is invalid too.
pub const MAX_LATENESS_S: f64 = 0.25;

/// Both histograms count nanoseconds.
pub(crate) struct LatenessLog {
    events: Histogram<u64>,
    replies: Histogram<u64>,
}

impl LatenessLog {
    pub fn new() -> Self {
        let empty =
            Histogram::new_with_max(Span::MAX.nanos(), 3).expect("these bounds are allowed");
        Self { events: empty.clone(), replies: empty }
    }

    /// Records how long after its time the orchestrator applied an event.
    pub fn of_event(&mut self, late: Span) {
        self.events.saturating_record(late.nanos());
    }

    /// Records how long an agent took to reply to a step.
    pub fn of_reply(&mut self, late: Span) {
        self.replies.saturating_record(late.nanos());
    }

    /// Adds the lateness to `summary`, with a problem if it makes the run invalid.
    pub fn finish(self, summary: &mut ProtocolSummary) {
        let secs = |nanos: u64| nanos as f64 / 1e9;
        let lags = [&self.events, &self.replies].map(|all| (all.mean() / 1e9, secs(all.max())));
        let [(relay_mean_s, relay_max_s), (agent_mean_s, agent_max_s)] = lags;
        let relay_p99_s = secs(self.events.value_at_quantile(0.99));
        summary.lateness =
            Some(Lateness { relay_mean_s, relay_p99_s, relay_max_s, agent_mean_s, agent_max_s });

        let mut lags = ["the orchestrator", "the agents"].into_iter().zip(lags);
        if let Some((who, (mean, max))) =
            lags.find(|&(_, (mean, max))| mean > MAX_MEAN_LATENESS_S || max > MAX_LATENESS_S)
        {
            let [mean, max, mean_limit, limit] =
                [mean, max, MAX_MEAN_LATENESS_S, MAX_LATENESS_S].map(seconds);
            summary.problems.push(format!(
                "{who} lagged the real clock by {mean} on average and {max} at worst, and the limits \
                 are {mean_limit} and {limit}; use a quieter machine, fewer jobs, or the virtual clock"
            ));
        }
    }
}
