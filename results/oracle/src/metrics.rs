//! The numbers that a run gives for each protocol. docs/results.md defines them.

use serde::{Deserialize, Serialize};

/// One protocol's metrics over the time after the warm-up. A mean or a share of no reads is `None`.
///
/// Field names end in their unit, and are part of the stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Metrics {
    pub reads: u64,
    pub failed_reads: u64,
    pub writes: u64,
    pub stale_reads: u64,
    pub stale_ratio: Option<f64>,
    pub staleness_mean_s: Option<f64>,
    pub staleness_p99_s: Option<f64>,
    pub staleness_max_s: Option<f64>,
    pub response_mean_s: Option<f64>,
    pub response_p50_s: Option<f64>,
    pub response_p99_s: Option<f64>,
    pub response_max_s: Option<f64>,
    pub hit_ratio: Option<f64>,
    pub server_hits: u64,
    pub nominal_byte_hops: u64,
    pub nominal_server_bytes: u64,
    pub wire_byte_hops: u64,
    pub wire_server_bytes: u64,
    /// The reads that broke their guarantee. Unlike the other metrics, this includes the warm-up.
    pub violations: u64,
    pub server_notifications: u64,
    pub server_state_mean: f64,
    pub control_messages: u64,
    pub leases_lost: u64,
    pub write_delay_max_s: f64,
    pub replica_lag_mean_s: Option<f64>,
    pub regressed_reads: u64,
    #[serde(default)]
    pub redirected_reads: u64,
    #[serde(default)]
    pub torn_reads: u64,
    pub km_kb: f64,
}

impl Metrics {
    /// The metric with this stored name, or `None` if there is no such metric or it has no value.
    pub fn get(&self, name: &str) -> Option<f64> {
        serde_json::to_value(self).ok()?[name].as_f64()
    }

    /// Each metric's stored name and value, in the order of the fields.
    pub fn values(&self) -> Vec<(String, Option<f64>)> {
        match serde_json::to_value(self) {
            Ok(serde_json::Value::Object(fields)) => {
                fields.into_iter().map(|(name, value)| (name, value.as_f64())).collect()
            }
            _ => unreachable!("a struct of numbers is a JSON object"),
        }
    }
}
