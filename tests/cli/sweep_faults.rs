//! What `sweep` and `merge` do with bad input, damaged directories and a full disk.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::sandbox::{Finished, Sandbox};
use crate::sweeps::{GRID, SHORT, tables};

/// Every file under `directory`, with its content.
fn snapshot(directory: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| match path.is_dir() {
        true => snapshot(&path),
        false => BTreeMap::from([(path.clone(), fs::read(path).unwrap())]),
    });
    files.collect()
}

/// The command must exit 2, say `words`, and leave everything as it was.
fn assert_refused(sandbox: &Sandbox, line: &str, words: &str) {
    let state = || (sandbox.list("."), snapshot(&sandbox.path(".")));
    let (before, finished) = (state(), sandbox.run(line));
    assert_eq!((finished.code, &*finished.stdout), (Some(2), ""), "{line}: {}", finished.stderr);
    assert!(finished.stderr.contains(words), "{line}: {}", finished.stderr);
    assert!(state() == before, "{line} changed something");
}

#[test]
fn a_bad_key_or_value_fails_before_the_first_run() {
    let sandbox = Sandbox::new();
    let huge = Vec::from_iter((1..=1001).map(|n| n.to_string())).join(",");
    for (flags, words) in [
        ("--vary network.defaults.los=0%,1%", "unknown key `los`; did you mean `loss`?"),
        ("--vary network.defaults.loss=0%,1%,3", "at point 3 (network.defaults.loss=3)"),
        ("--vary protocols.*.intervl=1s", "nothing under `*` has `intervl`"),
        ("--vary duration=1h,2h --vary warmup=0s,90min", "point 2 (duration=1h, warmup=90min)"),
        ("--vary duration", "write it as KEY.PATH=A,B"),
        ("--vary duration=1h,", "a value is missing"),
        ("--vary duration=1h,1h", "`1h` is there twice"),
        ("--vary duration=1h --vary duration=2h", "given twice"),
        ("--vary duration=1h --set duration=2h", "given twice"),
        ("--vary workload.reads.poisson=1s,2s --vary workload.reads=never", "the same scenario"),
        ("--vary seed=1,2", "use --seeds"),
        ("--only pa --vary 'protocols.pa={kind: omniscient},null'", "no protocol `pa`"),
        (&format!("--vary workload.objects={huge} --seeds 1000"), "more than the 1000000 runs"),
        ("--seed 18446744073709551615 --seeds 2", "no room"),
        ("--seeds 0", "--seeds"),
        ("--shard 0/3", "I from 1 to N"),
        ("--shard 4/3", "I from 1 to N"),
        ("--metrics stale_ration", "did you mean `stale_ratio`?"),
        ("--slurm --metrics reads", "only with --wait"),
        ("--tasks 2", "--slurm"),
        ("--slurm --sbatch=--array=1-2", "sets this itself"),
    ] {
        assert_refused(&sandbox, &format!("sweep rd-basic {flags} --out out"), words);
    }
    assert_refused(&sandbox, r"sweep rd-basic --slurm --out 'a\b'", "has a backslash");
    for (block, words) in [
        ("{seed: 3}", "my.yaml:2:9: unknown key `seed`; did you mean `seeds`?"),
        ("{vary: {duraton: [1h]}}", "my.yaml:2:16: unknown key `duraton`"),
        ("{vary: {duration: []}}", "needs a list of values"),
        ("{vary: {duration: [1h, 2]}}", "has no unit"),
    ] {
        sandbox.write("my.yaml", format!("\nsweep: {block}\n{}", sandbox.ok("show rd-basic")));
        assert_refused(&sandbox, "sweep my.yaml --out out", words);
        assert_refused(&sandbox, "check my.yaml", words);
    }
}

