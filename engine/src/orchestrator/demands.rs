//! The next few reads and writes, drawn early so that their agents' state can be prefetched.

use std::collections::VecDeque;

use stalebed_scenarios::{Demand, Workload};
use stalebed_types::{NodeId, ObjectId, Time};

/// How many reads and writes are drawn at once.
const BATCH: usize = 48;

pub(super) struct Demands {
    workload: Workload,
    drawn: VecDeque<(Time, Demand)>,
    /// Whether `drawn` has been refilled since [`Self::upcoming_readers`] was called.
    is_new: bool,
}

impl Demands {
    pub fn new(mut workload: Workload) -> Self {
        Self { drawn: workload.by_ref().take(BATCH).collect(), workload, is_new: true }
    }

    pub fn due(&self) -> Option<Time> {
        self.drawn.front().map(|&(at, _)| at)
    }

    pub fn take_due(&mut self, now: Time) -> Option<Demand> {
        let (_, demand) = self.drawn.pop_front_if(|(at, _)| *at <= now)?;
        if self.drawn.is_empty() {
            self.drawn.extend(self.workload.by_ref().take(BATCH));
            self.is_new = true;
        }
        Some(demand)
    }

    pub fn next_write(&self, object: ObjectId) -> Time {
        let drawn = self.drawn.iter().find(|(_, demand)| *demand == Demand::Write { object });
        drawn.map_or_else(|| self.workload.next_write(object), |&(at, _)| at)
    }

    /// The clients of the reads that have been drawn since the last call.
    pub fn upcoming_readers(&mut self) -> impl Iterator<Item = NodeId> {
        let count = if std::mem::take(&mut self.is_new) { BATCH } else { 0 };
        self.drawn.iter().take(count).filter_map(|(_, demand)| match demand {
            Demand::Read { client, .. } => Some(*client),
            Demand::Write { .. } => None,
        })
    }
}
