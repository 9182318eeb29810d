//! The messages of two-phase updates.

use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Version};

use crate::message::{self, Body, NOTICE, RECORD, Subjects, Summary, request_summary};
use crate::{FetchId, Page};

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    Request { id: FetchId, object: ObjectId, held: Option<Version> },
    Response { id: FetchId, object: ObjectId, body: Body, is_leased: bool },
    Prepare(Page),
    Prepared(ObjectId, Version),
    Commit(ObjectId, Version),
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Request { held, .. } => request_summary(*held),
            Self::Response { body, .. } => body.summary(),
            Self::Prepare(page) => Summary::opening("prepare", page.size()).with_content(),
            Self::Prepared(..) => Summary::reply("prepared", NOTICE),
            Self::Commit(..) => Summary::opening("commit", RECORD),
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Response { body, .. } => body.page(),
            Self::Prepare(page) => Some(page),
            _ => None,
        }
    }

    fn subjects(&self) -> Subjects {
        match self {
            Self::Request { object, held, .. } => Subjects::object(*object, *held),
            Self::Response { object, body, .. } => Subjects::object(*object, Some(body.version())),
            Self::Prepare(page) => Subjects::object(page.object, Some(page.version)),
            Self::Prepared(object, version) | Self::Commit(object, version) => {
                Subjects::object(*object, Some(*version))
            }
        }
    }
}
