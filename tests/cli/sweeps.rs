//! `sweep` and `merge`: their results, however the runs are shared out.

use std::collections::HashMap;
use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, digests, finish, wait_for};
use crate::supervision::{agents, signal};

pub const SHORT: &str = "rd-basic --engine memory --only pa,binv --set duration=30min";
pub const GRID: &str = "--vary network.defaults.loss=0%,1%,3% --seeds 3";

/// The contents of a sweep's tables, which must not depend on which shard did which run.
pub fn tables(sandbox: &Sandbox, out: &str) -> Vec<String> {
    let names = ["table.txt", "results.csv", "results.json", "means.csv", "means.json"];
    names.iter().map(|name| sandbox.read(&format!("{out}/{name}"))).collect()
}

fn read_csv(sandbox: &Sandbox, name: &str) -> Vec<HashMap<String, String>> {
    let rows = csv::Reader::from_path(sandbox.path(name)).unwrap().into_deserialize();
    rows.map(Result::unwrap).collect()
}

#[test]
fn each_run_is_the_one_that_run_gives_and_the_means_follow_from_them() {
    let sandbox = Sandbox::new();
    let grid = format!("{GRID} --vary 'protocols.*.interval=2s,6s' --seed 7");
    let printed = sandbox.json(&format!("sweep {SHORT} {grid} --out out"));
    assert_eq!((&printed["complete"], &printed["seeds"]), (&json!(true), &json!([7, 8, 9])));
    assert_eq!(printed["means"], sandbox.read_json("out/means.json"));

    let rows = read_csv(&sandbox, "out/results.csv");
    assert_eq!(rows.len(), 6 * 3 * 2);
    let point: Vec<_> =
        rows.iter().filter(|row| row["point"] == "5" && row["protocol"] == "binv").collect();
    let mut samples = Vec::new();
    for (row, seed) in point.iter().zip(7..) {
        assert_eq!(row["network.defaults.loss_ratio"], "0.03");
        assert_eq!(row["protocols.*.interval"], "2s");
        let alone = sandbox.json(&format!(
            "run {SHORT} --set network.defaults.loss=3% --set protocols.*.interval=2s --seed {seed}"
        ));
        assert_eq!(row["digest"], digests(&alone)[0]);
        samples.push(alone["protocols"]["binv"]["metrics"]["response_mean_s"].as_f64().unwrap());
    }
    let mean = samples.iter().sum::<f64>() / 3.0;
    let deviation = (samples.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let means = read_csv(&sandbox, "out/means.csv");
    let wanted = [("point", "5"), ("protocol", "binv"), ("metric", "response_mean_s")];
    let row = means.iter().find(|row| wanted.iter().all(|&(key, value)| row[key] == value));
    // 4.30265 is Student's t for two degrees of freedom.
    for (column, sides) in [("ci95_low", -1.0), ("mean", 0.0), ("ci95_high", 1.0)] {
        let found: f64 = row.unwrap()[column].parse().unwrap();
        assert!((found - mean - sides * 4.30265 * deviation / 3f64.sqrt()).abs() < 1e-5);
    }
}

#[test]
fn shards_give_the_same_tables_merged_or_side_by_side() {
    let sandbox = Sandbox::new();
    let sweep = format!("sweep {SHORT} {GRID}");
    let table = sandbox.ok(&format!("{sweep} --out whole"));
    for number in 1..=3 {
        sandbox.ok(&format!("{sweep} --shard {number}/3 --jobs 1 --out part{number}"));
        assert_eq!(sandbox.list(&format!("part{number}/runs")).len(), 3);
    }
    let partial = sandbox.run("merge part3 part1 --out merged");
    assert_eq!(partial.code, Some(1));
    assert!(partial.stderr.contains("point 3 (network.defaults.loss=3%) is missing seed 2"));
    assert!(partial.stdout.contains("Only 6 of the 9 runs"));
    assert_eq!(sandbox.ok("merge part2 part1 --out merged"), table);
    assert_eq!(tables(&sandbox, "merged"), tables(&sandbox, "whole"));

    let shards = [1, 2, 3, 4].map(|n| sandbox.start(&format!("{sweep} --shard {n}/4 --out one")));
    assert_eq!(shards.map(|shard| finish(shard).code), [Some(0); 4]);
    assert_eq!(tables(&sandbox, "one"), tables(&sandbox, "whole"));
}

#[test]
fn a_killed_or_interrupted_sweep_resumes_without_repeating_a_run() {
    let sandbox = Sandbox::new();
    let sweep = format!("sweep {SHORT} --set duration=8h {GRID} --jobs 1");
    let table = sandbox.ok(&format!("{sweep} --out whole"));
    for (out, sent, code) in [("killed", Signal::KILL, None), ("stopped", Signal::INT, Some(130))] {
        let child = sandbox.start(&format!("{sweep} --out {out}"));
        let first = sandbox.path(&format!("{out}/runs/point1-seed1"));
        wait_for("the first run", || first.exists().then_some(()));
        signal(child.id(), sent);
        assert_eq!(finish(child).code, code);
        let made = first.metadata().unwrap().modified().unwrap();
        fs::create_dir(first.with_file_name(".stalebed-half-written")).unwrap();

        assert_eq!(sandbox.ok(&format!("{sweep} --out {out}")), table);
        assert_eq!(tables(&sandbox, out), tables(&sandbox, "whole"));
        assert_eq!(sandbox.list(&format!("{out}/runs")), sandbox.list("whole/runs"));
        assert_eq!(first.metadata().unwrap().modified().unwrap(), made);
    }
}

#[test]
fn more_seeds_can_be_added_later() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("sweep {SHORT} --seeds 2 --out grown"));
    let grown = sandbox.run(&format!("sweep {SHORT} --seeds 3 --out grown"));
    assert!(grown.stderr.contains("2 of 3 runs are done"));
    assert_eq!(grown.stdout, sandbox.ok(&format!("sweep {SHORT} --seeds 3 --out whole")));
    assert_eq!(sandbox.run(&format!("sweep {SHORT} --seeds 2 --out grown")).code, Some(2));
}

