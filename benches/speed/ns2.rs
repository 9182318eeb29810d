//! The CPU time of `rd-basic` in Stalebed and in ns-2.35.

use std::process::Command;

use serde_json::json;

use crate::measure::{Cost, least, measure, stalebed, total};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/ns2/basic.tcl");
/// The paper's schemes, each with its TTL or its threshold.
const SCHEMES: [(&str, &str); 7] = [
    ("BINV", "0"),
    ("SINV", "0"),
    ("PINV", "0"),
    ("PA", "0"),
    ("FTTL", "9.5"),
    ("ATTL", "0.0105"),
    ("OTTL", "0"),
];

pub fn compare() {
    let ours = |flags: &'static str| move || stalebed(&format!("run rd-basic --jobs 1 {flags}"));
    let costs = least([
        &ns2,
        &ours(""),
        &ours("--engine memory"),
        &ours("--engine memory --set transport=model"),
    ]);
    let names = ["ns-2.35", "processes and QUIC", "memory engine, QUIC", "memory engine, model"];
    println!("| `rd-basic`, seven schemes | CPU time | ns-2's over it | Reads | Server hits |");
    println!("|---|--:|--:|--:|--:|");
    for (name, cost) in names.iter().zip(&costs) {
        let (reads, hits) = (total(cost, "reads"), total(cost, "server_hits"));
        let ratio = costs[0].cpu_s / cost.cpu_s;
        println!("| {name} | {:.3} s | {ratio:.2}× | {reads} | {hits} |", cost.cpu_s);
    }
}

/// Runs all seven schemes in ns-2, and returns their counts in the shape of a run's summary.
fn ns2() -> Cost {
    let mut all = Cost::default();
    for (scheme, ttl) in SCHEMES {
        let one =
            measure(Command::new("ns").args([SCRIPT, "scheme", scheme, "ttl", ttl, "meter", "0"]));
        all.cpu_s += one.cpu_s;
        all.output["protocols"][scheme] = json!({"metrics": one.output});
    }
    all
}
