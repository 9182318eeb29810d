//! What a relay did.

use serde::Serialize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counters {
    pub duration_s: f64,
    /// UDP flows or TCP connections that were opened.
    pub clients: u64,
    /// UDP flows that were forgotten for being idle.
    pub expired_clients: u64,
    /// TCP connections that were turned away, or that the upstream did not take.
    pub failed_clients: u64,
    pub forward: Traffic,
    pub reverse: Traffic,
}

/// One direction. Bytes are payload.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Traffic {
    pub received_bytes: u64,
    pub delivered_bytes: u64,
    /// Only for UDP.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets: Option<Packets>,
}

/// What was received or duplicated is in exactly one of the counts from `delivered` to `in_flight`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Packets {
    pub received: u64,
    pub duplicated: u64,
    pub delivered: u64,
    pub lost: u64,
    pub queue_drops: u64,
    pub policer_drops: u64,
    pub cut_drops: u64,
    /// Beyond the relay's memory, or its number of clients.
    pub overload_drops: u64,
    /// The kernel would not send them.
    pub send_failures: u64,
    pub in_flight: u64,
    /// Lost in the kernel's buffers before the relay could read them, so not among `received`.
    pub kernel_drops: u64,
}
