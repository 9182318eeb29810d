//! The messages between self-adapting caches and servers.

use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Version};

use super::Mode;
use crate::message::{self, Body, NOTICE, RECORD, Subjects, Summary, request_summary};
use crate::{FetchId, Page};

/// A position in a server's sequence of notices to one cache: the server's incarnation, and how
/// many notices that has sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Position {
    pub epoch: u32,
    pub serial: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// Asks for a page. Any `mode` but TTL also subscribes the cache to the object. `applied` is
    /// the position up to which the cache has applied the server's notices.
    Request {
        id: FetchId,
        object: ObjectId,
        held: Option<Version>,
        mode: Mode,
        applied: Position,
    },
    Response(Response),
    /// Announces a new version, and ends the subscription.
    Invalidate(Position, ObjectId, Version),
    Push(Position, Page),
    /// Asks for an invalidation in place of the next push.
    StopPushing(ObjectId),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Response {
    pub id: FetchId,
    pub object: ObjectId,
    pub body: Body,
    pub is_subscribed: bool,
    pub position: Position,
    /// The latest version of each object that had a notice after the request's `applied` position.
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
