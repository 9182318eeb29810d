//! The process between the orchestrator and a real cache.
//!
//! A cache's workers outlive their master process, and an orchestrator that is killed cannot clean
//! up. So each cache has a supervisor, which reads commands from a pipe. When the pipe closes, for
//! whatever reason, the supervisor kills every descendant and removes the cache's directory.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::process::Signal;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use stalebed_linux::{PreciseTimer, ProcessTree, remove_shared_memory};

/// The prefix of the name of a cache's directory. The supervisor removes no directory without it.
/// Squid names its shared memory after the directory, and accepts only letters and digits there.
pub(super) const PREFIX: &str = "stalebedcache";
/// The commands on the pipe, one byte each, that stop and continue the cache's processes.
pub(super) const PAUSE: u8 = b'p';
pub(super) const RESUME: u8 = b'r';
/// How often to check whether the cache has ended, or a signal has arrived.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// Runs `command` in `directory`, as `user` if one is given, until standard input closes. Then
/// kills all its processes and removes `directory`. It is an error for the command to end first.
pub fn supervise(directory: &Path, user: Option<u32>, command: &[OsString]) -> io::Result<()> {
    let name = directory.file_name().and_then(|name| name.to_str());
    let (Some(name), [program, arguments @ ..]) = (name.filter(|n| n.starts_with(PREFIX)), command)
    else {
        return Err(io::Error::other("this subcommand is only for `stalebed run` to start"));
    };
    let mut command = Command::new(program);
    command.args(arguments).current_dir(directory).stdin(Stdio::null());
    if let Some(user) = user {
        command.uid(user).gid(user);
    }
    let ended = run_until_closed(&mut command);
    remove_shared_memory(&format!("{name}-"));
    ended.and(fs::remove_dir_all(directory))
}

fn run_until_closed(command: &mut Command) -> io::Result<()> {
    let is_ending = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, is_ending.clone())?;
    }
    let mut commands = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let descendants = ProcessTree::adopt()?;
    let first = descendants
        .start(command)
        .map_err(|error| io::Error::other(format!("the cache cannot be started: {error}")))?;
    let (timer, mut status) = (PreciseTimer::new()?, None);
    while !is_ending.load(Ordering::Relaxed) {
        // A daemon exits with success at once and leaves its children running, which is no error.
        let any_left =
            descendants.reap(|child, ended| status = status.or((child == first).then_some(ended)));
        if let Some(status) = status.filter(|status| !status.success() || !any_left) {
            return Err(io::Error::other(format!("the cache ended with {status}")));
        }
        if timer.readable_within(&commands, CHECK_INTERVAL)? {
            let mut byte = [0];
            match (commands.read(&mut byte)?, byte) {
                (0, _) => break,
                (_, [PAUSE]) => descendants.signal(Signal::STOP),
                _ => descendants.signal(Signal::CONT),
            }
        }
    }
    Ok(())
}
