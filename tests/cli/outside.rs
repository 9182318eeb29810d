//! `kind: outside` with commands that every machine has. `real_caches` tests the three presets.

use std::fs::{self, Permissions};
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::thread;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::sandbox::{Finished, Sandbox, finish, wait_for};
use crate::supervision::signal;

const STALEBED: &str = env!("CARGO_BIN_EXE_stalebed");
const SHORT: &str = "run real-nginx --only real --set warmup=0s --set duration=3s";

/// A sandbox that holds the caches' directories too, so that what a run leaves can be found.
pub struct CacheSandbox(pub Sandbox);

impl CacheSandbox {
    pub fn new() -> Self {
        let sandbox = Sandbox::new();
        fs::create_dir(sandbox.path("tmp")).unwrap();
        for open in [".", "tmp"] {
            fs::set_permissions(sandbox.path(open), Permissions::from_mode(0o1777)).unwrap();
        }
        Self(sandbox)
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = self.0.command(line);
        command.env("TMPDIR", self.0.path("tmp"));
        command
    }

    /// The ids of the processes whose working directory is among the caches' directories.
    pub fn ids(&self) -> Vec<u32> {
        let tmp = self.0.path("tmp");
        let is_ours = |id: &u32| {
            fs::read_link(format!("/proc/{id}/cwd")).is_ok_and(|at| at.starts_with(&tmp))
        };
        self.0.list("/proc").iter().flat_map(|name| name.parse()).filter(is_ours).collect()
    }

    /// The command lines of the processes that `ids` finds.
    fn processes(&self) -> Vec<String> {
        self.ids().iter().flat_map(|id| fs::read_to_string(format!("/proc/{id}/cmdline"))).collect()
    }

    pub fn is_clean(&self) -> bool {
        self.processes().is_empty() && self.0.list("tmp").is_empty()
    }

    /// Runs `command`, checks that it leaves nothing behind, and returns its summary's protocols.
    /// The run may be invalid for having lagged, which any busy machine causes, but not otherwise.
    pub fn protocols(&self, mut command: Command) -> Value {
        let finished = Finished::from(command.arg("--json").output().unwrap());
        let summary: Value = serde_json::from_str(&finished.stdout).expect(&finished.stderr);
        let protocols = summary["protocols"].as_object().unwrap();
        let mut problems = protocols.values().flat_map(|one| one["problems"].as_array().unwrap());
        assert!(
            problems.all(|problem| problem.as_str().unwrap().contains("lagged the real clock"))
        );
        assert_eq!(summary["complete"], true, "{}", finished.stderr);
        assert_eq!(finished.code, Some(if summary["valid"] == true { 0 } else { 1 }));
        assert!(self.is_clean(), "{:?}", self.processes());
        summary["protocols"].clone()
    }
}

pub fn metric(protocol: &Value, name: &str) -> f64 {
    protocol["metrics"][name].as_f64().expect(name)
}

/// The flags that make this command the cache.
fn with_command(words: &[&str]) -> String {
    let protocol = json!({"kind": "outside", "max_age": "5s", "command": words});
    format!("--set {}", shlex::try_quote(&format!("protocols.real={protocol}")).unwrap())
}

/// A "cache" that passes everything on.
fn pipe() -> String {
    with_command(&[STALEBED, "relay", "--tcp", "{port}={upstream_port}"])
}

#[test]
fn a_command_that_keeps_nothing_has_no_hits_and_no_stale_reads() {
    let sandbox = CacheSandbox::new();
    let line = format!("{SHORT} {} --allow-exec --set workload.writes.poisson=1s", pipe());
    let real = &sandbox.protocols(sandbox.command(&line))["real"];
    let reads = metric(real, "reads");
    assert!(reads > 300.0 && metric(real, "writes") > 300.0, "{real}");
    for none in ["hit_ratio", "stale_reads", "failed_reads"] {
        assert_eq!(metric(real, none), 0.0, "{none}");
    }
    // The last few reach the server after the end.
    assert!((0.8 * reads..=reads).contains(&metric(real, "server_hits")), "{real}");
    assert!(metric(real, "response_p50_s") >= 0.044, "two links, in each direction");
}

/// Passes one connection on to the port `upstream`, and first answers each request with 103.
fn hint_and_pass_on(mut client: TcpStream, upstream: u16) -> io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", upstream))?;
    let (mut responses, mut back) = (server.try_clone()?, client.try_clone()?);
    thread::spawn(move || io::copy(&mut responses, &mut back));
    let (mut requests, mut request) = (BufReader::new(client.try_clone()?), String::new());
    while requests.read_line(&mut request)? > 0 {
        if request.ends_with("\r\n\r\n") {
            client.write_all(b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n")?;
            server.write_all(std::mem::take(&mut request).as_bytes())?;
        }
    }
    server.shutdown(Shutdown::Both)
}

#[test]
fn early_hints_from_a_proxy_that_keeps_nothing_are_no_hits() {
    let (sandbox, listener) = (CacheSandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    // The command notes its upstream's port, and leaves the work to the threads of this test.
    let (note, proxy) = (sandbox.0.path("upstream"), listener.local_addr().unwrap().port());
    let script = format!(
        "printf {{upstream_port}} > '{}'; exec '{STALEBED}' relay --tcp {{port}}={proxy}",
        note.display()
    );
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let upstream = fs::read_to_string(&note).unwrap().parse().unwrap();
            thread::spawn(move || hint_and_pass_on(client, upstream));
        }
    });
    let line = format!("{SHORT} {} --allow-exec", with_command(&["sh", "-c", &script]));
    let real = &sandbox.protocols(sandbox.command(&line))["real"];
    assert!(metric(real, "reads") > 300.0, "{real}");
    assert_eq!([metric(real, "hit_ratio"), metric(real, "failed_reads")], [0.0; 2], "{real}");
    // Each page crosses both links, and is charged on both.
    let ratio = metric(real, "nominal_byte_hops") / metric(real, "nominal_server_bytes");
    assert!((1.8..2.4).contains(&ratio), "{real}");
}

