//! Routing, replacement, the self-adapting scheme, `analyze` and `tune`.

use std::io::Write;
use std::process::Stdio;

use serde_json::Value;

use crate::sandbox::{Sandbox, digests, python};

const FAST: &str = "--engine memory --set transport=model";

fn metric(summary: &Value, label: &str, name: &str) -> f64 {
    summary["protocols"][label]["metrics"][name].as_f64().unwrap()
}

#[test]
fn routing_survives_a_crash_at_the_price_of_regressed_reads() {
    let sandbox = Sandbox::new();
    let line = "run cdn-redirect --set duration=8min --set faults.0.at=3min";
    let summary = sandbox.json(&format!("{line} --engine memory --out out"));
    let processes = sandbox.json(&format!("{line} --only dns-raced,observed"));
    assert!(digests(&processes).iter().all(|digest| digests(&summary).contains(digest)));

    assert_eq!(metric(&summary, "fixed", "regressed_reads"), 0.0);
    assert!(metric(&summary, "dns-load", "regressed_reads") > 0.0);
    for label in ["dns-load", "dns-raced", "redirect", "observed", "handoff"] {
        assert!(
            metric(&summary, label, "failed_reads")
                < metric(&summary, "fixed", "failed_reads") / 2.0,
            "{label}"
        );
    }
    let users = &sandbox.json("analyze out --only dns-load")["dns-load"]["audience"]["users"];
    let redirected: f64 =
        users.as_array().unwrap().iter().map(|user| user["redirected"].as_f64().unwrap()).sum();
    assert!((redirected / metric(&summary, "dns-load", "redirected_reads") - 1.0).abs() < 0.1);
}

#[test]
fn each_replacement_policy_beats_lru_on_its_own_measure() {
    let summary = Sandbox::new().json(&format!("run replacement {FAST}"));
    let [hits, response] = ["hit_ratio", "response_mean_s"].map(|name| {
        let summary = &summary;
        move |label| metric(summary, label, name)
    });
    assert!(
        hits("gds") > hits("lru")
            && hits("gds") > hits("gds-latency")
            && hits("lru-warm") > hits("lru")
    );
    assert!(response("gds-latency") < response("gds") && response("gds-cpu") < response("lru"));
}

#[test]
fn a_server_takes_no_more_requests_than_its_limit() {
    let line = format!(
        "run rd-basic {FAST} --only pa --set duration=17min --set workload.reads.poisson=250ms"
    );
    let summary = Sandbox::new().json(&format!("{line} --set agents.origin.requests_per_s=10"));
    assert!((5999.0..=6001.0).contains(&metric(&summary, "pa", "server_hits")));
    assert!(metric(&summary, "pa", "failed_reads") > 5000.0);
}

#[test]
fn only_the_mutual_scheme_keeps_every_page_whole() {
    let summary = Sandbox::new().json(&format!(
        "run mechanisms {FAST} --only mutual,periodic --set workload.writes.poisson=1min"
    ));
    assert_eq!(summary["protocols"]["mutual"]["verdict"], "held");
    assert_eq!(metric(&summary, "mutual", "torn_reads"), 0.0);
    let mixed = Sandbox::new().json(&format!("run mechanisms {FAST} --only ttl --set workload.writes.poisson=1min --set agents.edge[0..2].capacity=40KB"));
    assert!(
        metric(&mixed, "ttl", "torn_reads") > 0.0
            && mixed["protocols"]["ttl"]["verdict"] == "unchecked"
    );
}

#[test]
fn adapting_costs_less_than_any_one_mode_on_a_mixed_workload() {
    let summary = Sandbox::new().json(&format!("run mixed-workload {FAST}"));
    for label in ["ttl", "invalidate", "push", "heartbeat"] {
        assert_eq!(summary["protocols"][label]["guarantee"]["bound_s"], 30.0);
        assert!(
            metric(&summary, "adaptive", "nominal_byte_hops")
                < metric(&summary, label, "nominal_byte_hops"),
            "{label}"
        );
    }
}

