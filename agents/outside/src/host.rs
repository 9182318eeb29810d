//! Where an agent runs: whether it is up, and the tasks that end when it crashes.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;

use tokio::sync::Notify;
use tokio::task::JoinSet;

#[derive(Default)]
pub(crate) struct Host {
    /// Where a server or a cache listens.
    pub address: Cell<Option<SocketAddr>>,
    /// Whether it has at any time.
    pub has_crashed: Cell<bool>,
    /// Faults may overlap, so they are counted.
    crashes: Cell<u32>,
    pauses: Cell<u32>,
    resumed: Notify,
    tasks: RefCell<JoinSet<()>>,
}

impl Host {
    pub fn is_up(&self) -> bool {
        self.crashes.get() == 0
    }

    pub fn is_paused(&self) -> bool {
        self.pauses.get() > 0
    }

    /// A host that is down runs nothing.
    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        let mut tasks = self.tasks.borrow_mut();
        while let Some(ended) = tasks.try_join_next() {
            if let Err(Ok(panic)) = ended.map_err(|error| error.try_into_panic()) {
                std::panic::resume_unwind(panic);
            }
        }
        if self.is_up() {
            tasks.spawn_local(task);
        }
    }

    pub async fn unpaused(&self) {
        while self.is_paused() {
            self.resumed.notified().await;
        }
    }

    pub fn crash(&self) {
        self.crashes.update(|count| count + 1);
        self.has_crashed.set(true);
        self.address.set(None);
        self.tasks.take();
    }

    pub fn end_crash(&self) {
        self.crashes.update(|count| count - 1);
    }

    pub fn pause(&self) {
        self.pauses.update(|count| count + 1);
    }

    pub fn end_pause(&self) {
        self.pauses.update(|count| count - 1);
        self.resumed.notify_waiters();
    }
}
