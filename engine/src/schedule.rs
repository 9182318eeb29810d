//! The events whose times the plan fixes.

use std::collections::VecDeque;

use stalebed_emulator::LinkChange;
use stalebed_scenarios::{Fault, Plan};
use stalebed_topology::LinkId;
use stalebed_types::Time;

#[derive(Clone, Copy)]
pub(crate) enum Scheduled<'a> {
    /// Traffic is counted from here on.
    WarmupEnds,
    /// No more reads or writes are issued, and traffic is no longer counted.
    DurationEnds,
    LinkChanges(LinkId, LinkChange),
    FaultBegins(&'a Fault),
    FaultEnds(&'a Fault),
}

/// The plan's events in order of time. A fault that ends as another begins ends first.
pub(crate) fn schedule(plan: &Plan) -> VecDeque<(Time, Scheduled<'_>)> {
    let mut events = vec![
        (plan.warmup.into(), Scheduled::WarmupEnds),
        (plan.duration.into(), Scheduled::DurationEnds),
    ];
    events.extend(
        plan.changes
            .iter()
            .map(|&(link, change)| (change.at.into(), Scheduled::LinkChanges(link, change))),
    );
    for fault in &plan.faults {
        events.push((fault.from, Scheduled::FaultBegins(fault)));
        events.extend(fault.until.map(|until| (until, Scheduled::FaultEnds(fault))));
    }
    events.sort_by_key(|&(at, _)| at);
    events.into()
}
