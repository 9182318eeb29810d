//! The one loop that runs a protocol, whatever hosts its agents and whichever clock it is on.

use std::sync::atomic::{AtomicBool, Ordering};

use stalebed_agents::{Reply, Step};
use stalebed_oracle::Outcome;
use stalebed_results::Clock;
use stalebed_types::Time;

use crate::RunError;
use crate::host::Host;
use crate::lateness::LatenessLog;
use crate::orchestrator::Orchestrator;

/// On the virtual clock, progress is reported once in this many steps and moments.
const WORK_PER_REPORT: u64 = 2048;

/// Lets a caller follow a run, and end it.
#[derive(Clone, Copy)]
pub(crate) struct Control<'a> {
    pub stop: &'a AtomicBool,
    pub progress: &'a dyn Fn(Time),
}

impl Control<'_> {
    fn report(self, now: Time) -> Result<(), RunError> {
        (self.progress)(now);
        if self.stop.load(Ordering::Relaxed) { Err(RunError::Stopped) } else { Ok(()) }
    }
}

/// Runs to the end. `after_moment` is called whenever all that was due at one time has been done.
pub(crate) fn run<H: Host>(
    mut orchestrator: Orchestrator<'_>,
    mut host: H,
    control: Control<'_>,
    after_moment: impl Fn(Time, &Orchestrator<'_>, &H) -> Result<(), RunError>,
) -> Result<Outcome, RunError> {
    let mut lateness = (host.clock() == Clock::Real).then(LatenessLog::new);
    let mut work = (0..if lateness.is_some() { 1 } else { WORK_PER_REPORT }).cycle();
    let mut report = |now| if work.next() == Some(0) { control.report(now) } else { Ok(()) };
    let (mut step, mut reply) = (Step::default(), Reply::default());

    orchestrator.start_agents(&mut host)?;
    tracing::info!(clock = ?host.clock(), "the agents are ready");
    while let Some(first) = orchestrator.next_event() {
        let now = host.wait_until(first)?;
        report(now)?;
        // On the real clock, events at several times may be overdue. Each happens at its own time,
        // so no link sees time go back, and the machine's lag shows in the response times.
        let mut next = Some(first);
        while let Some(due) = next.filter(|&due| due <= now) {
            lateness.iter_mut().for_each(|log| log.of_event(now.since(due)));
            orchestrator.apply_events(due, &mut host)?;
            next = if due < now { orchestrator.next_event() } else { None };
        }
        // What one agent does reaches another only as a later event, so the agents that are due
        // now may work side by side.
        let mut has_sent = true;
        while std::mem::take(&mut has_sent) {
            while let Some(node) = host.next_reply(&mut reply)? {
                if let Some(log) = &mut lateness
                    && let Some(sent) = orchestrator.unanswered_since(node)
                {
                    log.of_reply(now.since(sent));
                }
                orchestrator.apply_reply(now, node, &mut reply)?;
            }
            while !host.is_full()
                && let Some(node) = orchestrator.next_step(now, &mut step)
            {
                report(now)?;
                orchestrator.ensure_started(node, &mut host)?;
                host.send_step(node, &mut step)?;
                has_sent = true;
            }
        }
        after_moment(now, &orchestrator, &host)?;
    }

    let mut outcome = orchestrator.finish();
    host.finish(&mut outcome)?;
    lateness.into_iter().for_each(|log| log.finish(&mut outcome.summary));
    tracing::info!(digest = outcome.summary.digest, "the run has ended");
    Ok(outcome)
}
