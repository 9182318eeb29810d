//! The counts that a relay reports when it stops.

use serde::Serialize;

/// The totals of a relay's whole run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Counters {
    pub duration_s: f64,
    /// UDP flows or TCP connections that were opened.
    pub clients: u64,
    /// UDP flows that were forgotten for being idle.
    pub expired_clients: u64,
    /// TCP connections that were beyond `max_clients`, or that the upstream did not accept.
    pub failed_clients: u64,
    pub forward: Traffic,
    pub reverse: Traffic,
}

/// The traffic in one direction. The bytes are payload, without headers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Traffic {
    pub received_bytes: u64,
    pub delivered_bytes: u64,
    /// The counts of datagrams. A TCP relay has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub packets: Option<Packets>,
}

/// What became of the datagrams in one direction. Each one that was received or duplicated is in
/// exactly one of the counts from `delivered` to `in_flight`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Packets {
    pub received: u64,
    pub duplicated: u64,
    pub delivered: u64,
    /// Datagrams dropped by the link's random loss, in bursts or not.
    pub lost: u64,
    pub queue_drops: u64,
    pub policer_drops: u64,
    pub cut_drops: u64,
    /// Datagrams dropped because the relay had reached its limit on memory or on clients.
    pub overload_drops: u64,
    /// Datagrams that the kernel refused to send.
    pub send_failures: u64,
    /// Datagrams that were still on the link when the relay stopped.
    pub in_flight: u64,
    /// Datagrams that the kernel dropped before the relay read them. They are not in `received`.
    pub kernel_drops: u64,
}
