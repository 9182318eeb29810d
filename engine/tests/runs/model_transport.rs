//! `transport: model` against QUIC, on scenarios small enough for both.

use crate::support::{mean, over_seeds};
use stalebed_oracle::Metrics;

/// The model's value as a share of QUIC's, for response time, server hits and nominal bytes.
fn shares(label: &str, overrides: &[&str]) -> [f64; 3] {
    let [model, quic] = ["transport=model", "transport=quic"].map(|transport| {
        over_seeds("rd-basic", &[overrides, &[transport, "duration=8h"]].concat(), label, 2)
    });
    let values: [fn(&Metrics) -> f64; 3] =
        [|m| m.response_mean_s.unwrap(), |m| m.server_hits as f64, |m| m.nominal_byte_hops as f64];
    values.map(|value| mean(&model, value) / mean(&quic, value))
}

#[test]
fn without_loss_the_model_is_within_1_percent_of_quic() {
    for label in ["binv", "pa", "fttl"] {
        let shares = shares(label, &[]);
        assert!(shares.iter().all(|share| (share - 1.0).abs() < 0.01), "{label}: {shares:?}");
    }
}

#[test]
fn with_loss_or_large_pages_the_model_is_within_15_percent_of_quic() {
    for change in ["network.defaults.loss=3%", "workload.size=100KB"] {
        let shares = shares("pa", &[change]);
        assert!(shares.iter().all(|share| (share - 1.0).abs() < 0.15), "{change}: {shares:?}");
    }
}
