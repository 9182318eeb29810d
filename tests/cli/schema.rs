//! `stalebed schema`, judged by a validator that knows nothing of Stalebed.

use std::collections::BTreeSet;

use serde_json::Value;
use stalebed_scenarios::BUNDLED;

use crate::sandbox::{Finished, Sandbox, python};

const SMALL: &str = r#"
x-shared: &slow {delay: 5ms, queue: 50 packets}
duration: 1h
network:
  defaults: {<<: *slow, loss: 1.5%}
  import: {file: sites.csv, place: {origin: Oslo, top: [Rome], user: {rule: random, up: *slow}}}
  links: [{between: [origin, 7]}, {between: [7, top], reverse: {queue: 64KiB}}, {between: [top, user]}]
agents:
  origin: {role: server, primary: top}
  top: {role: cache, capacity: 1MB}
  user: {role: client, cache: top}
workload: {reads: {poisson: 1min}, writes: never, size: 2KB}
faults: [{at: 1s, skew: [top], by: -2s}]
protocols:
  hb: {kind: heartbeat, interval: 6s, replacement: gds}
  best: {kind: omniscient}
"#;

/// The files that PyPI's `check-jsonschema` finds fault with.
fn invalid(sandbox: &Sandbox, files: &[String]) -> BTreeSet<String> {
    sandbox.write("schema.json", sandbox.ok("schema"));
    let mut command = python();
    command
        .args(["-m", "check_jsonschema", "--schemafile", "schema.json", "-o", "json"])
        .args(files);
    let finished = Finished::from(command.current_dir(sandbox.path(".")).output().unwrap());
    let verdict: Value = serde_json::from_str(&finished.stdout).expect(&finished.stderr);
    assert!(verdict["parse_errors"].as_array().is_none_or(Vec::is_empty), "{verdict}");
    let errors = verdict["errors"].as_array().unwrap().iter();
    errors.map(|error| error["filename"].as_str().unwrap().to_owned()).collect()
}

#[test]
#[ignore = "needs Python with check-jsonschema"]
fn the_schema_takes_every_bundled_scenario_and_refuses_the_mistakes_that_check_does() {
    let sandbox = Sandbox::new();
    sandbox.write("sites.csv", "name,lat,lon\nOslo,60,11\nRome,42,12\n");
    let mistakes = [
        ("duration:", "duraton:"),
        ("duration: 1h", "duration: 1"),
        ("duration: 1h", "duration: 1h\nwarmup:"),
        ("duration: 1h", "duration: 1h\nversion: 2"),
        ("loss:", "los:"),
        ("1.5%", "1.5 percent"),
        ("64KiB", "64"),
        ("[origin, 7]", "[origin]"),
        ("role: cache", "role: cach"),
        ("role: cache, ", ""),
        ("primary: top", "parent: top"),
        (", cache: top", ""),
        ("poisson", "poison"),
        ("rule: random", "rule: any"),
        ("up: ", "upp: "),
        ("2KB", "2Kb"),
        ("kind: heartbeat", "kind: ttl"),
        ("interval", "intervall"),
        ("gds", "gdz"),
        ("omniscient", "omniscient, ttl: 1s"),
        ("agents:", "x-agents:"),
        ("{poisson: 1min}", "{log: a.log, method: GET}"),
        ("{poisson: 1min}", "{log: a.log, columns: {when: t}}"),
    ];
    let bad = mistakes.map(|(old, new)| SMALL.replacen(old, new, 1));
    let keys = "{log: [a, b], columns: {time: 1}, statuses: [200, 3xx], dates: day-first}";
    let logged = [SMALL.replace("{poisson: 1min}", keys), sandbox.ok("init - --log -")];
    let undescribed = format!("description:\n{SMALL}");
    let good = BUNDLED.iter().map(|(_, text)| *text);
    let good = good.chain([&*logged[0], &logged[1], &undescribed, SMALL]);
    let mut files = Vec::new();
    for (number, text) in bad.iter().map(String::as_str).chain(good).enumerate() {
        files.push(format!("{number}.yaml"));
        sandbox.write(&files[number], text);
    }
    let bad = &files[..bad.len()];
    assert_eq!(invalid(&sandbox, &files), BTreeSet::from_iter(bad.to_vec()));
    bad.iter().for_each(|file| assert_eq!(sandbox.run(&format!("check {file}")).code, Some(2)));
    sandbox.ok(&format!("check {}", files.last().unwrap()));
}

#[test]
fn the_schema_has_each_kind_that_check_takes_and_no_loose_reference() {
    let sandbox = Sandbox::new();
    let (text, schema) = (sandbox.ok("schema"), sandbox.json("schema"));
    let kinds = schema["definitions"]["Protocol"]["properties"]["kind"]["enum"].as_array().unwrap();
    let kinds: Vec<&str> = kinds.iter().filter_map(Value::as_str).collect();
    let refusal = sandbox.run("check rd-basic --set protocols.pa={}").stderr;
    assert!(refusal.ends_with(&format!("choose from {}\n", kinds.join(", "))), "{refusal}");
    for rest in text.split("\"$ref\": \"#").skip(1) {
        let pointer = rest.split('"').next().unwrap();
        assert!(schema.pointer(pointer).is_some(), "{pointer}");
    }
}
