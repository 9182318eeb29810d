//! The server routing table (yu99 §3.1), extended to a mesh (§3.2) and to several hierarchies (§6).
//!
//! In a hierarchy a server is sourced from one child. In a mesh it may be offered by several
//! peers, so JOINs carry the whole way to it: the shortest way that has no loop is taken.

use std::collections::BTreeMap;

use stalebed_types::NodeId;

use super::feed::Feed;
use super::message::Table;
use super::outlets::Audience;
use crate::context::Context;

#[derive(Default)]
pub(super) struct Routing {
    /// The way from each sourced server to this cache, without this cache.
    sourced: Table,
    /// The top-level caches that servers have named.
    located: BTreeMap<NodeId, NodeId>,
}

/// Where to send a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NextHop {
    Neighbour(NodeId),
    /// The server may be in another hierarchy, and must be asked which.
    Unlocated,
    /// The server belongs here, but no route to it is known.
    Lost,
}

impl Routing {
    /// Chooses again among the routes of the neighbours that hold a lease.
    pub fn rebuild(&mut self, me: NodeId, feeds: &BTreeMap<NodeId, Feed>) {
        self.sourced.clear();
        let live = feeds.values().filter(|feed| feed.expires.is_some());
        for (&server, way) in live.flat_map(|feed| &feed.table) {
            let is_shorter = self.sourced.get(&server).is_none_or(|best| way.len() < best.len());
            if is_shorter && !way.contains(&me) {
                self.sourced.insert(server, way.clone());
            }
        }
    }

    /// The table to send a parent or a peer.
    pub fn table_for(&self, me: NodeId, audience: Audience) -> Table {
        let usable = self
            .sourced
            .iter()
            .filter(|(_, way)| audience.node().is_some_and(|listener| !way.contains(&listener)));
        usable.map(|(&server, way)| (server, [way.as_slice(), &[me]].concat())).collect()
    }

    pub fn locate(&mut self, server: NodeId, top: NodeId) {
        self.located.insert(server, top);
    }

    pub fn next_hop(&self, cx: &Context, server: NodeId) -> NextHop {
        if let Some(way) = self.sourced.get(&server) {
            return NextHop::Neighbour(way.last().copied().unwrap_or(server));
        }
        if let Some(parent) = cx.deployment.parent(cx.me) {
            return NextHop::Neighbour(parent);
        }
        match self.located.get(&server) {
            Some(&top) if cx.deployment.region(top) != cx.deployment.region(cx.me) => {
                NextHop::Neighbour(top)
            }
            None if cx.deployment.regions() > 1 => NextHop::Unlocated,
            _ => NextHop::Lost,
        }
    }
}
