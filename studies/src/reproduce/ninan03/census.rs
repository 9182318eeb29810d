//! What the paper's figures count, beyond a run's metrics.

use std::collections::{BTreeMap, HashMap, HashSet};

use stalebed_engine::{Tap, TraceEvent};
use stalebed_oracle::Metrics;
use stalebed_types::{Destination, NodeId, Note, ObjectId, Time};

use crate::reproduce::lab::Probe;

/// The server is declared first.
pub const SERVER: NodeId = NodeId(0);

#[derive(Default)]
pub struct Census {
    pub metrics: Metrics,
    /// The messages of each kind that the server sent, and those that proxies sent.
    sent: [BTreeMap<String, u64>; 2],
    /// Directory updates by sender, which go with the leases that it leads.
    directory: BTreeMap<NodeId, u64>,
    /// The proxies whose last message came from the server, and so made them act as leaders.
    acting_leaders: HashSet<NodeId>,
    leader_invalidations: u64,
    /// The objects that nobody has read since the server's last notification about them.
    unread: HashSet<ObjectId>,
    read_after_notification: u64,
    leases: HashMap<ObjectId, Lease>,
    /// For each number of proxies, how many leases that have ended were used by so many.
    memberships: BTreeMap<u32, u64>,
}

/// An object's present or next lease in a single region with eager renewal.
#[derive(Default)]
struct Lease {
    /// A bit for each proxy that has read the object under it.
    readers: u64,
    /// When its leader announced it. The leader's next announcement withdraws it.
    announced: Option<Time>,
    /// When the lease before it was withdrawn.
    withdrawn: Option<Time>,
}

impl Tap for Census {
    fn event(&mut self, now: Time, event: TraceEvent<'_>) {
        match event {
            TraceEvent::Read { client, object, .. } => {
                self.read_after_notification += u64::from(self.unread.remove(&object));
                self.leases.entry(object).or_default().readers |= 1 << client.0;
            }
            TraceEvent::Noted { node, note } if !note.received => self.count_sent(now, node, note),
            TraceEvent::Noted { node, note } if note.peer == Destination::Node(SERVER) => {
                self.acting_leaders.insert(node);
            }
            TraceEvent::Noted { node, .. } => _ = self.acting_leaders.remove(&node),
            _ => {}
        }
    }
}

impl Probe for Census {
    fn finish(&mut self, metrics: Metrics) {
        self.metrics = metrics;
        self.unread = HashSet::new();
        for lease in std::mem::take(&mut self.leases).values().filter(|lease| lease.readers != 0) {
            *self.memberships.entry(lease.readers.count_ones()).or_default() += 1;
        }
    }
}

impl Census {
    fn count_sent(&mut self, now: Time, node: NodeId, note: &Note) {
        let sent = &mut self.sent[usize::from(node != SERVER)];
        match sent.get_mut(&note.kind) {
            Some(count) => *count += 1,
            None => _ = sent.insert(note.kind.clone(), 1),
        }
        let Some(&(object, _)) = note.objects.first() else { return };
        match (node == SERVER, note.kind.as_str()) {
            (true, "update" | "invalidate") => _ = self.unread.insert(object),
            (false, "invalidate") => {
                self.leader_invalidations += u64::from(self.acting_leaders.contains(&node));
            }
            (false, "directory") => {
                *self.directory.entry(node).or_default() += 1;
                self.follow_lease(now, object);
            }
            _ => {}
        }
    }

    /// Takes a directory update. Its copies to the other proxies all leave at one time.
    fn follow_lease(&mut self, now: Time, object: ObjectId) {
        let lease = self.leases.entry(object).or_default();
        match lease.announced {
            None if lease.withdrawn != Some(now) => lease.announced = Some(now),
            Some(announced) if announced != now => {
                *self.memberships.entry(lease.readers.count_ones()).or_default() += 1;
                *lease = Lease { withdrawn: Some(now), ..Lease::default() };
            }
            _ => {}
        }
    }

    /// How many messages of these kinds the server and the proxies sent.
    pub fn sent(&self, kinds: &[&str]) -> f64 {
        self.sent.iter().map(|sent| count(sent, kinds)).sum()
    }

    /// The share of reads that a region answered without the server.
    pub fn region_hits(&self) -> f64 {
        1.0 - count(&self.sent[0], &["page", "not-modified"]) / self.metrics.reads as f64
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
        100.0 * count(&self.sent[1], &["update"]) / count(&self.sent[1], &["update", "invalidate"])
    }

    /// The percentage of the server's notifications after which the object was read again.
    pub fn read_again_share(&self) -> f64 {
        100.0 * self.read_after_notification as f64 / self.metrics.server_notifications as f64
    }

    /// The percentage of leases under which so many proxies read the object.
    pub fn membership_share(&self, proxies: u32) -> f64 {
        let leases = self.memberships.get(&proxies).copied().unwrap_or(0);
        100.0 * leases as f64 / self.memberships.values().sum::<u64>() as f64
    }
}

fn count(sent: &BTreeMap<String, u64>, kinds: &[&str]) -> f64 {
    kinds.iter().filter_map(|&kind| sent.get(kind)).sum::<u64>() as f64
}
