//! What an agent knows in advance about its own replies.

use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Observation, Size, Skew, Time, Version};

use crate::{Input, Reply, Step};

/// How a cache will answer its own reads of one object, until anything else happens to it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Forecast {
    pub(crate) object: ObjectId,
    pub(crate) version: Version,
    pub(crate) size: Size,
    pub(crate) skew: Skew,
    pub(crate) deadline: Option<Time>,
}

impl Forecast {
    /// The reply to `step`, if it is one that is foreseen.
    pub fn reply_to(&self, step: &Step) -> Option<Reply> {
        let Self { object, version, size, skew, deadline } = *self;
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
