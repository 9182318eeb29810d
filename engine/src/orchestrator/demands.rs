//! The next few reads and writes, drawn early so that their agents' state can be prefetched.

use std::collections::VecDeque;

use stalebed_scenarios::{Demand, Workload};
use stalebed_types::{NodeId, ObjectId, Time};

/// How many reads and writes are drawn ahead of the next one.
const AHEAD: usize = 6;

pub(super) struct Demands {
    workload: Workload,
    drawn: VecDeque<(Time, Demand)>,
    /// Whether a demand has been drawn since [`Self::upcoming_reader`] was called.
    is_new: bool,
}

impl Demands {
    pub fn new(mut workload: Workload) -> Self {
        Self { drawn: workload.by_ref().take(AHEAD).collect(), workload, is_new: true }
    }

    pub fn due(&self) -> Option<Time> {
        self.drawn.front().map(|&(at, _)| at)
    }

    pub fn take_due(&mut self, now: Time) -> Option<Demand> {
        let (_, demand) = self.drawn.pop_front_if(|(at, _)| *at <= now)?;
        self.drawn.extend(self.workload.next());
        self.is_new = true;
        Some(demand)
    }

    pub fn next_write(&self, object: ObjectId) -> Time {
        let drawn = self.drawn.iter().find(|(_, demand)| *demand == Demand::Write { object });
        drawn.map_or_else(|| self.workload.next_write(object), |&(at, _)| at)
    }

    /// The client of the last read that was drawn, if that was since the last call.
    pub fn upcoming_reader(&mut self) -> Option<NodeId> {
        match self.drawn.back().filter(|_| std::mem::take(&mut self.is_new))? {
            (_, Demand::Read { client, .. }) => Some(*client),
            (_, Demand::Write { .. }) => None,
        }
    }
}
