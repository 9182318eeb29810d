//! The real clock: events happen when the wall clock says, and agents work side by side.
//!
//! A read counts as issued when it was due, so the machine's lag shows in response times.

use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use stalebed_agents::Step;
use stalebed_results::Lateness;
use stalebed_results::format::seconds;
use stalebed_types::{Span, Time};

use crate::RunError;
use crate::job::Control;
use crate::sockets::Processes;
use crate::testbed::Testbed;

/// Beyond these, a run says more about the machine than about the scenario.
const MAX_MEAN_S: f64 = 0.002;
const MAX_S: f64 = 0.25;

pub(crate) fn run(
    testbed: &mut Testbed<'_>,
    host: &mut Processes<'_>,
    control: Control<'_>,
) -> Result<Lateness, RunError> {
    let histogram =
        || Histogram::<u64>::new_with_max(Span::MAX.nanos(), 3).expect("these bounds are allowed");
    let (mut relay, mut agents) = (histogram(), histogram());
    let mut step = Step::default();
    let origin = Instant::now();
    loop {
        let now = Time::from(Span::from(origin.elapsed()));
        control.report(now)?;
        // Everything due goes first, so that no link sees time go back.
        while let Some(due) = testbed.next_event().filter(|&due| due <= now) {
            relay.saturating_record(now.since(due).nanos());
            testbed.happen(due, host)?;
        }
        while let Some((node, mut reply)) = host.next_reply()? {
            agents.saturating_record(now.since(testbed.stepped_at(node)).nanos());
            testbed.absorb(now, node, &mut reply)?;
        }
        while let Some(node) = testbed.next_step(now, &mut step) {
            host.begin_step(node, &mut step)?;
        }
        let Some(due) = testbed.next_event() else { break };
        host.wait(origin + Duration::from(due.since(Time::START)))?;
    }
    let secs = |nanos: u64| nanos as f64 / 1e9;
    Ok(Lateness {
        relay_mean_s: relay.mean() / 1e9,
        relay_p99_s: secs(relay.value_at_quantile(0.99)),
        relay_max_s: secs(relay.max()),
        agent_mean_s: agents.mean() / 1e9,
        agent_max_s: secs(agents.max()),
    })
}

/// Why a run that lagged this much is invalid, if it is.
pub(crate) fn complaint(lateness: Lateness) -> Option<String> {
    let Lateness { relay_mean_s, relay_max_s, agent_mean_s, agent_max_s, .. } = lateness;
    let lags =
        [("the relay", relay_mean_s, relay_max_s), ("the agents", agent_mean_s, agent_max_s)];
    let (who, mean, max) =
        lags.into_iter().find(|&(_, mean, max)| mean > MAX_MEAN_S || max > MAX_S)?;
    let [mean, max, mean_limit, limit] = [mean, max, MAX_MEAN_S, MAX_S].map(seconds);
    Some(format!(
        "{who} lagged the real clock by {mean} on average and {max} at worst, and the limits are \
         {mean_limit} and {limit}; use a quieter machine, fewer jobs, or the virtual clock"
    ))
}
