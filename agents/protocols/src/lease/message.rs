//! The messages between the nodes that hold leases and those that grant them.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use stalebed_types::{NodeId, ObjectId, Size, Span, Time, Version};

use crate::Page;
use crate::message::{self, Body, GET, IMS, NOTICE, RECORD, Subjects, Summary, request_summary};

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    Request(Request),
    Grant(Grant),
    /// The reconnect request of yin99 §2: the request's epoch is not the parent's, so the child
    /// must send it again with a list of its copies.
    Reconnect {
        id: u64,
        object: ObjectId,
    },
    Invalidate(Notice),
    /// Neither the sender nor any cache below it still serves these copies.
    Acknowledge(Vec<Notice>),
    /// Asks an ancestor whether it is alive, which also measures the round trip.
    Probe {
        sent: Time,
    },
    /// Answers a probe or, without one, is a restarted parent's hint to return (yin99 §3.3).
    Alive {
        probed: Option<Time>,
    },
}

/// Identifies a parent's record of one child (yin99 §2, §3.2). The high bits of the number count
/// the parent's restarts, so it grows across crashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Epoch {
    pub parent: NodeId,
    pub number: u64,
}

/// Asks for an object, a lease on it, and a lease on its volume.
#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub id: u64,
    pub object: ObjectId,
    pub held: Option<Version>,
    pub connection: Connection,
    /// Measurements for the parent's policy. Only a dynamic hierarchy has them.
    pub report: Option<Report>,
}

/// Whether a request continues an epoch or asks for a new one.
#[derive(Serialize, Deserialize)]
pub(super) enum Connection {
    /// The number of the child's epoch. Quoting it shows that the child completed the reconnection
    /// that began it, which replaces the paper's connect message.
    Connected(u64),
    /// The copies in this volume on which the child has object leases.
    Reconnecting(Vec<(ObjectId, Version)>),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Grant {
    pub id: u64,
    pub object: ObjectId,
    pub body: Body,
    pub epoch: u64,
    /// When the volume lease ends. Here and in `object_until`, [`Time::MIN`] means no lease.
    pub volume_until: Time,
    pub object_until: Time,
    /// The listed copies that are still current, with their new leases.
    pub kept: Vec<(ObjectId, Version, Time)>,
    /// Every invalidation that the child has not acknowledged. It applies them before the leases.
    pub notices: Vec<Notice>,
    pub guidance: Guidance,
}

/// One invalidation. The number keeps a late acknowledgement from settling a later one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Notice {
    pub object: ObjectId,
    pub number: u64,
}

pub(super) type RoundTrips = SmallVec<[Option<Span>; 2]>;

/// What a child adds to a request, for its parent's policy.
#[derive(Serialize, Deserialize)]
pub(super) struct Report {
    /// The child's round trip to each of its static ancestors in turn, up to the one that it asks.
    pub trips: RoundTrips,
    /// The instruction that made the child choose this parent.
    pub followed: Option<Instruction>,
}

/// What a parent's policy adds to a grant.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Guidance {
    pub instruction: Option<Instruction>,
    /// The requests a second that this child may add by a join. `None` is any number.
    pub spare_load: Option<f64>,
}

/// Tells a child to join or to split.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Instruction {
    pub parent: NodeId,
    /// The node that a join removes from the hierarchy, or that a split puts back.
    pub about: NodeId,
    /// When the decision was made. Of two decisions about one node, the later stands.
    pub decided: Time,
}

fn records(count: usize) -> Size {
    RECORD * count as u64
}

impl message::Message for Message {
    fn summary(&self) -> Summary {
        match self {
            Self::Request(Request { connection: Connection::Reconnecting(copies), .. })
                if !copies.is_empty() =>
            {
                Summary::opening("reconnection", IMS + records(copies.len()))
            }
            Self::Request(request) => request_summary(request.held),
            Self::Grant(grant) => {
                let extra = records(grant.kept.len() + grant.notices.len());
                match grant.body.page() {
                    Some(page) => Summary::reply("page", page.size() + extra).with_content(),
                    None => Summary::reply("renewal", GET + extra),
                }
            }
            Self::Reconnect { .. } => Summary::reply("reconnect", NOTICE),
            Self::Invalidate(_) => Summary::opening("invalidate", RECORD),
            Self::Acknowledge(notices) => {
                Summary::reply("acknowledge", NOTICE * notices.len() as u64)
            }
            Self::Probe { .. } => Summary::opening("probe", NOTICE),
            Self::Alive { .. } => Summary::reply("alive", NOTICE),
        }
    }

    fn page(&self) -> Option<&Page> {
        match self {
            Self::Grant(grant) => grant.body.page(),
            _ => None,
        }
    }

    fn subjects(&self) -> Subjects {
        let named = |notices: &[Notice]| notices.iter().map(|n| (n.object, None)).collect();
        let objects: Vec<_> = match self {
            Self::Request(request) => vec![(request.object, request.held)],
            Self::Grant(grant) => {
                [vec![(grant.object, Some(grant.body.version()))], named(&grant.notices)].concat()
            }
            Self::Reconnect { object, .. } | Self::Invalidate(Notice { object, .. }) => {
                vec![(*object, None)]
            }
            Self::Acknowledge(notices) => named(notices),
            Self::Probe { .. } | Self::Alive { .. } => Vec::new(),
        };
        Subjects { objects, servers: Vec::new() }
    }
}
