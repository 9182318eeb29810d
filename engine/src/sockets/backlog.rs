//! The steps that the relay has not waited for, because their agent had foreseen its replies.
//!
//! The agent still takes each of them, at its own time, before its next step of another kind. If
//! it then does anything but what it foresaw, the run fails.

use std::mem;

use stalebed_agents::{Forecast, Reply, Step};

/// How many steps may be put off at once.
const MAX_STEPS: usize = 256;

#[derive(Default)]
pub(super) struct Backlog {
    /// From the agent's last answer.
    pub forecast: Option<Forecast>,
    steps: Vec<Step>,
}

impl Backlog {
    /// Takes the step and returns its reply, if that is foreseen.
    pub fn put_off(&mut self, step: &mut Step) -> Option<Reply> {
        let reply = self.forecast.filter(|_| self.steps.len() < MAX_STEPS)?.reply_to(step)?;
        self.steps.push(Step { inputs: mem::take(&mut step.inputs), ..*step });
        Some(reply)
    }

    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// The steps for the agent's next call.
    pub fn take(&mut self) -> Vec<Step> {
        self.forecast = None;
        mem::take(&mut self.steps)
    }
}
