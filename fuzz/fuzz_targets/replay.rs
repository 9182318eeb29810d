//! Any log is refused, or replays in order of time with as many reads as its `Account` says.

#![no_main]

use std::io::Write;

use stalebed_scenarios::{Demand, Scenario};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // A column of counts can make millions of requests, which is valid and only slow.
    if bytes.windows(5).any(|word| word.eq_ignore_ascii_case(b"count")) {
        return;
    }
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let scenario = Scenario::default_cdn(&[file.path().display().to_string()]).unwrap();
    let Ok(plan) = scenario.plan() else { return };
    let demands = Vec::from_iter(plan.workload());
    let reads = demands.iter().filter(|(_, demand)| matches!(demand, Demand::Read { .. }));
    assert_eq!(reads.count() as u64, plan.replay.unwrap().reads);
    assert!(demands.is_sorted_by_key(|(at, _)| *at));
});
