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

/// Has the kernel kill this process when its parent ends, even by SIGKILL.
pub fn die_with(parent: u32) -> io::Result<()> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    // The parent may have ended before the call.
    if std::os::unix::process::parent_id() != parent {
        return Err(io::Error::other("the orchestrator that starts agents is not running"));
    }
    Ok(())
}

/// Starts a program at the same addresses as every other that is started this way.
///
/// The processor remembers branches and decoded instructions by their address. Copies of one
/// program that take turns can then share all that, and run about a fifth faster. Where it is not
/// allowed, the addresses are random as usual.
pub fn spawn_alike(command: &mut Command) -> io::Result<Child> {
    // A persona belongs to the thread, and its children inherit it.
    let before =
        personality::get().and_then(|it| personality::set(it | Persona::ADDR_NO_RANDOMIZE));
    let child = command.spawn();
    before.and_then(personality::set).ok();
    child
}

/// A precise wait. A timeout given to `poll` itself may be stretched by the kernel.
pub struct Alarm(OwnedFd);

impl Alarm {
    /// Also asks the kernel not to round this thread's wake-ups.
    pub fn new() -> io::Result<Self> {
        set_current_timer_slack(Some(NonZeroU64::MIN))?;
        Ok(Self(timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?))
    }

    /// Makes it readable after `wait`, and not before.
    pub fn set(&self, wait: Duration) -> io::Result<()> {
        // Zero would turn it off.
        let wait = wait.max(Duration::from_nanos(1));
        let it_value = Timespec::try_from(wait).map_err(io::Error::other)?;
        let once = Itimerspec { it_interval: Timespec::default(), it_value };
        timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once)?;
        Ok(())
    }

    pub fn readable_within(&self, socket: &impl AsFd, wait: Duration) -> io::Result<bool> {
        let at_once = Timespec::default();
        if !wait.is_zero() {
            self.set(wait)?;
        }
        let mut watched = [PollFd::new(socket, PollFlags::IN), PollFd::new(&self.0, PollFlags::IN)];
        match poll(&mut watched, wait.is_zero().then_some(&at_once)) {
            Ok(_) | Err(Errno::INTR) => {
                // A pipe whose writer has gone says only that, though its end can be read.
                Ok(watched[0].revents().intersects(PollFlags::IN | PollFlags::HUP))
            }
            Err(error) => Err(error.into()),
        }
    }
}

impl AsFd for Alarm {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// Keeps this thread, and the processes that it starts, on one core until dropped.
pub struct Core {
    /// The core, and those that the thread could use before.
    claim: Option<(usize, CpuSet)>,
}

/// The cores that this process's runs have claimed.
fn claimed() -> MutexGuard<'static, Vec<usize>> {
    static CLAIMED: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    CLAIMED.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Core {
    /// Prefers the core that the kernel chose, which knows what else is running. If none is free
    /// or pinning is not allowed, the run is merely slower.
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

impl Drop for Core {
    fn drop(&mut self) {
        if let Some((core, allowed)) = &self.claim {
            claimed().retain(|other| other != core);
            sched_setaffinity(None, allowed).ok();
        }
    }
}
