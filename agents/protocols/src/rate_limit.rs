//! The queue in front of a server that can handle only so many messages a second.

use std::collections::VecDeque;

use stalebed_types::{Blob, NodeId, Span, Time};

pub(crate) struct RateLimiter {
    /// The time between the handling of one message and the next.
    gap: Span,
    /// A message that would wait longer than this is dropped, since its reader will have timed out.
    max_wait: Span,
    /// The earliest time at which a newly arrived message can be handled.
    free: Time,
    /// The queued messages, each with the time at which it is to be handled and its sender.
    waiting: VecDeque<(Time, NodeId, Blob)>,
}

impl RateLimiter {
    pub fn new(per_second: u32, max_wait: Span) -> Self {
        let gap = Span::from_secs_f64(1.0 / f64::from(per_second));
        Self { gap, max_wait, free: Time::MIN, waiting: VecDeque::new() }
    }

    pub fn push(&mut self, now: Time, from: NodeId, payload: &[u8]) {
        if self.free.since(now) <= self.max_wait {
            let due = self.free.max(now);
            self.free = due + self.gap;
            self.waiting.push_back((due, from, Blob::from(payload)));
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.waiting.front().map(|&(due, ..)| due)
    }

    /// Removes the first queued message, if its time has come.
    pub fn take(&mut self, now: Time) -> Option<(NodeId, Blob)> {
        self.waiting.pop_front_if(|(due, ..)| *due <= now).map(|(_, from, payload)| (from, payload))
    }
}
