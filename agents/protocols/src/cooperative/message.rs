//! The messages between servers, leaders and members.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, Version};

use super::terms::{LeaseId, Terms};
use crate::message::{self, Body, IMS, NOTICE, RECORD, Subjects, Summary, request_summary};
use crate::{Context, FetchId, Page};

/// The most terms in one heartbeat. That many fit in one packet, so a lost packet loses no others.
const TERMS_PER_HEARTBEAT: usize = 20;

/// Identifies one stay of a proxy in a lease's tree. The proxy draws the ticket and joins with it
/// at most once, so no late message can undo its leaving or end a later stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Ticket(pub u64);

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// Asks the server or a leader for a page.
    Request(Request),
    /// Passes a request to the server, from a proxy that was asked as the leader and cannot answer.
    Forward(Request),
    Response(Response),
    Notice(Notice),
    /// Restates leases, each with the recipient's ticket in its tree.
    Heartbeat(Vec<(Option<Ticket>, Terms)>),
    /// Acknowledges an invalidation: neither the sender nor any proxy below it serves a version
    /// older than `floor`.
    Ack {
        object: ObjectId,
        lease: LeaseId,
        ticket: Option<Ticket>,
        floor: Version,
    },
    /// Tells a proxy that is already a member that the leader knows of its copy of `version`.
    Confirm {
        object: ObjectId,
        lease: LeaseId,
        version: Version,
    },
    /// Asks the server to renew the sender's lease (§3.3).
    Renew {
        object: ObjectId,
    },
    /// The paper's "terminate lease": the sender leaves its parent's membership list (§3.3).
    Terminate {
        object: ObjectId,
        /// The lease whose tree the sender leaves. A proxy repeats a ticket until it joins with it,
        /// so the trees of several leases may list the same ticket.
        lease: LeaseId,
        ticket: Ticket,
    },
    /// Reports the size of the sender's subtree after a proxy has left it (§3.5).
    UpdateChildrenState {
        object: ObjectId,
        ticket: Ticket,
        weight: u32,
    },
    /// A directory update: the sender has become the leader, or has ceased to be (§2.4).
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
    /// The proxy that is to lead, unless the group has a lease already.
    pub leader: NodeId,
    pub joiner: Joiner,
}

/// A proxy that asks to join a lease's tree.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Joiner {
    pub proxy: NodeId,
    pub ticket: Ticket,
    /// The lease whose tree the proxy is already in, if any.
    pub member_of: Option<LeaseId>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Response {
    pub id: FetchId,
    pub object: ObjectId,
    pub body: Body,
    /// The lease under which a leader sends the page. It is `None` from the server.
    pub under: Option<LeaseId>,
    /// The lease that the server grants with the page, or the leader's JoinMe.
    pub notice: Option<Notice>,
}

/// A message from the server to a leader, or from a parent to its child, with the lease's current
/// terms.
#[derive(Serialize, Deserialize)]
pub(super) struct Notice {
    pub terms: Terms,
    /// The recipient's ticket. It is `None` if the recipient is the leader.
    pub ticket: Option<Ticket>,
    pub wants_ack: bool,
    pub purpose: Purpose,
}

/// Why a [`Notice`] is sent.
#[derive(Serialize, Deserialize)]
pub(super) enum Purpose {
    /// Tells the leader of its lease when a proxy fetches from the server. `joiner` is that proxy
    /// if it is not the leader, and `copy` is the page if the leader needs it.
    Lease {
        joiner: Option<Joiner>,
        copy: Option<Page>,
    },
    Renewed,
    Invalidate,
    /// Carries a new version. `onward` says that the members get it too.
    Update {
        page: Page,
        onward: bool,
    },
    /// Asks the recipient to find this proxy a parent in its subtree (§3.5).
    AddMember(Joiner),
    /// The sender has become the recipient's parent.
    JoinMe,
}

impl Purpose {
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

/// Collects terms by recipient, so that each recipient gets as few heartbeats as possible.
#[derive(Default)]
pub(super) struct Heartbeats(BTreeMap<NodeId, Vec<(Option<Ticket>, Terms)>>);

impl Heartbeats {
    pub fn add(&mut self, to: NodeId, ticket: Option<Ticket>, terms: Terms) {
        self.0.entry(to).or_default().push((ticket, terms));
    }

    pub fn send(self, cx: &mut Context) {
        for (to, all) in self.0 {
            for part in all.chunks(TERMS_PER_HEARTBEAT) {
                cx.send_datagram(to, Message::Heartbeat(part.to_vec()));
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
            Self::Notice(notice) => notice.purpose.summary(),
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
            Self::Notice(notice) => notice.purpose.page(),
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