#[test]
fn a_stale_directive_that_a_cache_cannot_use_is_warned_of() {
    let sandbox = Sandbox::new();
    for cache in ["nginx", "varnish"] {
        for key in ["stale_while_revalidate", "stale_if_error"] {
            let line = format!("check real-{cache} --set protocols.real.{key}=30s");
            let warns = |max_age: &str| {
                let finished =
                    sandbox.run(&format!("{line} --set protocols.real.max_age={max_age}"));
                assert_eq!(finished.code, Some(0), "{}", finished.stderr);
                finished.stderr.contains(&format!("`{key}` has no effect"))
            };
            assert_eq!([warns("0s"), warns("1s")], [true, false], "{line}");
        }
    }
}

#[test]
fn a_command_runs_only_when_allowed_and_never_through_a_shell() {
    let sandbox = CacheSandbox::new();
    let mark = sandbox.0.path("mark").display().to_string();
    let odd = format!("{mark}; $HOME *");
    let flags = with_command(&["touch", &odd, "{port}", "{upstream_port}"]);
    for line in [SHORT, "sweep real-nginx --seeds 2 --out out"] {
        let refused = sandbox.0.run(&format!("{line} {flags}"));
        assert!(refused.code == Some(2) && refused.stderr.contains("--allow-exec"), "{line}");
    }
    sandbox.0.ok(&format!("check real-nginx {flags}"));
    assert_eq!(sandbox.0.list("."), ["tmp"]);
    let allowed =
        finish(sandbox.command(&format!("{SHORT} {flags} --allow-exec")).spawn().unwrap());
    assert!(
        allowed.stderr.contains("real: cache `edge` exited unexpectedly"),
        "{}",
        allowed.stderr
    );
    assert!(sandbox.0.list(".").contains(&"mark; $HOME *".into()) && sandbox.is_clean());
}

#[test]
fn a_cache_that_fails_is_named_with_the_end_of_its_output() {
    let sandbox = CacheSandbox::new();
    let dies = with_command(&["sh", "-c", "echo bad port >&2; exit 3 # {port} {upstream_port}"]);
    let purges = format!("{} --set protocols.real.purge=0s", pipe());
    // It passes the readers' first connection on, and resets every other.
    let narrow = [STALEBED, "relay", "--max-clients=1", "--tcp", "{port}={upstream_port}"];
    let drops =
        format!("{} --set protocols.real.purge=2s --set duration=30s", with_command(&narrow));
    let cases = [
        (dies, "| bad port"),
        (purges, "answered PURGE with 405"),
        (drops, "keeps dropping the connection on PURGE"),
    ];
    for (flags, words) in cases {
        let mut command = sandbox.command(&format!("{SHORT} {flags} --allow-exec"));
        let Finished { code, stderr, .. } = command.output().unwrap().into();
        assert!(code == Some(1) && stderr.contains("`edge`") && stderr.contains(words), "{stderr}");
        assert!(sandbox.is_clean());
    }
}

#[test]
fn not_even_a_daemon_that_ignores_signals_outlives_its_run() {
    let script = format!(
        "trap '' HUP INT TERM; (setsid sleep 200 &); \
         exec '{STALEBED}' relay --for 200s --tcp {{port}}={{upstream_port}}"
    );
    let flags = with_command(&["sh", "-c", &script]);
    for sent in [Signal::INT, Signal::TERM, Signal::HUP, Signal::KILL] {
        let sandbox = CacheSandbox::new();
        let line = format!("{SHORT} {flags} --allow-exec --set duration=200s");
        let run = sandbox.command(&line).spawn().unwrap();
        wait_for("the daemon", || {
            sandbox.processes().contains(&"sleep\x00200\0".into()).then_some(())
        });
        signal(run.id(), sent);
        assert_ne!(finish(run).code, Some(0));
        wait_for("it all to end", || sandbox.is_clean().then_some(()));
    }
}

#[test]
fn what_cannot_apply_to_a_real_cache_is_refused_before_anything_starts() {
    let sandbox = Sandbox::new();
    let missing = with_command(&["stalebed-no-such-program", "{port}", "{upstream_port}"]);
    for (flags, words) in [
        ("--set network.defaults.loss=1%", "`loss` cannot apply to TCP"),
        ("--set 'faults=[{at: 1s, skew: edge, by: 1s}]'", "the machine's clock"),
        ("--set protocols.real.max_age=1500ms", "whole seconds"),
        ("--set protocols.real.cache=null", "either `cache`"),
        ("--set agents.edge.capacity=10KB", "at least 1MiB"),
        ("--engine memory", "only on the sockets engine"),
        ("--clock virtual", "the real clock"),
        ("--pcap", "not packets"),
        (&with_command(&["true", "{port}"]), "`{upstream_port}`"),
        (&format!("{missing} --allow-exec"), "no program \"stalebed-no-such-program\""),
        (&format!("{} --set 'protocols.real.files={{../x: y}}'", pipe()), "no plain file name"),
    ] {
        let Finished { code, stderr, .. } = sandbox.run(&format!("{SHORT} {flags}"));
        assert!(code == Some(2) && stderr.contains(words), "{flags}: {stderr}");
    }
    assert_eq!(sandbox.list("."), [""; 0]);
}
