//! What the paper's figures count, beyond a run's metrics.

use std::collections::BTreeMap;

use stalebed_engine::{Event, Tap};
use stalebed_results::Metrics;
use stalebed_types::{Destination, NodeId, Time};

use crate::commands::reproduce::lab::Probe;

/// The server is declared first.
pub const SERVER: NodeId = NodeId(0);

#[derive(Default)]
pub struct Census {
    pub metrics: Metrics,
    /// Directory updates by sender, which go with the leases that it leads.
    directory: BTreeMap<NodeId, u64>,
    /// Whether what each proxy last heard came from the server, and so made it act as a leader.
    acts_as_leader: BTreeMap<NodeId, bool>,
    leader_invalidations: u64,
    /// Requests that the server answered.
    served: u64,
    /// Updates that proxies passed on, and invalidations likewise.
    forwarded: [u64; 2],
}

impl Tap for Census {
    fn event(&mut self, _: Time, event: Event<'_>) {
        let Event::Noted { node, note } = event else { return };
        match (note.received, node == SERVER, note.kind.as_str()) {
            (true, ..) => {
                _ = self.acts_as_leader.insert(node, note.peer == Destination::Node(SERVER))
            }
            (_, true, "page" | "not-modified") => self.served += 1,
            (_, false, "directory") => *self.directory.entry(node).or_default() += 1,
            (_, false, "update") => self.forwarded[0] += 1,
            (_, false, "invalidate") => {
                self.forwarded[1] += 1;
                self.leader_invalidations += u64::from(self.acts_as_leader[&node]);
            }
            _ => {}
        }
    }
}

impl Probe for Census {
    fn finish(&mut self, metrics: Metrics) {
        self.metrics = metrics;
    }
}

impl Census {
    pub fn control(&self) -> f64 {
        self.metrics.control_messages as f64
    }

    pub fn control_but_directory(&self) -> f64 {
        self.control() - self.directory.values().sum::<u64>() as f64
    }

    pub fn state(&self) -> f64 {
        self.metrics.server_state_mean
    }

    pub fn notifications(&self) -> f64 {
        self.metrics.server_notifications as f64
    }

    pub fn staleness(&self) -> f64 {
        self.metrics.staleness_mean_s.unwrap_or(f64::NAN)
    }

    /// Reads that a proxy answered alone.
    pub fn hit_ratio(&self) -> f64 {
        self.metrics.hit_ratio.unwrap_or(f64::NAN)
    }

    /// Reads that a region answered without the server.
    pub fn region_hit_ratio(&self) -> f64 {
        1.0 - self.served as f64 / self.metrics.reads as f64
    }

    /// The leases that the busiest leader led, over those of the least busy.
    pub fn imbalance(&self) -> f64 {
        let led = || self.directory.values().map(|&updates| updates as f64);
        led().fold(f64::NAN, f64::max) / led().fold(f64::NAN, f64::min)
    }

    pub fn leader_invalidations(&self) -> f64 {
        self.leader_invalidations as f64
    }

    /// The percentage of members' notifications that were updates.
    pub fn update_share(&self) -> f64 {
        let [updates, invalidations] = self.forwarded.map(|count| count as f64);
        100.0 * updates / (updates + invalidations)
    }
}
