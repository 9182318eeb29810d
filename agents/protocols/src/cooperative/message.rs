//! What servers, leaders and members say to each other.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stalebed_types::{Destination, NodeId, ObjectId, Version};

use super::terms::{LeaseId, Terms};
use crate::context::Context;
use crate::fetches::FetchId;
use crate::message::{self, Body, IMS, NOTICE, RECORD, Subjects, Summary, request_summary};
use crate::page::Page;

/// So many terms fit in one packet, so that a loss costs no more than those.
const TERMS_PER_HEARTBEAT: usize = 20;

/// Names one stay of a proxy in a tree. The proxy draws it and takes it up at most once, so no
/// late message can undo its leaving, or end a later stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Ticket(pub u64);

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// To the server, or to a leader.
    Request(Request),
    /// To the server, from a proxy that was asked as the leader and cannot answer.
    Forward(Request),
    Response(Response),
    Notice(Notice),
    Heartbeat(Vec<(Option<Ticket>, Terms)>),
    /// Nothing older than `floor` is served by the sender, or by anybody below it.
    Ack {
        object: ObjectId,
        lease: LeaseId,
        ticket: Option<Ticket>,
        floor: Version,
    },
    /// From the leader to a member that has its place already: it knows of this copy.
    Confirm {
        object: ObjectId,
        lease: LeaseId,
        version: Version,
    },
    Renew {
        object: ObjectId,
    },
    Terminate {
        object: ObjectId,
        /// A ticket is shown until it is taken up, so places in several leases may bear it.
        lease: LeaseId,
        ticket: Ticket,
    },
    /// The size of the sender's subtree, after somebody left it (§3.5).
    UpdateChildrenState {
        object: ObjectId,
        ticket: Ticket,
        weight: u32,
    },
    /// The sender has become the leader, or has ceased to be.
    Directory {
        object: ObjectId,
        lease: LeaseId,
        leads: bool,
    },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Request {
    pub id: FetchId,
    pub object: ObjectId,
    pub held: Option<Version>,
    /// Who is to lead, unless the group has a lease already.
    pub leader: NodeId,
    pub joiner: Joiner,
}

/// A proxy that wants a place in a tree.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Joiner {
    pub proxy: NodeId,
    pub ticket: Ticket,
    /// The lease in whose tree it has a place already.
    pub seated: Option<LeaseId>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Response {
    pub id: FetchId,
    pub object: ObjectId,
    pub body: Body,
    /// The lease under which a leader handed it out.
    pub under: Option<LeaseId>,
    /// A lease, or a place in a tree, that is the sender's to give.
    pub notice: Option<Notice>,
}

/// Terms on their way down a tree.
#[derive(Serialize, Deserialize)]
pub(super) struct Notice {
    pub terms: Terms,
    /// The recipient's, unless it is the leader.
    pub ticket: Option<Ticket>,
    pub wants_ack: bool,
    pub news: News,
}

/// Why a [`Notice`] is sent.
#[derive(Serialize, Deserialize)]
pub(super) enum News {
    /// To the leader: a proxy fetched from the server. The leader gets a copy if it needs one.
    Lease {
        joiner: Option<Joiner>,
        copy: Option<Page>,
    },
    Renewed,
    Invalidate,
    /// `onward` says that members get it too.
    Update {
        page: Page,
        onward: bool,
    },
    /// Find this proxy a parent (§3.5).
    AddMember(Joiner),
    /// The sender has become the recipient's parent.
    JoinMe,
}

impl News {
    pub fn page(&self) -> Option<&Page> {
        match self {
            Self::Lease { copy, .. } => copy.as_ref(),
            Self::Update { page, .. } => Some(page),
            _ => None,
        }
    }

    fn summary(&self) -> Summary {
        let kind = match self {
            Self::Lease { .. } => "lease",
            Self::Renewed => "renewed",
            Self::Invalidate => "invalidate",
            Self::Update { .. } => "update",
            Self::AddMember(_) => "add-member",
            Self::JoinMe => "join-me",
        };
        match self.page() {
            Some(page) => Summary::opening(kind, RECORD + page.size()).with_content(),
            None => Summary::opening(kind, RECORD),
        }
    }
}

/// Heartbeats being gathered, by recipient.
#[derive(Default)]
pub(super) struct Heartbeats(BTreeMap<NodeId, Vec<(Option<Ticket>, Terms)>>);

impl Heartbeats {
    pub fn add(&mut self, to: NodeId, ticket: Option<Ticket>, terms: Terms) {
        self.0.entry(to).or_default().push((ticket, terms));
    }

    pub fn send(self, cx: &mut Context) {
        for (to, all) in self.0 {
            for part in all.chunks(TERMS_PER_HEARTBEAT) {
                cx.cast(Destination::Node(to), Message::Heartbeat(part.to_vec()));
            }
        }
    }
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Request(request) => request_summary(request.held),
            Self::Forward(_) => Summary::opening("forward", IMS),
            Self::Response(response) => response.body.summary(),
            Self::Notice(notice) => notice.news.summary(),
            Self::Heartbeat(all) => Summary::opening("heartbeat", RECORD * all.len() as u64),
            Self::Ack { .. } => Summary::reply("ack", NOTICE),
            Self::Confirm { .. } => Summary::opening("confirm", NOTICE),
            Self::Renew { .. } => Summary::opening("renew", IMS),
            Self::Terminate { .. } => Summary::opening("terminate", NOTICE),
            Self::UpdateChildrenState { .. } => Summary::opening("update-children-state", NOTICE),
            Self::Directory { .. } => Summary::opening("directory", NOTICE),
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Response(response) => response.body.page(),
            Self::Notice(notice) => notice.news.page(),
            _ => None,
        }
    }

    fn subjects(&self) -> Subjects {
        let about = |terms: &Terms| (terms.object, Some(terms.floor));
        let objects = match *self {
            Self::Request(request) | Self::Forward(request) => vec![(request.object, request.held)],
            Self::Response(ref reply) => vec![(reply.object, Some(reply.body.version()))],
            Self::Notice(ref notice) => vec![about(&notice.terms)],
            Self::Heartbeat(ref all) => all.iter().map(|(_, terms)| about(terms)).collect(),
            Self::Ack { object, floor: version, .. } | Self::Confirm { object, version, .. } => {
                vec![(object, Some(version))]
            }
            Self::Renew { object }
            | Self::Terminate { object, .. }
            | Self::UpdateChildrenState { object, .. }
            | Self::Directory { object, .. } => vec![(object, None)],
        };
        Subjects { objects, servers: Vec::new() }
    }
}
