//! A server that can take only so many messages a second. The rest wait their turn.

use std::collections::VecDeque;

use stalebed_types::{Blob, NodeId, Span, Time};

pub(crate) struct Intake {
    /// The time that each message takes.
    gap: Span,
    /// A message that would wait longer is dropped, since its asker will have given up.
    patience: Span,
    free: Time,
    waiting: VecDeque<(Time, NodeId, Blob)>,
}

impl Intake {
    pub fn new(per_second: u32, patience: Span) -> Self {
        let gap = Span::from_secs_f64(1.0 / f64::from(per_second));
        Self { gap, patience, free: Time::MIN, waiting: VecDeque::new() }
    }

    pub fn offer(&mut self, now: Time, from: NodeId, payload: &[u8]) {
        if self.free.since(now) <= self.patience {
            let turn = self.free.max(now);
            self.free = turn + self.gap;
            self.waiting.push_back((turn, from, Blob::from(payload)));
        }
    }

    pub fn next_turn(&self) -> Option<Time> {
        self.waiting.front().map(|&(turn, ..)| turn)
    }

    pub fn take(&mut self, now: Time) -> Option<(NodeId, Blob)> {
        self.waiting
            .pop_front_if(|(turn, ..)| *turn <= now)
            .map(|(_, from, payload)| (from, payload))
    }
}
