//! Agents that die or hang, and orchestrators that are interrupted or killed.

use std::fs;
use std::process::Child;
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::sandbox::{Sandbox, finish, wait_for};

/// A run that would take minutes, so that it is still going when a test interferes.
const LONG: &str = "run rd-basic --set duration=300d";

pub fn signal(process: u32, signal: Signal) {
    kill_process(Pid::from_raw(process as i32).unwrap(), signal).unwrap();
}

/// A running process's parent and arguments.
fn inspect(process: u32) -> Option<(u32, Vec<String>)> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    fields.next().filter(|&state| state != "Z")?;
    let words = fs::read_to_string(format!("/proc/{process}/cmdline")).ok()?;
    Some((fields.next()?.parse().ok()?, words.split('\0').map(String::from).collect()))
}

/// Waits for an orchestrator's twelve agents for `label`, and returns their names and ids.
pub fn agents(orchestrator: &Child, label: &str) -> Vec<(String, u32)> {
    wait_for("the agents", || {
        let ids = fs::read_dir("/proc")
            .unwrap()
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let agent = |id| {
            let (parent, words) = inspect(id)?;
            (parent == orchestrator.id() && words.get(1)? == "agent" && words.get(4)? == label)
                .then(|| (words[3].clone(), id))
        };
        Some(ids.filter_map(agent).collect::<Vec<_>>()).filter(|agents| agents.len() == 12)
    })
}

fn assert_gone(agents: &[(String, u32)]) {
    wait_for("the agents to end", || {
        agents.iter().all(|(_, id)| inspect(*id).is_none()).then_some(())
    });
}

#[test]
fn an_agent_that_dies_or_hangs_fails_the_run_by_name_even_while_idle() {
    let idle = "--set agents.client[0..4]=null --set agents.client0={role:\\ client,cache:\\ leaf0,reads:\\ never} \
                --set agents.client[1..4]={role:\\ client,cache:\\ top}";
    let sandbox = Sandbox::new();
    let cases = [
        ("top", Signal::KILL, "exited unexpectedly"),
        ("top", Signal::STOP, "hung"),
        ("client0", Signal::KILL, "exited unexpectedly"),
        ("client0", Signal::STOP, "hung"),
    ];
    for (name, sent, words) in cases {
        let run = sandbox.start(&format!("{LONG} --only binv {idle}"));
        let agents = agents(&run, "binv");
        sleep(Duration::from_millis(300));
        signal(agents.iter().find(|agent| agent.0 == name).unwrap().1, sent);
        let finished = finish(run);
        assert_eq!(finished.code, Some(1));
        assert!(
            finished.stderr.contains(&format!("binv: agent `{name}` {words}")),
            "{}",
            finished.stderr
        );
        assert_gone(&agents);
    }
}

#[test]
fn ctrl_c_keeps_the_protocols_that_had_finished() {
    let sandbox = Sandbox::new();
    let protocols =
        "{quick: {kind: omniscient}, slow: {kind: heartbeat, interval: 10ms, lease: 1s}}";
    let run = sandbox
        .start(&format!("run wd-basic --set 'protocols={protocols}' --jobs 1 --pcap --out out"));
    let agents = agents(&run, "slow");
    signal(run.id(), Signal::INT);
    let finished = finish(run);
    assert_eq!(finished.code, Some(130));
    assert!(finished.stdout.contains("quick") && !finished.stdout.contains("slow"));
    assert_eq!(sandbox.read_json("out/summary.json")["complete"], false);
    assert!(sandbox.list("out").iter().all(|name| !name.starts_with("slow")));
    assert_gone(&agents);
}

#[test]
fn a_killed_orchestrator_leaves_no_child_and_no_directory() {
    let sandbox = Sandbox::new();
    let mut run = sandbox.start(&format!("{LONG} --only binv --out out"));
    let agents = agents(&run, "binv");
    sleep(Duration::from_millis(300));
    signal(agents[0].1, Signal::STOP);
    run.kill().unwrap();
    run.wait().unwrap();
    assert_gone(&agents);
    assert_eq!(sandbox.list("."), [""; 0]);
}

#[test]
fn a_real_clock_run_that_was_held_up_is_invalid() {
    let sandbox = Sandbox::new();
    let run = sandbox.start("run rd-basic --only pa --clock real --set duration=6s --set warmup=0s --set workload.reads.poisson=100ms --out out");
    agents(&run, "pa");
    sleep(Duration::from_secs(2));
    signal(run.id(), Signal::STOP);
    sleep(Duration::from_secs(1));
    signal(run.id(), Signal::CONT);
    let finished = finish(run);
    assert_eq!(finished.code, Some(1));
    assert!(
        finished.stderr.contains("lagged the real clock") && finished.stdout.contains("INVALID")
    );
    assert_eq!(sandbox.read_json("out/summary.json")["valid"], false);
}
