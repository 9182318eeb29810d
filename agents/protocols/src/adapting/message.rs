//! What self-adapting caches and servers say to each other.

use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Version};

use super::Mode;
use crate::fetches::FetchId;
use crate::message::{self, Body, NOTICE, RECORD, Subjects, Summary, request_summary};
use crate::page::Page;

/// A place in a server's notices to one cache: its incarnation, and how many it has sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Mark {
    pub epoch: u32,
    pub serial: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// Any mode but TTL subscribes. `applied` is how far the cache has acted on the notices.
    Request {
        id: FetchId,
        object: ObjectId,
        held: Option<Version>,
        mode: Mode,
        applied: Mark,
    },
    Response(Response),
    /// This version now exists, and the subscription is over.
    Invalidate(Mark, ObjectId, Version),
    Push(Mark, Page),
    /// Asks for an invalidation in place of the next push.
    StopPushing(ObjectId),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Response {
    pub id: FetchId,
    pub object: ObjectId,
    pub body: Body,
    pub is_subscribed: bool,
    pub mark: Mark,
    /// The notices between the request's mark and this one.
    pub missed: Vec<(ObjectId, Version)>,
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Request { held, .. } => request_summary(*held),
            Self::Response(response) => {
                response.body.summary().plus(RECORD * response.missed.len() as u64)
            }
            Self::Invalidate(..) => Summary::opening("invalidation", RECORD),
            Self::Push(_, page) => Summary::opening("push", page.size()).with_content(),
            Self::StopPushing(_) => Summary::opening("stop-pushing", NOTICE),
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Response(response) => response.body.page(),
            Self::Push(_, page) => Some(page),
            _ => None,
        }
    }

    fn subjects(&self) -> Subjects {
        match self {
            Self::Request { object, held, .. } => Subjects::object(*object, *held),
            Self::Response(reply) => Subjects::object(reply.object, Some(reply.body.version())),
            Self::Invalidate(_, object, version) => Subjects::object(*object, Some(*version)),
            Self::Push(_, page) => Subjects::object(page.object, Some(page.version)),
            Self::StopPushing(object) => Subjects::object(*object, None),
        }
    }
}
