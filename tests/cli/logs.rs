//! From an access log to an answer: `inspect`, `run --log` and `init`.

use std::fs::{self, File};
use std::io::Write;

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};

use crate::sandbox::{Finished, Sandbox, digests};

const QUICK: &str = "--engine memory --only ttl-1h";

/// Ten clients read three pages for ten minutes, and `/0` grows every hundred seconds.
fn access_log() -> String {
    let line = |second: u32| {
        let (client, page, time) =
            (second % 10, second % 3, format!("{:02}:{:02}", second / 60, second % 60));
        let size = if page == 0 { 500 + second / 100 } else { 900 };
        format!(
            "10.0.0.{client} - - [05/Mar/2024:10:{time} +0000] \"GET /{page} HTTP/1.1\" 200 {size}\n"
        )
    };
    (0..600).map(line).collect()
}

fn with_log() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("access.log", access_log());
    sandbox
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::default());
    packed.write_all(bytes).and_then(|()| packed.finish()).unwrap()
}

fn piped(sandbox: &Sandbox, line: &str) -> Finished {
    let log = File::open(sandbox.path("access.log")).unwrap();
    sandbox.command(line).stdin(log).output().unwrap().into()
}

#[test]
fn one_command_compares_the_schemes_alike_on_both_engines() {
    let sandbox = with_log();
    let shown = sandbox.ok("run --log access.log --out real");
    assert!(shown.contains("Writes   5, inferred from size changes"), "{shown}");
    let summary = sandbox.read_json("real/summary.json");
    assert_eq!(digests(&summary), digests(&sandbox.json("run --log access.log --engine memory")));
    let replay = ["reads", "clients", "objects", "writes_from"].map(|key| &summary["replay"][key]);
    assert_eq!(json!(replay), json!([600, 10, 3, "size-changes"]));
    for (label, protocol) in summary["protocols"].as_object().unwrap() {
        let counts = ["reads", "failed_reads", "writes"].map(|key| &protocol["metrics"][key]);
        assert_eq!(json!(counts), json!([540, 0, 5]), "{label}");
    }
    // Under an hour's TTL, every read of `/0` after its first change is stale.
    let stale = |label: &str| summary["protocols"][label]["metrics"]["stale_ratio"].as_f64();
    assert_eq!([stale("ttl-1h"), stale("lease")], [Some(166.0 / 540.0), Some(0.0)]);
    sandbox.ok("report real --out real.html");
    assert!(sandbox.read("real.html").contains("inferred from size changes"));
}

#[test]
fn a_log_gives_one_result_however_it_is_split_packed_or_piped() {
    let (sandbox, log) = (with_log(), access_log());
    let expected = digests(&sandbox.json(&format!("run --log access.log {QUICK}")));
    let (older, newer) = log.split_at(log.len() / 2);
    sandbox.write("access.log.1.gz", gzip(older.as_bytes()));
    sandbox.write("new est.log", newer.replace('\n', "\r\n"));
    sandbox.write("empty.log", "");
    sandbox.write("backwards.log", String::from_iter(log.split_inclusive('\n').rev()));
    for files in ["'new est.log' empty.log access.log.1.gz", "backwards.log"] {
        assert_eq!(digests(&sandbox.json(&format!("run --log {files} {QUICK}"))), expected);
        let found = sandbox.json(&format!("inspect {files}"));
        let counts = ["kind", "requests", "clients", "objects", "skipped"].map(|key| &found[key]);
        assert_eq!(json!(counts), json!(["log", 600, 10, 3, 0]));
    }
    let through_pipe = piped(&sandbox, &format!("run --log - {QUICK} --json --out piped"));
    assert_eq!(digests(&serde_json::from_str(&through_pipe.stdout).unwrap()), expected);
    assert!(piped(&sandbox, "explain piped").stdout.contains("of object"));
    assert!(piped(&sandbox, "inspect -").stdout.contains("GET ×600"));
    let twice = piped(&sandbox, "sweep --log - --vary workload.writes=auto,never --out twice");
    assert!(twice.stderr.contains("would read it twice"), "{}", twice.stderr);
}

