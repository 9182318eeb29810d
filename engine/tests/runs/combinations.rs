//! Settings that must keep their meaning when they are combined.

use stalebed_engine::Job;
use stalebed_oracle::Verdict;

use crate::support::{over_seeds, plan};

#[test]
fn a_server_makes_a_page_before_it_pushes_it_whole_or_as_a_delta() {
    for delta in [false, true] {
        let delta = format!("protocols.pinv.delta={delta}");
        let overrides = ["duration=1h", "transport=model", "workload.cost=[5s, 5s]", &delta];
        let lag = over_seeds("rd-basic", &overrides, "pinv", 1)[0].replica_lag_mean_s.unwrap();
        assert!(lag > 5.0, "{delta}: {lag}");
    }
}

#[test]
fn a_routed_client_keeps_the_guarantee_that_it_demands() {
    let overrides = [
        "duration=5min",
        "transport=model",
        "faults=null",
        "agents.us-user[0..11].demands=true",
        "protocols={hb: {kind: heartbeat, service: requested, ttl: 60s, routing: {by: redirect, choose: hops}}}",
    ];
    let summary = Job::new(&plan("cdn-redirect", &overrides), "hb").run().unwrap().summary;
    assert_eq!(summary.verdict, Verdict::Held);
}
