//! The event log and the packet capture.

use std::process::Command;

use serde_json::Value;

use crate::sandbox::{Sandbox, digests};

const RUN: &str = "run rd-loss --engine memory --only pinv --set duration=1h --set warmup=0s";

#[test]
fn the_event_log_accounts_for_the_metrics_and_tracing_changes_nothing() {
    let sandbox = Sandbox::new();
    let summary = sandbox.json(&format!("{RUN} --events --pcap --out out"));
    assert_eq!(digests(&summary), digests(&sandbox.json(RUN)));

    let log = sandbox.read("out/pinv.events.jsonl");
    let events: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(events.is_sorted_by_key(|event| event["time_s"].as_f64().unwrap()));
    let count = |kind: &str| events.iter().filter(|event| event["event"] == kind).count();
    let pinv = &summary["protocols"]["pinv"];
    assert_eq!(pinv["metrics"]["reads"], count("answer"));
    assert_eq!(pinv["metrics"]["writes"], count("commit"));
    assert_eq!(pinv["packets"]["dropped"], count("drop"));
    assert!(count("drop") > 100);
}

#[test]
#[ignore = "needs tshark"]
fn tshark_reads_every_packet_and_recognises_quic() {
    let sandbox = Sandbox::new();
    let summary = sandbox.json(&format!("{RUN} --pcap --out out"));
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-T", "fields", "-e", "frame.time_epoch", "-e", "frame.protocols", "-r"]);
    let output = tshark.arg(sandbox.path("out/pinv.pcapng")).output().unwrap();
    assert!(output.status.success());
    let text = String::from_utf8(output.stdout).unwrap();
    assert_eq!(summary["protocols"]["pinv"]["packets"]["sent"], text.lines().count());
    assert!(text.lines().filter(|line| line.contains("udp:quic")).count() > 300);
    let last: f64 = text.lines().last().unwrap().split('\t').next().unwrap().parse().unwrap();
    assert!((3590.0..3631.0).contains(&last), "{last}");
}
