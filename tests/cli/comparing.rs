//! `compare`, and its gates.

use std::fs;

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

const SHORT: &str = "rd-basic --engine memory --set duration=3h";
const GATE: &str = "--fail-on 'response_p99_s>10%'";

fn with_runs(runs: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, flags) in runs {
        sandbox.ok(&format!("run {SHORT} {flags} --out {name}"));
    }
    sandbox
}

/// Runs `compare`, and requires this exit code, and these words among what it printed.
fn expect(sandbox: &Sandbox, line: &str, code: i32, words: &str) {
    let finished = sandbox.run(&format!("compare {line}"));
    let printed = finished.stdout + &finished.stderr;
    assert_eq!(finished.code, Some(code), "{line}\n{printed}");
    assert!(printed.contains(words), "{line}: no `{words}` in\n{printed}");
}

#[test]
fn a_run_passes_against_itself_and_loss_fails_a_gate_on_the_tail() {
    let lossy = "--only binv,pa --set network.defaults.loss=3%";
    let sandbox = with_runs(&[("a", "--only binv,pa"), ("b", lossy)]);
    expect(&sandbox, "a a", 0, "identical");
    expect(&sandbox, "a a --fail-on 'response_p99_s>0%' --fail-on 'violations>0%'", 0, "Passed 2");
    expect(&sandbox, &format!("a b {GATE}"), 1, "failed for pa");
    expect(&sandbox, &format!("b a {GATE}"), 0, "█");
    expect(&sandbox, "b a --fail-on 'response_p99_s<-10%'", 1, "failed for pa");

    let comparison = sandbox.json("compare a b");
    let loss = json!([{"key": "network.defaults.loss", "base": "0%", "new": "3%"}]);
    assert_eq!(
        (&comparison["settings"], comparison.get("noise_test")),
        (&loss, Some(&Value::Null))
    );
    let [base, new] = ["a", "b"].map(|run| {
        let summary = sandbox.read_json(&format!("{run}/summary.json"));
        summary["protocols"]["pa"]["metrics"]["response_p99_s"].as_f64().unwrap()
    });
    let change = (new - base) / base;
    assert_eq!(comparison["pairs"][1]["metrics"]["response_p99_s"]["change"], change);
    for (slack, code) in [(-0.01, 1), (0.01, 0)] {
        let line = format!("a b --only pa --fail-on 'response_p99_s>{}%'", change * 100.0 + slack);
        expect(&sandbox, &line, code, "gate");
    }
}

#[test]
fn protocols_and_logs_compare_like_runs() {
    let sandbox = with_runs(&[("a", "--only binv,pa,fttl")]);
    let protocols = &sandbox.json("compare a:pa a:fttl")["pairs"][0];
    assert_eq!(protocols["name"], "pa → fttl");
    expect(&sandbox, "a:pa a:fttl", 0, "protocol.ttl  0s    9.5s");
    let logs = &sandbox.json("compare a/pa.response.hlog a/fttl.response.hlog")["pairs"][0];
    assert_eq!(logs["metrics"]["response_p90_s"], protocols["metrics"]["response_p90_s"]);
    assert!(logs["metrics"]["response_p90_s"].is_object());
    assert_eq!(logs["distributions"]["response"], protocols["distributions"]["response"]);
    assert!(logs["distributions"]["response"]["ks_distance"].as_f64().unwrap() > 0.05);
    assert_eq!(sandbox.json("compare a:binv a")["pairs"].as_array().unwrap().len(), 3);
}

