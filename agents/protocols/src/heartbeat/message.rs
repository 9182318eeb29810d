//! The messages between heartbeat caches and servers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, Time, Version};

use crate::FetchId;
use crate::message::{self, Body, IMS, NOTICE, RECORD, Subjects, Summary, request_summary};
use crate::page::{Delta, Page};

/// A number in the sequence of a sender's records and JOINs.
pub(super) type Serial = u64;

/// The caches that a request, a page or a JOIN has passed through, in order.
pub(super) type Path = Vec<NodeId>;

/// For each server, the caches on the path from it to the sender, the sender included.
pub(super) type Routes = BTreeMap<NodeId, Path>;

/// A position in a sender's sequence of records and JOINs: its incarnation, and the last number
/// that it has used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Position {
    pub epoch: u32,
    pub serial: Serial,
}

/// An item that heartbeats repeat for one lease.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Record {
    /// This version is no longer valid at the sender.
    Invalidate(ObjectId, Version),
    /// LEAVE: the sender no longer sources this server, and none of the server's pages is valid
    /// there.
    Leave(NodeId),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Message {
    Heartbeat(Heartbeat),
    /// A record that does not wait for the next heartbeat, with its own position in the sequence.
    Urgent(Position, Record),
    /// JOIN: all the servers that the sender sources.
    Join(Position, Routes),
    /// JOIN_QUERY to a server, which gets no heartbeats that could carry it.
    JoinQuery,
    Request(Request),
    Response(Response),
    Push(Update),
    /// A pushed page has been read for the first time.
    ReadNotification(ObjectId),
    /// Asks a server for its top-level cache.
    Locate,
    /// Answers `Locate`.
    Located(NodeId),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Heartbeat {
    /// When the heartbeat was sent. The lease runs from this time, however late the heartbeat
    /// arrives.
    pub stamp: Time,
    /// Whether the heartbeat was sent to the group of top-level caches.
    pub top_level: bool,
    pub position: Position,
    /// The newest record that is too old to be repeated. A receiver that never saw it has
    /// missed an invalidation.
    pub floor: Serial,
    pub records: Vec<(Serial, Record)>,
    /// The serial number of the sender's latest JOIN to the receiver, or 0 if there was none.
    pub joined: Serial,
    /// JOIN_QUERY: the neighbours whose latest JOIN the sender lacks.
    pub queries: Vec<NodeId>,
}

/// What a request asks for.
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
    /// The caches that the request has passed, which keeps it from looping while routes change.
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
    /// The page is valid until a record after this position invalidates it, or the lease ends.
    Grant(Position),
    /// The page has no invalidation service, and is valid for the plain TTL.
    Timed,
    /// The page may be passed on, but nobody will invalidate it.
    Once,
}

/// A pushed version.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Update {
    pub content: Content,
    pub grant: Position,
    pub chain: Path,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Content {
    Whole(Page),
    Delta(Delta),
}

impl Content {
    /// A delta from `base` if there is one, and otherwise the whole page.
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
            Self::ReadNotification(_) => Summary::opening("read-notice", NOTICE),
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
            Self::ReadNotification(object) => subjects.objects.push((*object, None)),
            Self::JoinQuery | Self::Locate | Self::Located(_) => {}
        }
        subjects
    }
}