#[test]
fn tune_finds_the_ttl_that_the_closed_form_gives_and_says_what_cannot_get_there() {
    let sandbox = Sandbox::new();
    // A copy that is always in use has an age u that is uniform within its TTL, and is then stale
    // by w·u²/2 on average. That makes w·TTL²/6, which is 100 ms at a TTL of 6 s.
    sandbox.write(
        "s.yaml",
        "{duration: 2h, transport: model, network: {links: [{between: [s, c]}]}, workload: {objects: 4, writes: {poisson: 1min}},
          agents: {s: {role: server}, c: {role: cache, reads: {poisson: 50ms}}},
          protocols: {ttl: {kind: ttl, ttl: 1min}, poll: {kind: ttl, ttl: 0s}, slow: {kind: replicate, update: poll, period: 1s}}}",
    );
    let ranking = sandbox
        .json("tune s.yaml --target mean=100ms --seeds 2 --only ttl,poll --minimize server_hits");
    assert_eq!(
        (&ranking["schemes"][0]["label"], &ranking["schemes"][1]["rank"]),
        (&"ttl".into(), &2.into())
    );
    let ttl: f64 = ranking["schemes"][0]["settings"]["ttl"]
        .as_str()
        .unwrap()
        .trim_end_matches('s')
        .parse()
        .unwrap();
    assert!((5.2..6.8).contains(&ttl), "{ttl}");
    assert_eq!(ranking["schemes"][0]["outlasts_the_run"], false);
    let lax = sandbox.json("tune s.yaml --target max=1h --seeds 2 --only ttl --set duration=100s");
    assert_eq!(lax["schemes"][0]["outlasts_the_run"], true);

    let by_default = sandbox.json(
        "tune s.yaml --target max=1s --seeds 2 --set duration=10min --set 'protocols={beat: {kind: heartbeat, upward: heartbeat}}'",
    );
    assert!(by_default["schemes"][0]["settings"]["interval"].is_string(), "{by_default}");

    let finished =
        sandbox.run("tune s.yaml --target max=1ms --seeds 2 --only slow --set duration=10min");
    assert!(
        finished.code == Some(1) && finished.stdout.contains("cannot meet it"),
        "{}",
        finished.stdout
    );
    for flags in [
        "--target p100=1s",
        "--target mean=10",
        "--target mean=nobody",
        "--target mean=1s --minimize hits",
    ] {
        assert_eq!(sandbox.run(&format!("tune s.yaml {flags}")).code, Some(2), "{flags}");
    }
}

#[test]
fn analyze_reads_polls_and_names_the_line_of_a_bad_one() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "polls.csv",
        "\u{feff}time,server,version\r\n0,a,1\r\n0,b,1\r\n10,a,2\r\n20,b,1\r\n30,b,2\r\n",
    );
    assert_eq!(sandbox.json("analyze polls.csv")["inconsistency"]["max_s"], 10.0);
    sandbox.write("polls.csv", "time,server,version\n0,a,1\nnoon,a,1\n");
    let finished = sandbox.run("analyze polls.csv");
    assert!(
        finished.code == Some(2) && finished.stderr.contains("polls.csv: line 3"),
        "{}",
        finished.stderr
    );
}

const LIBCACHESIM: &str = "
import sys, libcachesim
cache = libcachesim.LRU(cache_size=int(sys.argv[1]))
for line in sys.stdin.readlines():
    request = libcachesim.Request()
    request.obj_id, request.obj_size = map(int, line.split())
    print(int(cache.get(request)))
";

#[test]
#[ignore = "needs PyPI's libcachesim"]
fn lru_hits_and_misses_on_the_same_requests_as_libcachesim() {
    let sandbox = Sandbox::new();
    // Each fetch is over before the next read, as a simulator of one cache assumes.
    let changes = "--set faults=null --set workload.cost=null --set workload.writes=never --set protocols.gds-cpu=null \
                   --set 'agents.edge.reads={fixed: 5s}' --set duration=1d --set warmup=0s \
                   --set protocols.lru.ttl=2d --set workload.size.lognormal.sigma=1.5 --set agents.edge.capacity=300KB";
    let summary =
        sandbox.json(&format!("run replacement {FAST} --only lru {changes} --events --out out"));
    let log = sandbox.read("out/lru.events.jsonl");
    let events = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let answers: Vec<Value> = events.filter(|event| event["event"] == "answer").collect();
    assert_eq!(answers.len(), 17_280);

    let mut python = python()
        .args(["-c", LIBCACHESIM, "300000"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let requests: String = answers
        .iter()
        .map(|answer| format!("{} {}\n", answer["object"], answer["bytes"]))
        .collect();
    python.stdin.take().unwrap().write_all(requests.as_bytes()).unwrap();
    let theirs = String::from_utf8(python.wait_with_output().unwrap().stdout).unwrap();
    assert!(
        theirs
            .lines()
            .map(|hit| hit == "1")
            .eq(answers.iter().map(|answer| answer["hit"].as_bool().unwrap()))
    );
    assert!((0.05..0.95).contains(&metric(&summary, "lru", "hit_ratio")));
}