#[test]
fn a_gate_fails_whatever_it_cannot_judge() {
    let sandbox = with_runs(&[
        ("a", "--only binv,pa"),
        ("fewer", "--only binv"),
        ("other", "--only fttl"),
        ("unread", "--only binv,pa --set workload.reads.poisson=100d"),
    ]);
    expect(&sandbox, "a a --fail-on 'response_p98_s>10%'", 2, "response_p99_s");
    for gate in ["reads>10", "reads<5%", "reads>-5%", "reads>inf%", "reads>NaN%", "reads<-100%"] {
        expect(&sandbox, &format!("a a --fail-on '{gate}'"), 2, "--fail-on");
    }
    expect(&sandbox, &format!("a other {GATE}"), 2, "in common");
    expect(&sandbox, &format!("a a --only pinv {GATE}"), 2, "no `pinv`");
    expect(&sandbox, &format!("a fewer {GATE}"), 1, "pa is missing");
    expect(&sandbox, &format!("a fewer --only binv {GATE}"), 0, "Passed");
    expect(&sandbox, &format!("fewer a {GATE}"), 0, "pa is not in the base");
    expect(&sandbox, &format!("a unread {GATE}"), 1, "no value");
    expect(&sandbox, &format!("unread unread {GATE}"), 1, "no value");
    expect(&sandbox, "unread a --fail-on 'reads>1000000%'", 1, "up from 0");

    sandbox.ok(&format!("run {SHORT} --only binv,pa --out b"));
    let summary = sandbox.read("b/summary.json");
    for (sound, unsound, words) in [
        (r#""valid": true"#, r#""valid": false"#, "is invalid"),
        (r#""complete": true"#, r#""complete": false"#, "did not finish"),
        (r#""held""#, r#""violated""#, "broke its guarantee"),
    ] {
        sandbox.write("b/summary.json", summary.replace(sound, unsound));
        expect(&sandbox, &format!("a b {GATE}"), 1, words);
        expect(&sandbox, "a b", 0, words);
    }
}

#[test]
fn sweeps_match_by_point_and_tell_change_from_noise() {
    let sandbox = Sandbox::new();
    let sweep = format!("sweep {SHORT} --only pa --seeds 5 --vary network.defaults.loss");
    sandbox.ok(&format!("{sweep}=0%,3% --out a"));
    sandbox.ok(&format!("{sweep}=3%,0% --out b"));
    sandbox.ok(&format!("{sweep}=0%,3% --shard 1/2 --out half"));
    expect(&sandbox, &format!("a b {GATE}"), 0, "identical");
    expect(&sandbox, &format!("a@1 a@2 {GATE}"), 1, "network.defaults.loss");
    expect(&sandbox, &format!("a half {GATE}"), 1, "has not been run");
    for sides in ["a@1 a", "a a@1"] {
        let pairs = &sandbox.json(&format!("compare {sides}"))["pairs"];
        assert_eq!([&pairs[0]["name"], &pairs[1]["name"]], ["pa at loss=0%", "pa at loss=3%"]);
    }
    expect(&sandbox, "a@3 a", 2, "1 to 2");
    let metrics = &sandbox.json("compare a@1 a@2")["pairs"][0]["metrics"];
    assert_eq!(metrics["response_mean_s"]["beyond_noise"], true);
    assert_eq!(metrics["writes"]["beyond_noise"], false);

    // A baseline keeps only its summaries.
    fs::remove_dir_all(sandbox.path("a/runs")).unwrap();
    expect(&sandbox, &format!("a b {GATE}"), 0, "identical");
    expect(&sandbox, "a b --fail-on 'response_p999_s>10%'", 2, "both sides");
}

/// Forty sweeps make twenty independent comparisons, of which more than four would be flagged with
/// a chance of 0.3%. The unit tests measure the rate itself, on many more.
#[test]
fn other_seeds_of_one_scenario_are_seldom_called_different() {
    let sandbox = Sandbox::new();
    let sweep = "sweep rd-loss --engine memory --set duration=30min --only pa,fttl --seeds 5";
    let is_flagged = |trial: &u64| {
        for (side, first) in [("a", 10 * trial + 1), ("b", 10 * trial + 6)] {
            sandbox.ok(&format!("{sweep} --seed {first} --out {side}{trial}"));
        }
        let comparison = sandbox.json(&format!("compare a{trial} b{trial}"));
        assert_eq!(comparison["pairs"][0]["identical"], false);
        assert_eq!(comparison["noise_test"], "unpaired");
        comparison.to_string().contains(r#""beyond_noise":true"#)
    };
    assert!((0..20).filter(is_flagged).count() <= 4);
}

#[test]
fn a_cut_or_foreign_directory_is_refused_by_name() {
    let sandbox = with_runs(&[("a", "--only pa")]);
    for name in ["summary.json", "scenario.yaml", "pa.response.hlog", "pa.staleness.hlog"] {
        let (path, whole) = (format!("a/{name}"), sandbox.read(&format!("a/{name}")));
        let half = whole[..whole.len() / 2].rfind('\n').unwrap();
        for content in [&whole[..=half], &whole[..half - 3], "", r#"{"other": 1}"#] {
            sandbox.write(&path, content);
            expect(&sandbox, "a a", 2, name);
        }
        sandbox.write(&path, whole);
    }
    expect(&sandbox, "a .", 2, "not a run");
    expect(&sandbox, "a b", 2, "no file or directory `b`");
    expect(&sandbox, "a a --unit us", 2, ".hlog files");
    expect(&sandbox, "a a --out a", 2, "never overwritten");
}

#[test]
fn labels_stay_text_in_markdown() {
    let protocols = r#"{"<script>|*x*": {kind: ttl, ttl: 0s}, "=1+1": {kind: omniscient}}"#;
    let sandbox = with_runs(&[("a", &format!("--set 'protocols={protocols}'"))]);
    let markdown = sandbox.ok("compare 'a:=1+1' a --markdown --all");
    assert!(!markdown.contains("<script>"), "{markdown}");
    assert!(markdown.contains(r"| =1+1 → &lt;script&gt;\|\*x\* |"), "{markdown}");
}