#[test]
fn a_point_that_breaks_down_is_named_and_the_others_go_on() {
    let sandbox = Sandbox::new();
    let sweep = "sweep rd-basic --only binv --vary duration=300d,10min --jobs 1 --out out --json";
    let child = sandbox.start(sweep);
    signal(agents(&child, "binv")[0].1, Signal::KILL);
    let finished = finish(child);
    assert_eq!(finished.code, Some(1));
    assert!(finished.stderr.contains("point 1 (duration=300d), seed 1 failed: binv: agent"));
    let printed: Value = serde_json::from_str(&finished.stdout).unwrap();
    assert_eq!((&printed["complete"], &printed["failed"][0]["point"]), (&json!(false), &json!(1)));
    assert_eq!(sandbox.list("out/runs"), ["point2-seed1"]);
    assert!(sandbox.run("merge out --out merged").stderr.contains("seed 1 failed: binv: agent"));

    // Resuming the sweep tries the failed run again.
    let mut child = sandbox.start(sweep);
    agents(&child, "binv");
    child.kill().unwrap();
    child.wait().unwrap();
}

#[test]
fn flags_are_laid_over_the_files_sweep_block() {
    let sandbox = Sandbox::new();
    let block = "sweep:\n  seeds: 2\n  vary:\n    network.defaults.loss: [0%, 1%]\n    \
                 workload.reads: [{fixed: 10s}, {poisson: 1min}]\n";
    sandbox.write("my.yaml", sandbox.ok("show rd-basic") + block);
    assert_eq!(sandbox.json("check my.yaml")["sweep"], json!({"points": 4, "runs": 8}));
    let plan = |flags: &str| sandbox.json(&format!("sweep my.yaml --dry-run {flags}"));
    let settings = json!({"network.defaults.loss": "0%", "workload.reads": "{poisson: 1min}"});
    assert_eq!(plan("")[3], json!({"run": 4, "point": 2, "seed": 2, "settings": settings}));
    assert_eq!(plan("--shard 1/3")[1], plan("")[3]);
    for (flags, runs) in [
        ("--seeds 3", 12),
        ("--vary network.defaults.loss=1%,2%,3%", 12),
        ("--vary workload.objects=1,2", 16),
        ("--set network.defaults.loss=2%", 4),
        ("--set sweep=null", 1),
    ] {
        assert_eq!(plan(flags).as_array().unwrap().len(), runs, "{flags}");
    }
    assert_eq!(sandbox.list("."), ["my.yaml"]);

    let short = "--engine memory --only pa --set duration=10min";
    let flags =
        "--vary network.defaults.loss=0%,1% --vary 'workload.reads={fixed: 10s},{poisson: 1min}'";
    sandbox.ok(&format!("sweep my.yaml {short} --out block"));
    sandbox.ok(&format!("sweep rd-basic {short} {flags} --seeds 2 --out flags"));
    assert_eq!(sandbox.read("block/results.csv"), sandbox.read("flags/results.csv"));
    sandbox.ok(&format!("run my.yaml {short}"));
}