#[test]
fn a_directory_is_read_whole_and_what_is_no_log_in_it_is_named() {
    let (sandbox, log) = (with_log(), access_log());
    let expected = digests(&sandbox.json(&format!("run --log access.log {QUICK}")));
    let (older, newer) = log.split_at(log.len() / 2);
    fs::create_dir_all(sandbox.path("logs/old")).unwrap();
    sandbox.write("logs/old/access.log.1.gz", gzip(older.as_bytes()));
    sandbox.write("logs/access.log", newer);
    sandbox.write("logs/error.log", "2024/03/05 10:00:00 [error] 12#12: no such file\n");
    let run = sandbox.json(&format!("run --log logs {QUICK} --out stored"));
    assert_eq!(digests(&run), expected);
    assert!(run["replay"]["text"].to_string().contains("Left out error.log"), "{}", run["replay"]);
    let found = sandbox.json("inspect logs");
    assert_eq!(
        json!([found["requests"], found["left_out"][0]["file"]]),
        json!([600, "logs/error.log"])
    );
    sandbox.ok("explain stored");
    sandbox.write("logs/more.log", newer);
    assert!(sandbox.run("explain stored").stderr.contains("the log has changed"));
}

#[test]
fn a_format_string_is_reported_stored_and_repeated() {
    let sandbox = Sandbox::new();
    let rows = (0..300).map(|second| format!("[{second}] \"/{}\" #{}\n", second % 2, 900 + second));
    sandbox.write("own.log", String::from_iter(rows));
    let format = r#"--log-format '[$msec] "$request_uri" #$bytes_sent'"#;
    let columns = &sandbox.json(&format!("inspect own.log {format}"))["files"][0]["columns"];
    assert_eq!(
        json!([columns["size"]["fields"], columns["status"]["fields"]]),
        json!([["bytes_sent"], []])
    );
    let told = sandbox
        .ok(&format!("run --log own.log {format} --writes 20s {QUICK} --explain --out first"));
    for words in ["size from bytes_sent", "it includes headers", "status, so errors count as reads"]
    {
        assert!(told.contains(words), "{words}: {told}");
    }
    let command = told.split("To repeat it: stalebed ").nth(1).unwrap().trim();
    let expected = digests(&sandbox.read_json("first/summary.json"));
    for line in [command, "run first/scenario.yaml --only ttl-1h"] {
        assert_eq!(digests(&sandbox.json(&format!("{line} --engine memory"))), expected, "{line}");
    }
}

#[test]
fn a_stored_run_and_its_timeline_repeat_until_the_log_changes() {
    let sandbox = Sandbox::new();
    let rows = (0..300).map(|second| format!("{second};/it's {};HEAD\n", second % 2));
    sandbox.write("a b.csv", format!("wann;was;method\n{}", rows.collect::<String>()));
    let flags = "--log 'a b.csv' --column time=wann,target=was --methods head --writes 20s";
    let told = sandbox.ok(&format!("run {flags} {QUICK} --explain --out first"));
    assert!(told.contains("(/it's ") && told.contains("changes once in 20s"), "{told}");
    let command = told.split("To repeat it: stalebed ").nth(1).unwrap().trim();
    let expected = digests(&sandbox.read_json("first/summary.json"));
    assert_eq!(digests(&sandbox.json(&format!("{command} --engine memory"))), expected);

    fs::create_dir(sandbox.path("elsewhere")).unwrap();
    let mut explain = sandbox.command("explain ../first");
    assert!(explain.current_dir(sandbox.path("elsewhere")).output().unwrap().status.success());
    sandbox.write("a b.csv", sandbox.read("a b.csv") + "300;/new;HEAD\n");
    assert!(sandbox.run("explain first").stderr.contains("the log has changed"));
    sandbox.ok("check first/scenario.yaml --log 'a b.csv'");
}

#[test]
fn a_scenario_finds_its_logs_beside_itself_also_in_a_sweep() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("site")).unwrap();
    sandbox.write("site/a.log", access_log());
    sandbox.write("site/b.log", access_log().replace("200 900", "404 9"));
    sandbox.ok("init site/s.yaml --log site/a.log");
    let text = sandbox.read("site/s.yaml");
    assert!(text.contains("log: \"a.log\""), "{text}");
    let default = digests(&sandbox.json(&format!("run --log site/a.log {QUICK}")));
    assert_eq!(digests(&sandbox.json(&format!("run site/s.yaml {QUICK}"))), default);

    sandbox.write("site/both.yaml", text + "sweep: {vary: {workload.reads.log: [a.log, b.log]}}\n");
    sandbox.ok(&format!("sweep site/both.yaml {QUICK} --out both"));
    let runs = sandbox.read("both/summaries.jsonl");
    let reads = runs.lines().map(|run| serde_json::from_str::<Value>(run).unwrap());
    let reads = reads.map(|run| run["summary"]["replay"]["reads"].clone());
    assert_eq!(Value::from_iter(reads), json!([600, 200]));

    let sweep = format!("sweep site/s.yaml {QUICK} --vary workload.writes=auto,never --out writes");
    assert!(sandbox.run(&sweep).stderr.contains("none, so no read can be stale"));
    sandbox.write("site/a.log", sandbox.read("site/b.log"));
    assert!(sandbox.run(&sweep).stderr.contains("workload.reads.digest"));
}

