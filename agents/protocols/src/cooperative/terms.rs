//! What a lease lets its holders serve.

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, Time, Version};

/// Names a lease through all its renewals. A server's later leases are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct LeaseId {
    pub number: u64,
    pub began: Time,
}

/// A lease as its server stated it at one moment. All times are by the server's clock.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Terms {
    pub object: ObjectId,
    pub lease: LeaseId,
    pub leader: NodeId,
    /// Whether writes wait for acknowledgements.
    pub strong: bool,
    /// The number of the latest notification: the oldest version that may be served.
    pub floor: Version,
    /// The newest version that was handed down. Nothing is said of a write unless this is at or
    /// above the floor, so consecutive writes take one invalidation (§3.4).
    pub covered: Option<Version>,
    /// When they were stated.
    pub stamp: Time,
    /// When trust in them ends: at the expiry, or sooner if heartbeats are due.
    pub until: Time,
    pub expires: Time,
}

impl Terms {
    /// Takes in another statement of the same lease, whether it is earlier or later.
    pub fn merge(&mut self, other: &Self) {
        self.floor = self.floor.max(other.floor);
        self.covered = self.covered.max(other.covered);
        self.stamp = self.stamp.max(other.stamp);
        self.until = self.until.max(other.until);
        self.expires = self.expires.max(other.expires);
    }

    /// Notes that `version` was handed down.
    pub fn cover(&mut self, version: Version) {
        self.covered = self.covered.max(Some(version));
    }

    /// Whether anybody below may be serving a copy.
    pub fn is_held(&self) -> bool {
        self.covered >= Some(self.floor)
    }
}
