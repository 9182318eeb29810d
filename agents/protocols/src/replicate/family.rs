//! Those whom a node passes one server's writes on to.

use std::collections::BTreeMap;

use stalebed_types::{NodeId, ObjectId, Span, Time, Version};

use super::message::{Message, Ping};
use crate::context::Context;

/// Checks that may go unanswered before a node gives its parent up.
pub(super) const PATIENCE: u32 = 3;

/// Each child, with when it is forgotten: never for a node's own, and for an adopted one soon
/// after it stops checking in.
pub(super) struct Family(BTreeMap<NodeId, Time>);

impl Family {
    pub fn new(me: NodeId, parents: &BTreeMap<NodeId, NodeId>) -> Self {
        let children = parents.iter().filter(|&(_, &parent)| parent == me);
        Self(children.map(|(&child, _)| (child, Time::NEVER)).collect())
    }

    /// Returns how many were told.
    pub fn tell(&mut self, cx: &mut Context, message: &Message) -> usize {
        self.0.retain(|_, until| cx.now < *until);
        self.0.keys().for_each(|&child| cx.send(child, message.clone()));
        self.0.len()
    }

    /// Answers a check. If the child's versions do not add up to this node's, it is sent them all.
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
            *until = (cx.now + repair * (PATIENCE + 1)).max(*until);
        }
        let versions = if ping.sum.is_some_and(|sum| sum != sum_of(&versions)) {
            versions
        } else {
            Vec::new()
        };
        cx.cast(
            stalebed_types::Destination::Node(child),
            Message::Pong { server: ping.server, versions },
        );
    }
}

pub(super) fn sum_of(versions: &[(ObjectId, Version)]) -> u64 {
    versions.iter().map(|(_, version)| u64::from(version.0)).sum()
}
