//! The messages that fetch and validate a page together with its embedded objects.

use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Version};

use crate::message::{self, GET, RECORD, Subjects, Summary};
use crate::{FetchId, Page};

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    Request {
        id: FetchId,
        page: ObjectId,
        held: Vec<(ObjectId, Version)>,
    },
    /// Carries the objects that changed. Those that are left out still have the versions that the
    /// request named.
    Response {
        id: FetchId,
        changed: Vec<Page>,
    },
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Request { held, .. } => {
                Summary::opening("fetch", GET + RECORD * held.len() as u64)
            }
            Self::Response { changed, .. } if changed.is_empty() => {
                Summary::reply("not-modified", GET)
            }
            Self::Response { changed, .. } => Summary::pages("pages", changed),
        }
    }

    fn pages(&self) -> &[Page] {
        match self {
            Self::Request { .. } => &[],
            Self::Response { changed, .. } => changed,
        }
    }

    fn subjects(&self) -> Subjects {
        match self {
            Self::Request { page, .. } => Subjects::object(*page, None),
            Self::Response { changed, .. } => Subjects::pages(changed),
        }
    }
}
