//! What TTL caches and servers say to each other.

use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Span, Time, Version};

use crate::fetches::FetchId;
use crate::message::{self, Body, Subjects, Summary, request_summary};
use crate::page::Page;

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    Request { id: FetchId, object: ObjectId, held: Option<Version> },
    Response(Response),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Response {
    pub id: FetchId,
    pub object: ObjectId,
    pub body: Body,
    /// How long ago the server vouched for the page.
    pub age: Span,
    /// When it will be superseded, if that is foreseen.
    pub superseded: Option<Time>,
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Request { held, .. } => request_summary(*held),
            Self::Response(response) => response.body.summary(),
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Request { .. } => None,
            Self::Response(response) => response.body.page(),
        }
    }

    fn subjects(&self) -> Subjects {
        match self {
            Self::Request { object, held, .. } => Subjects::object(*object, *held),
            Self::Response(reply) => Subjects::object(reply.object, Some(reply.body.version())),
        }
    }
}
