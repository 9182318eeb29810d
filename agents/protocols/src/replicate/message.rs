//! The messages between replicas and their servers.

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, Version};

use crate::message::{self, Body, NOTICE, RECORD, Subjects, Summary, request_summary};
use crate::{FetchId, Page};

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Message {
    Request {
        id: FetchId,
        object: ObjectId,
        held: Option<Version>,
    },
    Response {
        id: FetchId,
        object: ObjectId,
        body: Body,
    },
    Push(Page),
    /// Announces that this version exists.
    Invalidate(ObjectId, Version),
    Ping(Ping),
    /// Answers a ping, with every known version if the sender of the ping has missed a write.
    Pong {
        server: NodeId,
        versions: Vec<(ObjectId, Version)>,
    },
}

/// A check on an ancestor in one server's tree.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Ping {
    pub server: NodeId,
    /// Whether the sender takes this ancestor as its parent, or only asks if it is back.
    pub depends: bool,
    /// The sum of the versions that the sender knows of, if it wants to hear what it has missed.
    pub sum: Option<u64>,
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Request { held, .. } => request_summary(*held),
            Self::Response { body, .. } => body.summary(),
            Self::Push(page) => Summary::opening("push", page.size()).with_content(),
            Self::Invalidate(..) => Summary::opening("invalidation", RECORD),
            Self::Ping(_) => Summary::opening("ping", NOTICE),
            Self::Pong { versions, .. } => {
                Summary::reply("pong", NOTICE + RECORD * versions.len() as u64)
            }
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Response { body, .. } => body.page(),
            Self::Push(page) => Some(page),
            _ => None,
        }
    }

    fn subjects(&self) -> Subjects {
        match self {
            Self::Request { object, held, .. } => Subjects::object(*object, *held),
            Self::Response { object, body, .. } => Subjects::object(*object, Some(body.version())),
            Self::Push(page) => Subjects::object(page.object, Some(page.version)),
            Self::Invalidate(object, version) => Subjects::object(*object, Some(*version)),
            Self::Ping(_) | Self::Pong { .. } => Subjects::default(),
        }
    }
}
