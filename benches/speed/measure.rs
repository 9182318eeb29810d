//! What a command costs, with all the processes that it starts.

use std::io::Read;
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, iter};

use serde_json::Value;
use tempfile::TempDir;
use wait4::Wait4;

const ROUNDS: usize = 3;

#[derive(Clone, Default)]
pub struct Cost {
    pub wall_s: f64,
    /// User and system time together.
    pub cpu_s: f64,
    /// The peak resident memory of the largest single process.
    pub peak_mib: f64,
    /// The JSON that the command printed.
    pub output: Value,
}

/// Measures `stalebed LINE`. `line` is split into words as a shell would.
pub fn stalebed(line: &str) -> Cost {
    let program = env::var_os("STALEBED").unwrap_or(env!("CARGO_BIN_EXE_stalebed").into());
    let words = shlex::split(line).expect("the line's quotes are closed");
    measure(Command::new(program).args(words).args(["--json", "--out", "out"]))
}

/// Runs a command that prints JSON, in an empty directory.
pub fn measure(command: &mut Command) -> Cost {
    let directory = TempDir::new().expect("a temporary directory");
    let errors = directory.path().join("stderr");
    command.current_dir(&directory).stdin(Stdio::null()).stdout(Stdio::piped());
    command.stderr(std::fs::File::create(&errors).expect("a temporary file"));

    let began = Instant::now();
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let mut output = String::new();
    child.stdout.take().expect("it is piped").read_to_string(&mut output).expect("text");
    let ended = child.wait4().expect("it is our child");
    let wall_s = began.elapsed().as_secs_f64();

    assert!(ended.status.success(), "{command:?}: {:?}", std::fs::read_to_string(errors));
    Cost {
        wall_s,
        cpu_s: (ended.rusage.utime + ended.rusage.stime).as_secs_f64(),
        peak_mib: ended.rusage.maxrss as f64 / f64::from(1 << 20),
        output: serde_json::from_str(&output).expect("JSON"),
    }
}

/// Runs the commands in turn, several times, and keeps each one's least cost. Taking turns spreads
/// any slow period of the machine over all of them.
pub fn least<const N: usize>(commands: [&dyn Fn() -> Cost; N]) -> [Cost; N] {
    let mut best = commands.map(|command| command());
    for _ in 1..ROUNDS {
        for (best, cost) in iter::zip(&mut best, commands.map(|command| command())) {
            best.wall_s = best.wall_s.min(cost.wall_s);
            best.cpu_s = best.cpu_s.min(cost.cpu_s);
            best.peak_mib = best.peak_mib.min(cost.peak_mib);
        }
    }
    best
}

/// A metric of a run, summed over its protocols.
pub fn total(run: &Cost, metric: &str) -> u64 {
    let protocols = run.output["protocols"].as_object().expect("a run's summary").values();
    protocols.map(|protocol| protocol["metrics"][metric].as_u64().expect("a count")).sum()
}
