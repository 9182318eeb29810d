//! Reads whose replies are known in advance, so that the orchestrator need not wait for them.
//!
//! A cache that reads for itself may say which page it will answer with until something else
//! happens to it. The orchestrator then makes up the replies to those reads, and sends their steps
//! with the agent's next call. The agent takes each at its own time, and the run fails if a reply
//! is not the predicted one. docs/performance.md says how much this gains.

use std::mem;

use serde::{Deserialize, Serialize};
use stalebed_agents::{Agent, Input, Reply, Step};
use stalebed_types::{ObjectId, Observation, Size, Skew, Time, Version};

/// How many of one agent's steps may be deferred at once.
const MAX_DEFERRED: usize = 256;

/// How a cache will answer its own reads of one object, until anything else happens to it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Prediction {
    object: ObjectId,
    page: (Version, Size),
    skew: Skew,
    deadline: Option<Time>,
}

impl Prediction {
    /// What can be predicted of an agent that has just given `reply` to `step`.
    pub fn of(agent: &Agent, object: ObjectId, step: &Step, reply: &Reply) -> Option<Self> {
        let page = agent.node().sure_hit(object)?;
        Some(Self { object, page, skew: step.skew, deadline: reply.deadline })
    }

    /// The reply to `step`, if the step has only the predicted reads and no timer is due.
    pub fn reply_to(self, step: &Step) -> Option<Reply> {
        let Self { object, page: (version, size), skew, deadline } = self;
        if step.skew != skew || deadline.is_some_and(|due| due <= step.now) {
            return None;
        }
        let answer = |input: &Input| match *input {
            Input::Read { read, object: wanted } if wanted == object => {
                Some(Observation::Answered { read, object, version, size, hit: true })
            }
            _ => None,
        };
        let observations = step.inputs.iter().map(answer).collect::<Option<_>>()?;
        Some(Reply { observations, deadline, ..Reply::default() })
    }
}

/// The steps that one agent has not been sent yet, because their replies were predicted.
#[derive(Default)]
pub(super) struct Deferred {
    /// What the agent predicted in its last answer.
    pub prediction: Option<Prediction>,
    steps: Vec<Step>,
}

impl Deferred {
    /// Keeps the step for later and returns its reply, if that is predicted.
    pub fn defer(&mut self, step: &mut Step) -> Option<Reply> {
        let reply = self.prediction.filter(|_| self.steps.len() < MAX_DEFERRED)?.reply_to(step)?;
        self.steps.push(Step { inputs: mem::take(&mut step.inputs), ..*step });
        Some(reply)
    }

    /// Takes the steps, for the agent's next call.
    pub fn take(&mut self) -> Vec<Step> {
        self.prediction = None;
        mem::take(&mut self.steps)
    }
}
