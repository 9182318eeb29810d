//! Each limit in docs/limitations.md is enforced with a clear error, within 1 GiB of address space.
//!
//! The time is bounded by the processor's seconds, which a busy machine does not stretch, and with
//! room for a slow one. `--nocapture` prints how long each took.

use std::process::Command;

use crate::sandbox::{Finished, Sandbox};

/// A script that runs a command with limits on its memory and CPU time. The last line that `times`
/// prints is the command's user and system time.
const CAPS: &str = r#"ulimit -v 1048576 && ulimit -t 10 && "$@"; code=$?; times; exit $code"#;

const SMALL: &str = "\
duration: 1h
network:
  links:
    - {between: [origin, top]}
    - {between: [top, 'user[0..3]']}
agents:
  origin: {role: server}
  top: {role: cache}
  'user[0..3]': {role: client, cache: top}
workload:
  reads: {poisson: 1min}
protocols:
  hb: {kind: heartbeat}
";

fn refused(sandbox: &Sandbox, line: &str, words: &str) {
    let mut command = Command::new("sh");
    command.args(["-c", CAPS, "sh", env!("CARGO_BIN_EXE_stalebed")]);
    command.args(shlex::split(line).unwrap()).current_dir(sandbox.path("."));
    let finished = Finished::from(command.output().unwrap());
    println!("{}  {words}", finished.stdout.lines().last().unwrap_or_default());
    let is_clear = finished.stderr.contains(words) && finished.stderr.len() < 2000;
    assert!(finished.code == Some(2) && is_clear, "{words}: {:.500}", finished.stderr);
}

