//! The terms of a lease: which versions its holders may serve, and until when.

use serde::{Deserialize, Serialize};
use stalebed_types::{NodeId, ObjectId, Time, Version};

/// Identifies a lease through all its renewals. A server's later leases have greater ids.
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
    /// The oldest version that may be served. Each notification raises it.
    pub floor: Version,
    /// The newest version that was given to anyone below. A write is notified only if this is at or
    /// above `floor`, so consecutive writes take one invalidation (§3.4).
    pub covered: Option<Version>,
    /// When the server stated these terms.
    pub stamp: Time,
    /// When the terms stop being trusted: at the expiry, or sooner if the lease has heartbeats.
    pub until: Time,
    pub expires: Time,
}

impl Terms {
    /// Merges in another statement of the same lease, whether it is earlier or later.
    pub fn merge(&mut self, other: &Self) {
        self.floor = self.floor.max(other.floor);
        self.covered = self.covered.max(other.covered);
        self.stamp = self.stamp.max(other.stamp);
        self.until = self.until.max(other.until);
        self.expires = self.expires.max(other.expires);
    }

    /// Records that `version` was given to someone below.
    pub fn cover(&mut self, version: Version) {
        self.covered = self.covered.max(Some(version));
    }

    /// Whether anybody below may be serving a copy.
    pub fn is_held(&self) -> bool {
        self.covered >= Some(self.floor)
    }
}
