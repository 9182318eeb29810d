//! What heartbeat caches and servers say to each other.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, Time, Version};

use crate::fetches::FetchId;
use crate::message::{self, Body, IMS, NOTICE, RECORD, Subjects, Summary, request_summary};
use crate::page::{Delta, Page};

/// A place in the sequence of a sender's records and JOINs.
pub(super) type Serial = u64;

/// Caches that something has passed through, in order.
pub(super) type Path = Vec<NodeId>;

/// For each server, the caches on the way from it to the sender, the sender included.
pub(super) type Table = BTreeMap<NodeId, Path>;

/// A moment in a sender's life: its incarnation, and how far its sequence had got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Mark {
    pub epoch: u32,
    pub serial: Serial,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Record {
    /// The sender no longer vouches for this version.
    Invalidate(ObjectId, Version),
    /// LEAVE: it no longer sources this server, nor vouches for any of its pages.
    Leave(NodeId),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Message {
    Heartbeat(Heartbeat),
    /// A record that does not wait for the next heartbeat. The mark is its own.
    Urgent(Mark, Record),
    Join(Mark, Table),
    /// To a server, which gets no heartbeats that could carry it.
    JoinQuery,
    Request(Request),
    Response(Response),
    Push(Update),
    /// A pushed page has been read for the first time.
    ReadNotice(ObjectId),
    /// Asks a server for its top-level cache.
    Locate,
    Located(NodeId),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Heartbeat {
    /// The lease runs from here, however late the heartbeat arrives.
    pub stamp: Time,
    /// Whether it was sent to the top-level group.
    pub top_level: bool,
    pub mark: Mark,
    /// The newest record that is too old to be repeated. A receiver that never saw it has
    /// missed an invalidation.
    pub floor: Serial,
    pub records: Vec<(Serial, Record)>,
    /// The sender's latest JOIN to the receiver, or 0.
    pub joined: Serial,
    /// JOIN_QUERY: those whose latest JOIN the sender lacks.
    pub queries: Vec<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Want {
    /// The page, with an invalidation contract.
    Page,
    /// The page, straight from its server and without a contract.
    Direct,
    /// Only the contract: a pro-forma request.
    Contract,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Request {
    pub id: FetchId,
    pub object: ObjectId,
    pub held: Option<Version>,
    pub want: Want,
    /// Whether a client asked for invalidation service.
    pub demanded: bool,
    /// Keeps the request from going round in a loop while routes change.
    pub path: Path,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Response {
    pub id: FetchId,
    pub object: ObjectId,
    pub body: Body,
    pub terms: Terms,
    /// The caches that the page came through.
    pub chain: Path,
}

/// What the receiver of a response may do with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Terms {
    /// Keep it until a record after this mark says otherwise, or the lease ends.
    Grant(Mark),
    /// Keep it for the plain TTL: it has no invalidation service.
    Timed,
    /// Pass it on. Nobody will invalidate it.
    Once,
}

/// A pushed version.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Update {
    pub content: Content,
    pub grant: Mark,
    pub chain: Path,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Content {
    Whole(Page),
    Delta(Delta),
}

impl Content {
    /// A delta if there is a `base` to take it from.
    pub fn new(page: Page, base: Option<&Page>) -> Self {
        match base {
            Some(base) => Self::Delta(page.delta_from(base)),
            None => Self::Whole(page),
        }
    }

    pub fn subject(&self) -> (ObjectId, Version) {
        match self {
            Self::Whole(page) => (page.object, page.version),
            Self::Delta(delta) => (delta.object, delta.version),
        }
    }
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            // The paper charges nothing for a heartbeat's header, which many pages would share.
            Self::Heartbeat(beat) => {
                Summary::opening("heartbeat", RECORD * beat.records.len() as u64)
            }
            Self::Urgent(..) => Summary::opening("invalidation", RECORD),
            Self::Join(_, table) => Summary::opening("join", NOTICE * table.len().max(1) as u64),
            Self::JoinQuery => Summary::opening("join-query", NOTICE),
            Self::Request(Request { want: Want::Contract, .. }) => {
                Summary::opening("pro-forma", IMS)
            }
            Self::Request(request) => request_summary(request.held),
            Self::Response(response) => response.body.summary(),
            Self::Push(update) => match &update.content {
                Content::Whole(page) => Summary::opening("push", page.size()).with_content(),
                Content::Delta(delta) => Summary::opening("delta", delta.size()).with_content(),
            },
            Self::ReadNotice(_) => Summary::opening("read-notice", NOTICE),
            Self::Locate => Summary::opening("locate", NOTICE),
            Self::Located(_) => Summary::reply("located", NOTICE),
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Response(response) => response.body.page(),
            Self::Push(Update { content: Content::Whole(page), .. }) => Some(page),
            _ => None,
        }
    }

    fn changes(&self) -> Option<ObjectId> {
        if let Self::Push(update) = self { Some(update.content.subject().0) } else { None }
    }

    fn subjects(&self) -> Subjects {
        let mut subjects = Subjects::default();
        let mut add = |record: &Record| match *record {
            Record::Invalidate(object, version) => subjects.objects.push((object, Some(version))),
            Record::Leave(server) => subjects.servers.push(server),
        };
        match self {
            Self::Heartbeat(beat) => beat.records.iter().for_each(|(_, record)| add(record)),
            Self::Urgent(_, record) => add(record),
            Self::Join(_, table) => subjects.servers.extend(table.keys()),
            Self::Request(request) => subjects.objects.push((request.object, request.held)),
            Self::Response(reply) => {
                subjects.objects.push((reply.object, Some(reply.body.version())))
            }
            Self::Push(update) => {
                let (object, version) = update.content.subject();
                subjects.objects.push((object, Some(version)));
            }
            Self::ReadNotice(object) => subjects.objects.push((*object, None)),
            Self::JoinQuery | Self::Locate | Self::Located(_) => {}
        }
        subjects
    }
}
