//! The log that `-v`, `-vv` and `RUST_LOG` turn on.

use crate::sandbox::{Finished, Sandbox, digests};

const RUN: &str = "run rd-basic --only pa --set duration=20min --json \
                   --set 'faults=[{crash: top, at: 10min, for: 1s}]'";

fn run(flags: &str, rust_log: &str) -> Finished {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command(&format!("{RUN} {flags}"));
    let finished = Finished::from(command.env("RUST_LOG", rust_log).output().unwrap());
    assert_eq!(finished.code, Some(0), "{}", finished.stderr);
    finished
}

fn agents_lines(finished: &Finished) -> Vec<&str> {
    let mut lines = Vec::from_iter(finished.stderr.lines().filter(|line| line.contains(":step{")));
    lines.sort();
    lines
}

#[test]
fn one_v_logs_runs_and_faults_but_not_steps() {
    let finished = run("-v", "");
    let is_fault =
        |line: &str| line.contains("run{label=pa}") && line.contains("begins time_s=600");
    assert!(finished.stderr.lines().any(is_fault), "{}", finished.stderr);
    assert!(agents_lines(&finished).is_empty());
}

#[test]
fn agents_log_the_same_lines_in_their_own_processes_and_no_result_changes() {
    let [quiet, sockets, memory] = ["", "-vv", "-vv --engine memory"].map(|flags| run(flags, ""));
    let at_server = "run{label=pa}:agent{node=origin}:step{time_s=";
    assert!(sockets.stderr.lines().any(|l| l.contains(at_server) && l.ends_with("ServerHit")));
    assert_eq!(agents_lines(&sockets), agents_lines(&memory));
    assert!(!quiet.stderr.contains("run{"), "{}", quiet.stderr);

    let digests = |run: &Finished| digests(&serde_json::from_str(&run.stdout).unwrap());
    assert_eq!(digests(&sockets), digests(&quiet));
}

#[test]
fn rust_log_picks_one_agent_and_a_mistake_in_it_is_named() {
    let finished = run("", "stalebed[agent{node=top}]=debug");
    let lines = agents_lines(&finished);
    assert!(!lines.is_empty() && lines.iter().all(|line| line.contains("{node=top}")), "{lines:?}");
    assert!(run("", "stalebed=loud").stderr.contains("RUST_LOG is ignored"));
}
