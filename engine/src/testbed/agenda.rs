//! The next few reads and writes, drawn early so that their agents can be fetched from memory.

use std::collections::VecDeque;

use stalebed_scenarios::{Demand, Workload};
use stalebed_types::{Nearness, NodeId, ObjectId, Time};

/// How many demands ahead each step of prefetching is taken.
const LEADS: [(usize, Nearness); 3] =
    [(1, Nearness::Next), (3, Nearness::Near), (5, Nearness::Far)];
const DEPTH: usize = 6;

pub(super) struct Agenda {
    workload: Workload,
    drawn: VecDeque<(Time, Demand)>,
}

impl Agenda {
    pub fn new(mut workload: Workload) -> Self {
        Self { drawn: workload.by_ref().take(DEPTH).collect(), workload }
    }

    pub fn due(&self) -> Option<Time> {
        self.drawn.front().map(|&(at, _)| at)
    }

    pub fn take_due(&mut self, now: Time) -> Option<Demand> {
        let (_, demand) = self.drawn.pop_front_if(|(at, _)| *at <= now)?;
        self.drawn.extend(self.workload.next());
        Some(demand)
    }

    pub fn next_write(&self, object: ObjectId) -> Time {
        let drawn = self.drawn.iter().find(|(_, demand)| *demand == Demand::Write { object });
        drawn.map_or_else(|| self.workload.next_write(object), |&(at, _)| at)
    }

    /// The clients whose reads have just come a step nearer.
    pub fn coming(&self) -> impl Iterator<Item = (NodeId, Nearness)> {
        LEADS.into_iter().filter_map(|(lead, nearness)| match self.drawn.get(lead)? {
            (_, Demand::Read { client, .. }) => Some((*client, nearness)),
            (_, Demand::Write { .. }) => None,
        })
    }
}
