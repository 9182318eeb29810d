//! The server routing table (yu99 §3.1), extended to a mesh (§3.2) and to several hierarchies (§6).
//!
//! A cache *sources* the servers that are attached below it. In a hierarchy it reaches each through
//! one child. In a mesh several peers may offer the same server, so JOINs carry the whole path to
//! it, and the shortest path without a loop is taken.

use std::collections::BTreeMap;

use stalebed_types::NodeId;

use super::channels::Audience;
use super::message::Routes;
use super::neighbour::Neighbour;
use crate::Context;

#[derive(Default)]
pub(super) struct ServerRoutingTable {
    /// The path from each sourced server to this cache, which is itself left out.
    sourced: Routes,
    /// For each server that has answered `Locate`, its top-level cache.
    located: BTreeMap<NodeId, NodeId>,
}

/// Where to send a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NextHop {
    Neighbour(NodeId),
    /// The server may be in another hierarchy, and must be asked which.
    Unlocated,
    /// The server is in this hierarchy or mesh, but no route to it is known.
    Lost,
}

impl ServerRoutingTable {
    /// Rebuilds the table from the JOINs of the neighbours whose leases are live.
    pub fn rebuild(&mut self, me: NodeId, neighbours: &BTreeMap<NodeId, Neighbour>) {
        self.sourced.clear();
        let live = neighbours.values().filter(|state| state.expires.is_some());
        for (&server, path) in live.flat_map(|state| &state.table) {
            let is_shorter = self.sourced.get(&server).is_none_or(|best| path.len() < best.len());
            if is_shorter && !path.contains(&me) {
                self.sourced.insert(server, path.clone());
            }
        }
    }

    /// The table to send a parent or a peer.
    pub fn table_for(&self, me: NodeId, audience: Audience) -> Routes {
        let Some(listener) = audience.node() else { return Routes::new() };
        let usable = self.sourced.iter().filter(|(_, path)| !path.contains(&listener));
        usable.map(|(&server, path)| (server, [path.as_slice(), &[me]].concat())).collect()
    }

    pub fn locate(&mut self, server: NodeId, top: NodeId) {
        self.located.insert(server, top);
    }

    pub fn next_hop(&self, cx: &Context, server: NodeId) -> NextHop {
        if let Some(path) = self.sourced.get(&server) {
            return NextHop::Neighbour(path.last().copied().unwrap_or(server));
        }
        if let Some(parent) = cx.parent() {
            return NextHop::Neighbour(parent);
        }
        match self.located.get(&server) {
            Some(&top) if cx.deployment.hierarchy_of(top) != cx.deployment.hierarchy_of(cx.me) => {
                NextHop::Neighbour(top)
            }
            None if cx.deployment.hierarchies() > 1 => NextHop::Unlocated,
            _ => NextHop::Lost,
        }
    }
}