#[test]
fn every_bundled_scenario_can_take_its_reads_from_a_log() {
    let sandbox = with_log();
    let listed = sandbox.json("list");
    let names = listed.as_array().unwrap().iter().map(|entry| entry["name"].as_str().unwrap());
    for name in names.filter(|name| !["volume-million", "mechanisms"].contains(name)) {
        assert_eq!(sandbox.json(&format!("check {name} --log access.log"))["objects"], 3, "{name}");
    }
    for name in ["coop-leases", "rd-basic", "lease-baselines"] {
        let run = format!("run {name} --log access.log --writes size-changes --engine memory");
        for (label, protocol) in sandbox.json(&run)["protocols"].as_object().unwrap() {
            assert_eq!(protocol["metrics"]["reads"], 540, "{name}: {label}");
        }
    }
}

#[test]
fn init_writes_a_scenario_that_runs_and_overwrites_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok("init");
    let text = sandbox.read("scenario.yaml");
    assert_eq!(sandbox.ok("init -"), text);
    assert_eq!(sandbox.json(&format!("run scenario.yaml {QUICK}"))["valid"], true);
    sandbox.write("scenario.yaml", text.replace("# faults", "faults").replace("#   - ", "  - "));
    assert!(sandbox.run("init").stderr.contains("never overwritten"));
    assert_eq!(sandbox.json("check scenario.yaml")["faults"], 2);
}

#[test]
fn bad_logs_and_flags_exit_2_and_make_nothing() {
    let sandbox = with_log();
    sandbox.write("long.log", access_log() + &"x".repeat(2 << 20));
    let member = gzip(format!("#{}\n", "x".repeat(99_999)).repeat(10).as_bytes());
    sandbox.write("bomb.gz", member.repeat(1000));
    sandbox.write("cut.gz", &gzip(access_log().as_bytes())[..900]);
    sandbox.write("mostly.log", access_log() + &"noise\n".repeat(601));
    sandbox.write("trace.tr", "1 7 100\n2 8 100\n3 7 100\n4 7 100\n");
    sandbox.write("notes.txt", "Ask about the cache.\n");
    fs::create_dir(sandbox.path("empty")).unwrap();
    File::create(sandbox.path("huge.log")).unwrap().set_len(1 << 40).unwrap();
    let before = sandbox.list(".");
    for (line, words) in [
        ("run --log long.log", "long.log: line 601 is longer than the limit of 1 MiB"),
        ("inspect bomb.gz", "more than 500 times its size"),
        ("run --log cut.gz", "damaged or cut short"),
        ("run --log mostly.log", "mostly unreadable: 601 of 1201 lines"),
        ("inspect huge.log", "not text"),
        ("run --log absent.log", "absent.log: No such file"),
        ("run --log access.log coop-leases", "put `coop-leases` before it"),
        ("run --log access.log --writes size-change", "did you mean `size-changes`?"),
        ("run --log access.log --statuses 404", "has no reads"),
        ("run --log trace.tr --statuses 200", "--statuses: `statuses` needs each request's status"),
        ("run --log access.log --log-format ngnix", "`ngnix` is not a log format"),
        ("run --log empty", "empty: it has no files in it"),
        ("inspect notes.txt", "Nor is it a topology"),
        ("run mechanisms --log access.log", "use --set protocols.mutual=null"),
        ("run rd-basic --writes auto", "--writes goes with --log"),
        ("run rd-basic --set workload.writes=size-changes", "named in `workload.reads`"),
        ("init --log absent.log", "absent.log: No such file"),
    ] {
        let finished = sandbox.run(line);
        assert_eq!((finished.code, &*finished.stdout), (Some(2), ""), "{line}");
        assert!(finished.stderr.contains(words), "{line}: {}", finished.stderr);
    }
    assert_eq!(sandbox.list("."), before);
}
