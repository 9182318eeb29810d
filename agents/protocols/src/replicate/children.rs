//! A node's children in one server's tree, to which it passes that server's writes.

use std::collections::BTreeMap;

use stalebed_types::{NodeId, ObjectId, Span, Time, Version};

use super::message::{Message, Ping};
use crate::Context;

/// How many checks may go unanswered before a node turns from its parent to the next ancestor.
pub(super) const MISSED_CHECKS: u32 = 3;

/// Each child, with the time at which it is forgotten. That is never for a node's own children, and
/// soon after its last check for a descendant whose parent has failed.
pub(super) struct Children(BTreeMap<NodeId, Time>);

impl Children {
    pub fn new(me: NodeId, parents: &BTreeMap<NodeId, NodeId>) -> Self {
        let children = parents.iter().filter(|&(_, &parent)| parent == me);
        Self(children.map(|(&child, _)| (child, Time::NEVER)).collect())
    }

    /// Sends `message` to every child, and returns how many there are.
    pub fn send_to_all(&mut self, cx: &mut Context, message: &Message) -> usize {
        self.0.retain(|_, until| cx.now < *until);
        self.0.keys().for_each(|&child| cx.send(child, message.clone()));
        self.0.len()
    }

    /// Answers a child's check. If the sum of the child's versions differs from this node's, the
    /// answer lists all of `versions`.
    pub fn answer(
        &mut self,
        cx: &mut Context,
        child: NodeId,
        ping: Ping,
        repair: Span,
        versions: Vec<(ObjectId, Version)>,
    ) {
        if ping.depends {
            let until = self.0.entry(child).or_insert(cx.now);
            *until = (cx.now + repair * (MISSED_CHECKS + 1)).max(*until);
        }
        let has_missed = ping.sum.is_some_and(|sum| sum != sum_of(&versions));
        let versions = if has_missed { versions } else { Vec::new() };
        cx.send_datagram(child, Message::Pong { server: ping.server, versions });
    }
}

pub(super) fn sum_of(versions: &[(ObjectId, Version)]) -> u64 {
    versions.iter().map(|(_, version)| u64::from(version.0)).sum()
}
