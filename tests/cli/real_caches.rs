//! Debian's nginx, Varnish and Squid under the oracle.
//!
//! The runs of a test go side by side, since they mostly sleep. Every bound allows for a busy
//! machine, mostly by adding the lateness that the run itself reports.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::thread;

use rustix::process::{Signal, geteuid};
use serde_json::Value;

use crate::outside::{CacheSandbox, metric};
use crate::sandbox::{Sandbox, finish, wait_for};
use crate::supervision::signal;

const CACHES: [&str; 3] = ["nginx", "varnish", "squid"];

/// Two levels of each cache. Pages change every other second, and would be kept for an hour.
const HIERARCHY: &str = "
duration: 1s
network:
  links:
    - {between: ['origin[0..1]', top], delay: 10ms}
    - {between: [top, leaf], delay: 10ms}
    - {between: [leaf, client]}
agents:
  'origin[0..1]': {role: server}
  top: {role: cache}
  leaf: {role: cache, parent: top}
  client: {role: client, cache: leaf}
workload: {objects: 4, size: 40KB, reads: {fixed: 40ms}, writes: {fixed: 2s}, timeout: 1s}
protocols:
  nginx: {kind: outside, cache: nginx, max_age: 1h, purge: 0s}
  varnish: {kind: outside, cache: varnish, max_age: 1h, purge: 0s}
  squid: {kind: outside, cache: squid, max_age: 1h, purge: 0s}
";

fn side_by_side<T: Send, const N: usize>(cases: [T; N], check: impl Fn(T) + Sync) {
    thread::scope(|scope| cases.map(|case| drop(scope.spawn(|| check(case)))));
}

fn lateness(protocol: &Value) -> f64 {
    protocol["lateness"]["relay_max_s"].as_f64().unwrap()
}

/// How much a metric of a scenario's model varies from seed to seed.
fn deviations<const N: usize>(scenario: &str, names: [&str; N]) -> [f64; N] {
    let sandbox = Sandbox::new();
    let line = format!("run {scenario} --only model --engine memory --set transport=model");
    let runs = Vec::from_iter((2..12).map(|seed| sandbox.json(&format!("{line} --seed {seed}"))));
    names.map(|name| {
        let values =
            Vec::from_iter(runs.iter().map(|run| metric(&run["protocols"]["model"], name)));
        let mean = values.iter().sum::<f64>() / 10.0;
        (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 9.0).sqrt()
    })
}

#[test]
#[ignore = "needs nginx, varnish and squid"]
fn each_cache_agrees_with_its_model_and_better_than_with_a_plain_ttl() {
    side_by_side(CACHES, |cache| {
        let (sandbox, scenario) = (CacheSandbox::new(), format!("real-{cache}"));
        let line = format!("run {scenario} --set 'protocols.plain={{kind: ttl, ttl: 5s}}'");
        let protocols = sandbox.protocols(sandbox.command(&line));
        let [real, model, plain] = ["real", "model", "plain"].map(|label| &protocols[label]);
        let gap = |other, name| (metric(real, name) - metric(other, name)).abs();
        assert!(real["program"].as_str().unwrap().starts_with(cache), "{real}");
        assert!(metric(real, "reads") > 4000.0 && gap(model, "reads") == 0.0, "{protocols}");
        assert!(gap(model, "hit_ratio") < 0.05, "{protocols}");
        assert!(gap(model, "server_hits") < 0.05 * metric(model, "server_hits"), "{protocols}");
        assert!(gap(model, "hit_ratio") < gap(plain, "hit_ratio"), "{protocols}");
        let names = ["stale_ratio", "staleness_mean_s"];
        for (name, deviation) in names.into_iter().zip(deviations(&scenario, names)) {
            assert!(gap(model, name) < 2.0 * deviation, "{name} ± {deviation}: {protocols}");
        }
    });
}

#[test]
#[ignore = "needs varnish"]
fn a_purge_leaves_the_links_delay_as_staleness_unless_a_cut_holds_it_up() {
    let line = "run real-varnish --set duration=9s --set workload.objects=10 \
                --set workload.writes.poisson=2s --set network.links.0.delay=100ms \
                --set protocols.real.purge=0s --set protocols.model.purge=0s";
    let cut = "--set 'faults=[{at: 4s, for: 3s, cut: [origin, edge]}]'";
    side_by_side(["", cut], |faults| {
        let sandbox = CacheSandbox::new();
        let protocols = sandbox.protocols(sandbox.command(&format!("{line} {faults}")));
        let (real, worst) = (&protocols["real"], metric(&protocols["real"], "staleness_max_s"));
        let slack = 0.05 + 3.0 * lateness(real);
        let (least, most) = if faults.is_empty() { (0.05, 0.1) } else { (2.0, 3.1) };
        assert!((least..most + slack).contains(&worst), "{protocols}");
        assert_eq!(metric(real, "server_notifications"), metric(real, "writes"));
    });
}

