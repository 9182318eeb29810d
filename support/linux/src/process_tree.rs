//! A process's descendants, however they were started and whatever became of their parents.

use std::collections::HashMap;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};
use std::{fs, io};

use rustix::io::Errno;
use rustix::process::{
    Pid, Signal, WaitOptions, getpid, kill_process, set_child_subreaper,
    set_parent_process_death_signal, wait,
};

/// All the descendants of this process. Dropping it kills them.
///
/// It signals and reaps every child, so the process must have no children for any other purpose.
pub struct ProcessTree(());

impl ProcessTree {
    /// Makes this process a subreaper, so that a descendant whose parent ends becomes its child.
    pub fn adopt() -> io::Result<Self> {
        set_child_subreaper(Some(getpid()))?;
        Ok(Self(()))
    }

    /// Starts a child and returns its id. It gets SIGTERM if this process is killed.
    #[expect(unsafe_code, reason = "nothing else runs between fork and exec")]
    pub fn start(&self, command: &mut Command) -> io::Result<u32> {
        let ask = || Ok(set_parent_process_death_signal(Some(Signal::TERM))?);
        // SAFETY: the closure makes one system call, and neither allocates nor takes a lock.
        Ok(unsafe { command.pre_exec(ask) }.spawn()?.id())
    }

    /// Sends `signal` to every descendant that `/proc` lists.
    pub fn signal(&self, signal: Signal) {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        let mut children: HashMap<Pid, Vec<Pid>> = HashMap::new();
        for (process, parent) in entries.filter_map(|entry| process_and_parent(&entry)) {
            children.entry(parent).or_default().push(process);
        }
        let mut frontier = children.remove(&getpid()).unwrap_or_default();
        while let Some(process) = frontier.pop() {
            // This fails if the process has ended since it was listed, which is harmless.
            kill_process(process, signal).ok();
            frontier.extend(children.remove(&process).into_iter().flatten());
        }
    }

    /// Calls `ended` with the id and status of each child that has ended, and returns whether any
    /// child is left. It does not block.
    pub fn reap(&self, mut ended: impl FnMut(u32, ExitStatus)) -> bool {
        loop {
            match wait(WaitOptions::NOHANG) {
                Ok(Some((child, status))) => {
                    ended(child.as_raw_pid() as u32, ExitStatus::from_raw(status.as_raw()));
                }
                Ok(None) | Err(Errno::INTR) => return true,
                Err(_) => return false,
            }
        }
    }
}

/// Kills every descendant, including any that are started during the killing.
impl Drop for ProcessTree {
    fn drop(&mut self) {
        // A descendant that has become another user cannot be killed, so the attempts are limited.
        for _ in 0..1000 {
            if !self.reap(|_, _| {}) {
                return;
            }
            self.signal(Signal::KILL);
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
    }
}

fn process_and_parent(entry: &fs::DirEntry) -> Option<(Pid, Pid)> {
    let process = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
    let stat = fs::read(entry.path().join("stat")).ok()?;
    // The program's name, in parentheses, may hold any bytes. The state and the parent follow it.
    let rest = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?;
    Some((process, Pid::from_raw(rest.split_whitespace().nth(1)?.parse().ok()?)?))
}

/// Removes the shared memory objects whose names begin with `prefix`. A killed process leaves its
/// objects behind.
pub fn remove_shared_memory(prefix: &str) {
    for entry in fs::read_dir("/dev/shm").into_iter().flatten().flatten() {
        if entry.file_name().as_encoded_bytes().starts_with(prefix.as_bytes()) {
            fs::remove_file(entry.path()).ok();
        }
    }
}