#[test]
fn a_users_text_stays_text_and_steers_no_file() {
    let sandbox = Sandbox::new();
    let labels = ["=1+1", "<script>", "../../x", "a,\"b\"", "@x", "$(touch y)"];
    let protocols: serde_json::Map<_, _> =
        labels.iter().map(|&label| (label.into(), json!({"kind": "ttl", "ttl": "1s"}))).collect();
    let mut scenario = sandbox.json("show rd-basic");
    scenario["protocols"] = protocols.into();
    scenario["duration"] = "10min".into();
    scenario["sweep"] = json!({"vary": {"description": ["-1+2", "../../z\n#SBATCH -p x"]}});
    sandbox.write("my.yaml", scenario.to_string());
    sandbox.ok("sweep my.yaml --engine memory --out deep/out");
    assert_eq!(sandbox.list("."), ["deep", "my.yaml"]);
    assert_eq!(sandbox.list("deep"), ["out"]);
    assert_eq!(sandbox.list("deep/out/runs"), ["point1-seed1", "point2-seed1"]);

    let rows = read_csv(&sandbox, "deep/out/results.csv");
    let cells: Vec<&str> = rows[..6].iter().map(|row| row["protocol"].as_str()).collect();
    assert_eq!(cells, ["'=1+1", "<script>", "../../x", "a,\"b\"", "'@x", "$(touch y)"]);
    assert_eq!(rows[0]["description"], "'-1+2");
    assert_eq!(read_csv(&sandbox, "deep/out/means.csv")[0]["protocol"], "'=1+1");
    assert_eq!(sandbox.read_json("deep/out/results.json")[0]["protocol"], "=1+1");

    let scripts = sandbox.ok("sweep my.yaml --only '$(touch y)' --slurm --dry-run --out out");
    assert!(scripts.contains("--array=1-2") && !scripts.contains("touch"));
    assert!(!scripts.contains("-p x"));
}

#[test]
fn shards_merge_wherever_their_files_lay_but_only_if_those_are_alike() {
    let sandbox = Sandbox::new();
    for (place, shard, log, trace) in
        [("a", 1, "x", 1), ("b", 2, "x", 1), ("c", 2, "y", 1), ("d", 2, "x", 2)]
    {
        std::fs::create_dir(sandbox.path(place)).unwrap();
        sandbox.write(&format!("{place}/log.csv"), format!("time,url\n1,/{log}\n60,/{log}\n"));
        sandbox.write(&format!("{place}/link.up"), format!("{trace}\n"));
        sandbox.ok(&format!(
            "sweep rd-basic --engine memory --only pa --log {place}/log.csv --seeds 2 \
             --set network.links.3.trace={place}/link.up --shard {shard}/2 --out {place}/part"
        ));
    }
    sandbox.ok("merge a/part b/part --out whole");
    for other in ["c", "d"] {
        let merged = sandbox.run(&format!("merge a/part {other}/part --out mixed"));
        assert!(merged.code == Some(2) && merged.stderr.contains("digest"), "{}", merged.stderr);
    }
}