#[test]
#[ignore = "needs nginx, varnish and squid"]
fn with_no_lifetime_every_read_reaches_the_server_and_none_is_stale() {
    let sandbox = CacheSandbox::new();
    sandbox.0.write("hierarchy.yaml", HIERARCHY);
    let settings = CACHES.map(|cache| {
        format!("--set protocols.{cache}.max_age=0s --set protocols.{cache}.purge=null")
    });
    let line = format!("run hierarchy.yaml --set duration=4s {}", settings.join(" "));
    let protocols = sandbox.protocols(sandbox.command(&line));
    for real in CACHES.map(|cache| &protocols[cache]) {
        assert!(metric(real, "server_hits") > 70.0, "of 100: {real}");
        assert_eq!([metric(real, "hit_ratio"), metric(real, "stale_reads")], [0.0; 2], "{real}");
    }
}

#[test]
#[ignore = "needs nginx, varnish and squid"]
fn stale_while_revalidate_needs_a_lifetime_and_squid_ignores_it() {
    side_by_side([0, 1], |max_age| {
        let sandbox = CacheSandbox::new();
        sandbox.0.write("hierarchy.yaml", HIERARCHY);
        let line = format!(
            "run hierarchy.yaml --set duration=8s --set warmup=3s --set agents.leaf.parent=null \
             --set 'protocols.*.purge=null' --set 'protocols.*.max_age={max_age}s' {}",
            CACHES
                .map(|cache| format!("--set protocols.{cache}.stale_while_revalidate=1min"))
                .join(" ")
        );
        let protocols = sandbox.protocols(sandbox.command(&line));
        for cache in CACHES {
            let expected = match (max_age, cache) {
                (0, _) => 0.0..=0.0,
                (_, "squid") => 0.3..=0.93,
                _ => 0.95..=1.0,
            };
            let hits = metric(&protocols[cache], "hit_ratio");
            assert!(expected.contains(&hits), "{cache} at max-age={max_age}: {hits}");
        }
    });
}

#[test]
#[ignore = "needs varnish and squid"]
fn copies_with_a_short_lifetime_count_against_the_capacity() {
    side_by_side(["varnish", "squid"], |cache| {
        // A quarter of the pages fit. A cache that kept them all would hardly ever miss.
        let line = format!(
            "run real-{cache} --only real --set duration=8s --set warmup=3s \
             --set 'workload={{objects: 40, size: 100KB, reads: {{fixed: 100ms}}}}' \
             --set agents.edge.capacity=1MiB --set protocols.real.max_age=8s \
             --set protocols.real.stale_while_revalidate=1s"
        );
        let sandbox = CacheSandbox::new();
        let real = &sandbox.protocols(sandbox.command(&line))["real"];
        assert!((0.05..0.5).contains(&metric(real, "hit_ratio")), "{real}");
    });
}

#[test]
#[ignore = "needs varnish"]
fn the_manuals_own_command_runs() {
    let page = include_str!("../../docs/real-caches.md");
    let example = page.rsplit_once("```yaml\n").unwrap().1.split_once("```").unwrap().0;
    let (sandbox, bundled) = (CacheSandbox::new(), Sandbox::new().ok("show real-varnish"));
    sandbox.0.write("mine.yaml", bundled.split_once("protocols:").unwrap().0.to_owned() + example);
    let protocols =
        sandbox.protocols(sandbox.command("run mine.yaml --set duration=4s --allow-exec"));
    assert!(metric(&protocols["mine"], "hit_ratio") > 0.5, "{protocols}");
}

/// The command for a run of [`HIERARCHY`] by an ordinary user, even if the tests run as root.
fn hierarchy(sandbox: &CacheSandbox, flags: &str) -> Command {
    sandbox.0.write("hierarchy.yaml", HIERARCHY);
    let command = sandbox.command(&format!("run hierarchy.yaml {flags}"));
    if !geteuid().is_root() {
        return command;
    }
    // The build's directory may be closed to others. A copy made by this process could still be
    // open in another test's child, and then would not run.
    let copy = sandbox.0.path("stalebed");
    assert!(Command::new("cp").arg(command.get_program()).arg(&copy).status().unwrap().success());
    let mut as_user = Command::new(copy);
    as_user.args(command.get_args()).current_dir(sandbox.0.path(".")).uid(4242).gid(4242);
    as_user.env_clear().env("TMPDIR", sandbox.0.path("tmp")).env("PATH", "/usr/bin:/bin");
    as_user
}

