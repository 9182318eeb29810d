//! The messages between TTL caches and servers.

use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Span, Time, Version};

use crate::message::{self, Body, RECORD, Subjects, Summary, request_summary};
use crate::{FetchId, Page};

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    Request(Request),
    Response(Response),
    /// Tells a cache to drop every version before this one.
    Purge(ObjectId, Version),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub id: FetchId,
    pub object: ObjectId,
    pub held: Option<Version>,
    /// Other copies whose validation is piggybacked on this request.
    pub also: Vec<(ObjectId, Version)>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Response {
    pub id: FetchId,
    pub object: ObjectId,
    pub body: Body,
    /// How long ago the server last confirmed the page, as in HTTP's `Age`.
    pub age: Span,
    /// When the page will be superseded. Only the omniscient scheme knows that.
    pub superseded: Option<Time>,
    /// The piggybacked copies that are still current, each with its age.
    pub also: Vec<(ObjectId, Version, Span)>,
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Request(request) => {
                request_summary(request.held).plus(RECORD * request.also.len() as u64)
            }
            Self::Response(response) => {
                response.body.summary().plus(RECORD * response.also.len() as u64)
            }
            Self::Purge(..) => Summary::opening("purge", RECORD),
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Response(response) => response.body.page(),
            Self::Request(_) | Self::Purge(..) => None,
        }
    }

    fn subjects(&self) -> Subjects {
        match self {
            Self::Request(request) => Subjects::object(request.object, request.held),
            Self::Response(reply) => Subjects::object(reply.object, Some(reply.body.version())),
            Self::Purge(object, version) => Subjects::object(*object, Some(*version)),
        }
    }
}