#[test]
fn parts_of_different_sweeps_are_never_mixed() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("sweep {SHORT} {GRID} --shard 1/9 --out a"));
    for (index, (flags, words)) in [
        (
            "--set network.defaults.delay=9ms",
            "network.defaults.delay is \"50ms\" in one and \"9ms\"",
        ),
        ("--vary workload.objects=1,2", "--vary is"),
        ("--only fttl", "--only is"),
        ("--seed 5", "the first seed is 1 in one and 5"),
    ]
    .iter()
    .enumerate()
    {
        let other = format!("sweep {SHORT} {GRID} {flags} --shard 2/9");
        assert_refused(&sandbox, &format!("{other} --out a"), words);
        sandbox.ok(&format!("{other} --out b{index}"));
        assert_refused(&sandbox, &format!("merge a b{index} --out merged"), words);
        assert_refused(&sandbox, &format!("merge b{index} --out a"), "not parts of one sweep");
    }

    let edit = |name: &str, from: &str, to: &str| {
        sandbox.write(name, sandbox.read(name).replace(from, to));
    };
    sandbox.ok(&format!("sweep {SHORT} {GRID} --shard 10/10 --out build"));
    edit("build/sweep.json", "\"build\": \"", "\"build\": \"old ");
    assert_refused(&sandbox, "merge a build --out merged", "the build is");
    assert_refused(&sandbox, &format!("sweep {SHORT} {GRID} --out build"), "the build is");
    assert_refused(&sandbox, "task build 1/1 1", "was submitted by build old");

    sandbox.ok(&format!("sweep {SHORT} {GRID} --shard 1/9 --out twin"));
    let summary = "twin/runs/point1-seed1/summary.json";
    let digest =
        sandbox.read_json(summary)["protocols"]["pa"]["digest"].as_str().unwrap().to_owned();
    edit(summary, &digest, &"0".repeat(digest.len()));
    assert_refused(&sandbox, "merge a twin --out merged", "point1-seed1 has other digests");
}

#[test]
fn a_damaged_or_foreign_directory_is_named_and_left_alone() {
    let sandbox = Sandbox::new();
    let sweep = format!("sweep {SHORT} --vary network.defaults.loss=0%,3%");
    let table = sandbox.ok(&format!("{sweep} --out out"));
    sandbox.ok(&format!("run {SHORT} --out run"));
    assert_refused(&sandbox, &format!("{sweep} --out run"), "is not a sweep");
    assert_refused(&sandbox, &format!("{sweep} --out run/summary.json"), "cannot write");
    assert_refused(&sandbox, "merge out run --out merged", "it is not a sweep");
    assert_refused(&sandbox, "merge out --out run", "is not a sweep");
    assert_refused(&sandbox, "merge out nowhere --out merged", "no such directory");

    let both_refuse = |words: &str| {
        assert_refused(&sandbox, &format!("{sweep} --out out"), words);
        assert_refused(&sandbox, "merge out --out merged", words);
    };
    let run = "out/runs/point1-seed1";
    let files = sandbox.list(run).into_iter().map(|name| format!("{run}/{name}"));
    for name in files.chain(["out/sweep.json".into()]) {
        let whole = fs::read(sandbox.path(&name)).unwrap();
        sandbox.write(&name, &whole[..whole.len() / 2]);
        both_refuse("cut short");
        sandbox.write(&name, whole);
    }
    let rename = |from, to| fs::rename(sandbox.path(from), sandbox.path(to)).unwrap();
    rename(run, "aside");
    for (stranger, words) in [("run", "no point.json"), ("out/runs/point2-seed1", "another point")]
    {
        rename(stranger, run);
        both_refuse(words);
        rename(run, stranger);
    }
    assert_eq!(sandbox.ok(&format!("{sweep} --out out")), table);
}

#[test]
fn a_disk_that_takes_no_more_harms_nothing_and_the_sweep_resumes() {
    let sandbox = Sandbox::new();
    let sweep = format!("sweep {SHORT} {GRID}");
    // Writes past a limit on the size of files fail as they do on a full disk.
    let cramped = |line: &str, blocks: u32| -> Finished {
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {line}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_stalebed")]).current_dir(sandbox.path("."));
        shell.output().unwrap().into()
    };
    sandbox.ok(&format!("{sweep} --out whole"));
    assert_eq!(cramped(&format!("{sweep} --out out"), 0).code, Some(2));
    sandbox.ok(&format!("{sweep} --shard 1/2 --out out"));
    let before = snapshot(&sandbox.path("out"));
    for line in [format!("{sweep} --out out"), "merge whole --out out".into()] {
        let finished = cramped(&line, 2);
        assert_eq!(finished.code, Some(2), "{line}: {}", finished.stderr);
        assert!(finished.stderr.contains("cannot write out/runs/point"), "{}", finished.stderr);
        assert!(snapshot(&sandbox.path("out")) == before);
    }
    sandbox.ok(&format!("{sweep} --out out"));
    assert_eq!(tables(&sandbox, "out"), tables(&sandbox, "whole"));
}