#[test]
#[ignore = "needs nginx, varnish and squid"]
fn hierarchies_of_an_ordinary_user_fail_while_an_agent_is_down_and_then_recover() {
    let faults = "[{at: 2s, for: 2s, crash: leaf}, {at: 15s, for: 2s, pause: leaf}, \
                   {at: 18s, for: 1s, crash: origin0}]";
    let sandbox = CacheSandbox::new();
    let flags = format!("--set duration=24s --set 'faults={faults}' --events --out out");
    let protocols = sandbox.protocols(hierarchy(&sandbox, &flags));
    for cache in CACHES {
        let log = sandbox.0.read(&format!("out/{cache}.events.jsonl"));
        let events = Vec::<Value>::from_iter(log.lines().flat_map(serde_json::from_str));
        let count = |event: &str, from: f64, to: f64| {
            let is_within = |one: &&Value| (from..to).contains(&one["time_s"].as_f64().unwrap());
            events.iter().filter(is_within).filter(|one| one["event"] == event).count()
        };
        let real = &protocols[cache];
        let slack = 0.3 + 2.0 * lateness(real);
        for down in [2.0, 15.0] {
            assert!(count("answer", down - 1.0, down + slack) > 10, "{cache} before {down} s");
            assert_eq!(count("answer", down + slack, down + 2.0), 0, "{cache} after {down} s");
            assert!(count("timeout", down + 1.0, down + 2.0) > 10, "{cache} after {down} s");
        }
        assert!(count("answer", 22.0, 24.0) > 40, "{cache} at the end");
        assert_eq!(real["processes"], 3);
        assert!(metric(real, "hit_ratio") > 0.5, "{real}");
        // A purge waits for a paused leaf. Without purges this would be most of the run.
        assert!(metric(real, "staleness_mean_s") < 0.5, "{real}");
    }
}

/// The local addresses of the sockets of every process whose directory is in the sandbox.
fn sockets(sandbox: &CacheSandbox) -> Vec<String> {
    let files = sandbox.ids().into_iter().flat_map(|id| fs::read_dir(format!("/proc/{id}/fd")));
    let files = Vec::from_iter(files.flatten().flatten().flat_map(|fd| fs::read_link(fd.path())));
    let tables = ["tcp", "tcp6", "udp", "udp6", "raw", "raw6"]
        .map(|kind| fs::read_to_string(format!("/proc/net/{kind}")).unwrap_or_default());
    let address = |line: &str| {
        let columns = Vec::from_iter(line.split_whitespace());
        let file = format!("socket:[{}]", columns.get(9)?);
        files.contains(&file.into()).then(|| columns[1].to_owned())
    };
    tables.iter().flat_map(|table| table.lines()).filter_map(address).collect()
}

#[test]
#[ignore = "needs nginx, varnish and squid"]
fn the_caches_keep_to_loopback_and_end_with_a_killed_orchestrator_even_if_paused() {
    let sandbox = CacheSandbox::new();
    sandbox.0.write("hierarchy.yaml", HIERARCHY);
    let line = "run hierarchy.yaml --set duration=200s --set 'faults=[{at: 1s, pause: top}]'";
    let run = sandbox.command(line).spawn().unwrap();
    let is_stopped = |id: &u32| {
        fs::read_to_string(format!("/proc/{id}/status")).is_ok_and(|all| all.contains("State:\tT"))
    };
    let stopped = || Vec::from_iter(sandbox.ids().into_iter().filter(is_stopped));
    wait_for("the pauses", || {
        let name = |id| fs::read_to_string(format!("/proc/{id}/comm"));
        let names = String::from_iter(stopped().into_iter().flat_map(name));
        CACHES.iter().all(|cache| names.contains(cache)).then_some(())
    });
    let (sockets, names) = (sockets(&sandbox), sandbox.0.list("tmp"));
    signal(run.id(), Signal::KILL);
    finish(run);
    wait_for("it all to end", || sandbox.is_clean().then_some(()));
    assert!(sockets.len() >= 6, "{sockets:?}");
    assert!(sockets.iter().all(|address| address.starts_with("0100007F:")), "{sockets:?}");
    for name in names {
        assert!(!sandbox.0.list("/dev/shm").iter().any(|left| left.contains(&name)));
    }
}

#[test]
#[ignore = "needs strace, nginx, varnish and squid"]
fn no_cache_looks_up_a_name() {
    let sandbox = CacheSandbox::new();
    sandbox.0.write("hierarchy.yaml", HIERARCHY);
    let mut strace = Command::new("strace");
    strace.args(["-f", "--seccomp-bpf", "-o", "calls", "-e", "trace=connect,sendto,sendmmsg"]);
    strace.args([env!("CARGO_BIN_EXE_stalebed"), "run", "hierarchy.yaml", "--set", "duration=3s"]);
    strace.current_dir(sandbox.0.path("."));
    let (protocols, calls) = (sandbox.protocols(strace), sandbox.0.read("calls"));
    assert!(CACHES.iter().all(|cache| metric(&protocols[cache], "reads") > 0.0), "{protocols}");
    assert!(calls.contains("inet_addr(\"127.0.0.1\")"));
    assert_eq!(calls.lines().find(|call| call.contains("htons(53)")), None);
}
