//! When and where a process runs, and when it ends.

use std::io;
use std::num::NonZeroU64;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::process::{Child, Command};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use nix::sys::personality::{self, Persona};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::process::{Signal, set_parent_process_death_signal};
use rustix::thread::{
    CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity, set_current_timer_slack,
};
use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};

/// Asks the kernel to kill this process when its parent ends, even if the parent gets SIGKILL.
/// Fails if the process with the id `parent` is not, or is no longer, its parent.
pub fn exit_with_parent(parent: u32) -> io::Result<()> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    // The parent may have ended before the call.
    if std::os::unix::process::parent_id() != parent {
        return Err(io::Error::other("the orchestrator that starts agents is not running"));
    }
    Ok(())
}

/// Starts a program without address space layout randomisation, so that all its processes have
/// their code at the same addresses.
///
/// The processor caches branch predictions and decoded instructions by address. Processes of one
/// program that take turns on a core can then share those entries, and run about a fifth faster.
/// Where the kernel does not allow this, the addresses are random as usual.
pub fn spawn_without_aslr(command: &mut Command) -> io::Result<Child> {
    // The flag is set on this thread for the child to inherit, and then taken off again.
    let before =
        personality::get().and_then(|it| personality::set(it | Persona::ADDR_NO_RANDOMIZE));
    let child = command.spawn();
    before.and_then(personality::set).ok();
    child
}

/// A one-shot `timerfd`. It is more precise than a timeout given to `poll`, which the kernel may
/// stretch.
pub struct PreciseTimer(OwnedFd);

impl PreciseTimer {
    /// Makes a timer, and asks the kernel not to round the calling thread's wake-ups.
    pub fn new() -> io::Result<Self> {
        set_current_timer_slack(Some(NonZeroU64::MIN))?;
        Ok(Self(timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?))
    }

    /// Makes the timer's file readable after `wait`, and not before. This replaces any earlier
    /// setting.
    pub fn set(&self, wait: Duration) -> io::Result<()> {
        // A wait of zero would turn the timer off.
        let wait = wait.max(Duration::from_nanos(1));
        let it_value = Timespec::try_from(wait).map_err(io::Error::other)?;
        let once = Itimerspec { it_interval: Timespec::default(), it_value };
        timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once)?;
        Ok(())
    }

    /// Blocks until `socket` is readable, `wait` has passed or a signal arrives, and returns
    /// whether `socket` is readable.
    pub fn readable_within(&self, socket: &impl AsFd, wait: Duration) -> io::Result<bool> {
        let at_once = Timespec::default();
        if !wait.is_zero() {
            self.set(wait)?;
        }
        let mut watched = [PollFd::new(socket, PollFlags::IN), PollFd::new(&self.0, PollFlags::IN)];
        match poll(&mut watched, wait.is_zero().then_some(&at_once)) {
            Ok(_) | Err(Errno::INTR) => {
                // A pipe whose writer has closed reports only HUP, though a read would not block.
                Ok(watched[0].revents().intersects(PollFlags::IN | PollFlags::HUP))
            }
            Err(error) => Err(error.into()),
        }
    }
}

impl AsFd for PreciseTimer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Keeps this thread, and the processes that it starts, on one core until dropped.
pub struct CorePin {
    /// The core, and the set of cores to give back to the thread. `None` if it is not pinned.
    claim: Option<(usize, CpuSet)>,
}

/// The cores that this process's runs have claimed.
fn claimed() -> MutexGuard<'static, Vec<usize>> {
    static CLAIMED: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    CLAIMED.lock().unwrap_or_else(PoisonError::into_inner)
}

impl CorePin {
    /// Pins the calling thread to a core that no other `CorePin` of this process has. It prefers
    /// the thread's current core, since the kernel chose that knowing what else is running. If no
    /// core is free or pinning is not allowed, the thread stays unpinned, which is only slower.
    pub fn claim() -> Self {
        let mut claimed = claimed();
        let claim = sched_getaffinity(None).ok().and_then(|allowed| {
            let mut cores = [sched_getcpu()].into_iter().chain(0..CpuSet::MAX_CPU);
            let core = cores.find(|&core| {
                core < CpuSet::MAX_CPU && allowed.is_set(core) && !claimed.contains(&core)
            })?;
            let mut only = CpuSet::new();
            only.set(core);
            sched_setaffinity(None, &only).ok()?;
            claimed.push(core);
            Some((core, allowed))
        });
        Self { claim }
    }
}

impl Drop for CorePin {
    fn drop(&mut self) {
        if let Some((core, allowed)) = &self.claim {
            claimed().retain(|other| other != core);
            sched_setaffinity(None, allowed).ok();
        }
    }
}
