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
use crate::host::Control;
use crate::sockets::Processes;
use crate::testbed::Testbed;

/// Beyond these, a run says more about the machine than about the scenario.
pub const MAX_MEAN_LATENESS_S: f64 = 0.002;
pub const MAX_LATENESS_S: f64 = 0.25;

pub(crate) fn run(
    testbed: &mut Testbed<'_>,
    host: &mut Processes<'_>,
    control: Control<'_>,
) -> Result<Lateness, RunError> {
    let mut lag = Lag::new();
    let mut step = Step::default();
    let origin = Instant::now();
    loop {
        let now = Time::from(Span::from(origin.elapsed()));
        control.report(now)?;
        // Everything due goes first, so that no link sees time go back.
        while let Some(due) = testbed.next_event().filter(|&due| due <= now) {
            lag.of_relay(now.since(due));
            testbed.happen(due, host)?;
        }
        while let Some((node, mut reply)) = host.next_reply()? {
            lag.agents.saturating_record(now.since(testbed.stepped_at(node)).nanos());
            testbed.absorb(now, node, &mut reply)?;
        }
        while let Some(node) = testbed.next_step(now, &mut step) {
            host.hand_over(node, &mut step)?;
        }
        let Some(due) = testbed.next_event() else { break };
        host.wait(origin + Duration::from(due.since(Time::START)))?;
    }
    Ok(lag.finish())
}

/// How late each thing was done, in nanoseconds.
pub(crate) struct Lag {
    relay: Histogram<u64>,
    agents: Histogram<u64>,
}

impl Lag {
    pub fn new() -> Self {
        let empty =
            Histogram::new_with_max(Span::MAX.nanos(), 3).expect("these bounds are allowed");
        Self { relay: empty.clone(), agents: empty }
    }

    pub fn of_relay(&mut self, late: Span) {
        self.relay.saturating_record(late.nanos());
    }

    pub fn finish(self) -> Lateness {
        let (Self { relay, agents }, secs) = (self, |nanos: u64| nanos as f64 / 1e9);
        Lateness {
            relay_mean_s: relay.mean() / 1e9,
            relay_p99_s: secs(relay.value_at_quantile(0.99)),
            relay_max_s: secs(relay.max()),
            agent_mean_s: agents.mean() / 1e9,
            agent_max_s: secs(agents.max()),
        }
    }
}

/// Why a run that lagged this much is invalid, if it is.
pub(crate) fn complaint(lateness: Lateness) -> Option<String> {
    let Lateness { relay_mean_s, relay_max_s, agent_mean_s, agent_max_s, .. } = lateness;
    let lags =
        [("the relay", relay_mean_s, relay_max_s), ("the agents", agent_mean_s, agent_max_s)];
    let (who, mean, max) = lags
        .into_iter()
        .find(|&(_, mean, max)| mean > MAX_MEAN_LATENESS_S || max > MAX_LATENESS_S)?;
    let [mean, max, mean_limit, limit] =
        [mean, max, MAX_MEAN_LATENESS_S, MAX_LATENESS_S].map(seconds);
    Some(format!(
        "{who} lagged the real clock by {mean} on average and {max} at worst, and the limits are \
         {mean_limit} and {limit}; use a quieter machine, fewer jobs, or the virtual clock"
    ))
}