fn each(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

#[test]
fn yaml_beyond_a_limit_is_refused() {
    let sandbox = Sandbox::new();
    let laughs = each(30, |n| format!("a{}: &a{0} [*a{n}, *a{n}, *a{n}]\n", n + 1));
    let merges = each(30, |n| format!("a{}: &a{0} {{a: *a{n}, b: {{<<: *a{n}}}}}\n", n + 1));
    let wide = format!("a: &a\n  ? {}\n  : 1\nb: [{}]", "k".repeat(1 << 20), "*a,".repeat(10_000));
    for (text, words) in [
        (format!("{SMALL}# {}", "x".repeat(17 << 20)), "larger than the limit of 16 MiB"),
        (format!("[{}]", "a,".repeat(2_000_000)), "punctuation marks"),
        (format!("[{}]", "a,".repeat(999_000)), "expected keys"),
        (format!("{{{}}}", ": ".repeat(999_000)), "s.yaml:1:"),
        ("a\n".repeat(8_000_000), "expected keys"),
        ("[".repeat(100) + &"]".repeat(100), "nested more than 32 deep"),
        ("[".repeat(900_000), "s.yaml:1:"),
        ("- ".repeat(900_000), "nested more than 32 deep"),
        (format!("a0: &a0 x\n{laughs}"), "aliases expand"),
        (format!("a0: &a0 {{x: 1}}\n{merges}"), "aliases expand"),
        (wide, "aliases expand"),
    ] {
        sandbox.write("s.yaml", text);
        refused(&sandbox, "check s.yaml", words);
    }
    refused(&sandbox, "check /dev/zero", "is not text");
}

#[test]
fn a_scenario_beyond_a_limit_is_refused() {
    let sandbox = Sandbox::new();
    let add = |after: &str, more: &str| SMALL.replace(after, &format!("{after}{more}"));
    let users = |range: &str| SMALL.replace("user[0..3]", range);
    let links = |more: String| add("  links:\n", &more);
    let agents = |more: &str| add("agents:\n", more);
    let workload = |more: &str| add("workload:\n", more);
    let generate =
        |keys: &str| add("network:\n", &format!("  generate: {{transit-stub: {keys}}}\n"));
    let changes = each(3000, |n| format!("{{at: {n}s, loss: 1%}},"));
    let years = |text: String| text.replace("1h", "3650d");
    for (text, words) in [
        (
            workload("  objects: 7\n  embedded: 6\n  size: 16MiB\n")
                .replace("heartbeat", "mutual, ttl: 1s"),
            "at most 64MiB",
        ),
        (
            years(agents("  d: {role: director}\n"))
                .replace("'user[0..3]']}", "'user[0..3]']}\n    - {between: [top, d]}")
                .replace(
                    "heartbeat",
                    "callback, routing: {by: redirect, choose: hops, health: 10ms}",
                ),
            "timers",
        ),
        (users("user[0..999999999]"), "more than the 4000000 nodes"),
        (users("user[0..99999999999999999999999]"), "more than the 4000000 nodes"),
        (users(&format!("{}[1..3000000]", "u".repeat(150))), "bytes in the names"),
        (
            agents(&each(2, |n| format!("  'c{n}-[1..3000000]': {{role: cache}}\n"))),
            "4000000 nodes",
        ),
        (links("    - {between: ['a[1..3000000]', 'b[1..3000000]']}\n".into()), "4000000 nodes"),
        (
            links(each(9, |n| format!("    - {{between: [r{n}, 'a[1..999999]']}}\n"))),
            "5000000 links",
        ),
        (agents("  'c[1..1000]': {role: cache, peers: 'c[1..1000]'}\n"), "100000 peerings"),
        (agents("  'c[1..9000]': {role: cache, users: 9000, reads: never}\n"), "10000000 users"),
        (
            format!("{SMALL}faults: [{{at: 1s, crash: [{}]}}]", "'a[1..3999999]',".repeat(9)),
            "names in all",
        ),
        (
            links(format!("    - {{between: [top, 'r[1..1000]'], changes: [{changes}]}}\n")),
            "1000000 changes",
        ),
        (generate("{stub_domains: 4000000000}"), "too many"),
        (generate("{stub_nodes: 1000, stub_density: 100%}"), "the limit is 1000000"),
        (
            add("network:\n", "  geography: {sites: {'s[1..3999999]': {at: [0, 0]}}}\n"),
            "at most 500",
        ),
        ("hierarchy: {tree: {degrees: [9999, 9999]}}".into(), "4000000 nodes"),
        (workload("  objects: 4000000000\n"), "10000000 objects"),
        (workload("  size: 1GB\n"), "at most 16MiB"),
        (workload("  objects: 10000000\n  writes: {poisson: 1ms}\n"), "events"),
        (years(workload("  objects: 1000\n  embedded: 999\n")), "events"),
        (
            workload(&format!(
                "  mutability: [{}]\n",
                "{share: 0.1%, writes: never},".repeat(1000)
            )),
            "100 classes",
        ),
        (
            users("user[1..9000]").replace("cache: top", "cache: top, reads: {poisson: 1ms}"),
            "events",
        ),
        (SMALL.replace("1h", "3651d"), "largest duration, 3650d"),
        (years(SMALL.replace("1min", "1ms")), "events"),
        (years(add("heartbeat", ", interval: 1ms")), "timers"),
        (years(SMALL.replace("heartbeat", "replicate, update: poll, period: 1ms")), "timers"),
        (format!("{SMALL}faults: [{{every: 1us, for: 1us, crash: top}}]"), "1000000 faults"),
        (users("user[1..9000]") + "faults: [{every: 1ms, for: 1ms, partition: top}]", "200 MiB"),
        (
            SMALL.to_owned() + &each(1000, |n| format!("  p{n}: {{kind: omniscient}}\n")),
            "1000 protocols",
        ),
    ] {
        sandbox.write("s.yaml", text);
        refused(&sandbox, "check s.yaml", words);
    }
    for range in ["user[1..3999]", "user[1..3900000]"] {
        sandbox.write("s.yaml", users(range));
        refused(&sandbox, "run s.yaml", "use --engine memory");
    }
    refused(&sandbox, "run s.yaml --engine memory", "transport=model");
    refused(&sandbox, "sweep s.yaml --out sweep", "use --engine memory");
    refused(&sandbox, "sweep rd-basic --seeds 4000000000 --out sweep", "1000000 runs");
    assert_eq!(sandbox.list("."), ["s.yaml"]);
}

#[test]
fn a_file_beyond_a_limit_is_refused() {
    let sandbox = Sandbox::new();
    let long = "x".repeat(2 << 20);
    let entities = each(30, |n| format!("<!ENTITY a{} \"&a{n};&a{n};\">", n + 1));
    for (text, words) in [
        (format!("graph [{}", " ".repeat(65 << 20)), "larger than the limit of 64 MiB"),
        ("1\n".repeat(33 << 20), "larger than the limit of 64 MiB"),
        (format!("graph [{}", "a [".repeat(1_000_000)), "nested more than 32 deep"),
        (format!("<graphml>{}", "<a>".repeat(1_000_000)), "nested more than 32 deep"),
        (format!("<!DOCTYPE g [{entities}]><graphml>&a30;</graphml>"), "none of XML's own"),
        (format!("graph [{}]", each(200_001, |n| format!("node[id {n}]"))), "200000 nodes"),
        (format!("graph [{}]", "edge[source 1 target 2]".repeat(1_000_001)), "1000000 edges"),
        (format!("{{\"links\": [], \"nodes\": [{}{{}}]}}", "{},".repeat(200_000)), "200000 nodes"),
        (format!("{{\"nodes\": {}", "[".repeat(1_000_000)), "is the file cut short?"),
        (format!("from,to,rtt\n{}", "a,b,1\n".repeat(1_000_001)), "1000000 edges"),
        (format!("name,lat,lon\n{long},0,0\n"), "longer than the limit of 1 MiB"),
        ("[".repeat(2_000_000), "nested more than 128 deep"),
        (format!("[{{{}", "\"a\":1,".repeat(1_000_000)), "longer than the limit of 4 MiB"),
        (format!("0{}\n1 0{}\n", " 1".repeat(2000), " 1".repeat(1999)), "1000 columns"),
    ] {
        sandbox.write("file", text);
        refused(&sandbox, "inspect file", words);
    }
    sandbox.write("file", format!("time,server,version\n1,{long},1\n"));
    refused(&sandbox, "analyze file", "longer than the limit of 1 MiB");

    let rows = each(20_000, |n| format!("{},{}\n", n % 80, n % 179));
    sandbox.write("file", format!("lat,lon\n{rows}"));
    for (rule, words) in [("random", "the limit is 500"), ("central", "would take too long")] {
        let import = format!(
            "network:\n  import: {{file: file, place: {{'user[0..3]': {{rule: {rule}}}}}}}\n"
        );
        sandbox.write("s.yaml", SMALL.replace("network:\n", &import).replace("0..3", "0..9999"));
        refused(&sandbox, "check s.yaml", words);
    }
}
