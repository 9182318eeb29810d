//! The events whose times the plan fixes.

use std::collections::VecDeque;

use stalebed_emulator::LinkChange;
use stalebed_scenarios::{Fault, Plan};
use stalebed_topology::LinkId;
use stalebed_types::Time;

#[derive(Clone, Copy)]
pub(super) enum Cue<'a> {
    /// The warm-up ends.
    Measure,
    /// No more reads or writes are issued, and traffic is no longer counted.
    End,
    Change(LinkId, LinkChange),
    Begin(&'a Fault),
    Mend(&'a Fault),
}

/// In order of time. A fault that ends as another begins ends first.
pub(super) fn script(plan: &Plan) -> VecDeque<(Time, Cue<'_>)> {
    let mut cues = vec![(plan.warmup.into(), Cue::Measure), (plan.duration.into(), Cue::End)];
    cues.extend(
        plan.changes.iter().map(|&(link, change)| (change.at.into(), Cue::Change(link, change))),
    );
    for fault in &plan.faults {
        cues.push((fault.from, Cue::Begin(fault)));
        cues.extend(fault.until.map(|until| (until, Cue::Mend(fault))));
    }
    cues.sort_by_key(|&(at, _)| at);
    cues.into()
}
