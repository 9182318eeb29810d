//! Precise sleeps for tasks on one thread. Tokio's own timer is a millisecond late.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::os::fd::AsFd;
use std::rc::Rc;
use std::task::{Poll, Waker};
use std::time::Instant;

use stalebed_linux::Alarm;
use stalebed_types::{Span, Time};
use tokio::net::unix::pipe;
use tokio::task::spawn_local;

pub struct Clock {
    began: Cell<Instant>,
    alarm: Alarm,
    /// By when they are due, and then by a number of their own.
    sleepers: RefCell<BTreeMap<(Time, u64), Waker>>,
    sleeps: Cell<u64>,
}

/// Takes a sleeper off the list, also if its sleep is cut short.
struct Sleeper<'a>(&'a Clock, (Time, u64));

impl Drop for Sleeper<'_> {
    fn drop(&mut self) {
        self.0.sleepers.borrow_mut().remove(&self.1);
    }
}

impl Clock {
    /// Must be called within a `LocalSet`, where it leaves a task.
    pub fn start() -> io::Result<Rc<Self>> {
        let alarm = Alarm::new()?;
        // This is tokio's safe way to wait until a file is readable. Nothing is read from it.
        let bell = pipe::Receiver::from_owned_fd_unchecked(alarm.as_fd().try_clone_to_owned()?)?;
        let clock = Rc::new(Self {
            began: Cell::new(Instant::now()),
            alarm,
            sleepers: RefCell::default(),
            sleeps: Cell::new(0),
        });
        spawn_local(clock.clone().wake_sleepers(bell));
        Ok(clock)
    }

    /// Makes `moment` the start of time. Nobody may be asleep.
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
        let sleeper = Sleeper(self, (due, self.sleeps.replace(self.sleeps.get() + 1)));
        poll_fn(|cx| {
            if due <= self.now() {
                return Poll::Ready(());
            }
            let mut sleepers = self.sleepers.borrow_mut();
            let is_new = sleepers.insert(sleeper.1, cx.waker().clone()).is_none();
            if is_new && sleepers.keys().next() == Some(&sleeper.1) {
                self.ring_at(due);
            }
            Poll::Pending
        })
        .await;
    }

    fn ring_at(&self, due: Time) {
        let wait = due.since(self.now()).min(Span::MAX);
        self.alarm.set(wait.into()).expect("an open timer takes any such wait");
    }

    async fn wake_sleepers(self: Rc<Self>, bell: pipe::Receiver) {
        while bell.readable().await.is_ok() {
            bell.try_io(|| Err::<(), _>(io::ErrorKind::WouldBlock.into())).ok();
            let (now, mut sleepers) = (self.now(), self.sleepers.borrow_mut());
            while let Some(first) = sleepers.first_entry() {
                match first.key().0 {
                    due if due <= now => first.remove().wake(),
                    due => {
                        self.ring_at(due);
                        break;
                    }
                }
            }
        }
    }
}
