//! The process between the orchestrator and an outside cache.
//!
//! A cache's workers outlive their master, and a killed orchestrator can end nothing. So the warden
//! reads orders from a pipe, and when that closes, for whatever reason, it kills every descendant
//! and removes the cache's directory.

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
use stalebed_linux::{Alarm, Family, remove_shared_memory};

/// What the name of a cache's directory begins with. The warden removes no other. Squid names its
/// shared memory after it, and takes only letters and digits.
pub(super) const PREFIX: &str = "stalebedcache";
pub(super) const PAUSE: u8 = b'p';
pub(super) const RESUME: u8 = b'r';
const TICK: Duration = Duration::from_millis(50);

/// Runs `command` in `directory`, perhaps as another user, until standard input closes. It is an
/// error for the command to end first.
pub fn watch_over(directory: &Path, user: Option<u32>, command: &[OsString]) -> io::Result<()> {
    let name = directory.file_name().and_then(|name| name.to_str());
    let (Some(name), [program, arguments @ ..]) = (name.filter(|n| n.starts_with(PREFIX)), command)
    else {
        return Err(io::Error::other("only `stalebed run` starts a warden"));
    };
    let mut command = Command::new(program);
    command.args(arguments).current_dir(directory).stdin(Stdio::null());
    if let Some(user) = user {
        command.uid(user).gid(user);
    }
    let ended = obey(&mut command);
    remove_shared_memory(&format!("{name}-"));
    ended.and(fs::remove_dir_all(directory))
}

fn obey(command: &mut Command) -> io::Result<()> {
    let is_ending = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, is_ending.clone())?;
    }
    let (mut orders, family) =
        (File::from(io::stdin().as_fd().try_clone_to_owned()?), Family::adopt()?);
    let first = family
        .start(command)
        .map_err(|error| io::Error::other(format!("it cannot be started: {error}")))?;
    let (alarm, mut status) = (Alarm::new()?, None);
    while !is_ending.load(Ordering::Relaxed) {
        // A program that puts itself in the background succeeds at once, and leaves others.
        let any_left =
            family.reap(|child, ended| status = status.or((child == first).then_some(ended)));
        if let Some(status) = status.filter(|status| !status.success() || !any_left) {
            return Err(io::Error::other(format!("it ended with {status}")));
        }
        if alarm.readable_within(&orders, TICK)? {
            let mut order = [0];
            match (orders.read(&mut order)?, order) {
                (0, _) => break,
                (_, [PAUSE]) => family.signal(Signal::STOP),
                _ => family.signal(Signal::CONT),
            }
        }
    }
    Ok(())
}
