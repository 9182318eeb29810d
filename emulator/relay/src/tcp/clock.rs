//! Precise sleeps for tasks on one thread. Tokio's own timer wakes them about a millisecond late.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::os::fd::AsFd;
use std::rc::Rc;
use std::task::{Poll, Waker};
use std::time::Instant;

use stalebed_linux::PreciseTimer;
use stalebed_types::{Span, Time};
use tokio::net::unix::pipe;
use tokio::task::spawn_local;

/// The real clock, counted from a chosen moment, with sleeps that all share one kernel timer.
pub struct PreciseClock {
    began: Cell<Instant>,
    timer: PreciseTimer,
    /// The wakers of the sleeping tasks, by when they are due. An id keeps equal times apart.
    sleepers: RefCell<BTreeMap<(Time, u64), Waker>>,
    next_id: Cell<u64>,
}

/// Removes its key from the clock's sleepers when dropped, so a cancelled sleep leaves no entry.
struct Sleeper<'a>(&'a PreciseClock, (Time, u64));

impl Drop for Sleeper<'_> {
    fn drop(&mut self) {
        self.0.sleepers.borrow_mut().remove(&self.1);
    }
}

impl PreciseClock {
    /// Starts a clock at time zero. It must be called within a `LocalSet`, on which it spawns the
    /// task that wakes the sleepers.
    pub fn start() -> io::Result<Rc<Self>> {
        let timer = PreciseTimer::new()?;
        // This is tokio's safe way to wait until a file is readable. Nothing is read from it.
        let expiry = pipe::Receiver::from_owned_fd_unchecked(timer.as_fd().try_clone_to_owned()?)?;
        let clock = Rc::new(Self {
            began: Cell::new(Instant::now()),
            timer,
            sleepers: RefCell::default(),
            next_id: Cell::new(0),
        });
        spawn_local(clock.clone().wake_sleepers(expiry));
        Ok(clock)
    }

    /// Makes `moment` time zero. No task may be sleeping on this clock during the call.
    pub fn count_from(&self, moment: Instant) {
        self.began.set(moment);
    }

    pub fn now(&self) -> Time {
        Span::from(self.began.get().elapsed()).into()
    }

    pub async fn sleep_until(&self, due: Time) {
        if due <= self.now() {
            return;
        }
        let sleeper = Sleeper(self, (due, self.next_id.replace(self.next_id.get() + 1)));
        poll_fn(|cx| {
            if due <= self.now() {
                return Poll::Ready(());
            }
            let mut sleepers = self.sleepers.borrow_mut();
            let is_new = sleepers.insert(sleeper.1, cx.waker().clone()).is_none();
            if is_new && sleepers.keys().next() == Some(&sleeper.1) {
                self.set_timer(due);
            }
            Poll::Pending
        })
        .await;
    }

    fn set_timer(&self, due: Time) {
        let wait = due.since(self.now()).min(Span::MAX);
        self.timer.set(wait.into()).expect("an open timer accepts any wait up to `Span::MAX`");
    }

    async fn wake_sleepers(self: Rc<Self>, expiry: pipe::Receiver) {
        while expiry.readable().await.is_ok() {
            // Reporting `WouldBlock` clears tokio's readiness, so that the loop waits again.
            expiry.try_io(|| Err::<(), _>(io::ErrorKind::WouldBlock.into())).ok();
            let (now, mut sleepers) = (self.now(), self.sleepers.borrow_mut());
            while let Some(first) = sleepers.first_entry() {
                match first.key().0 {
                    due if due <= now => first.remove().wake(),
                    due => {
                        self.set_timer(due);
                        break;
                    }
                }
            }
        }
    }
}
