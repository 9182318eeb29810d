//! Whether an agent is up, paused or crashed, and the tasks that end when it crashes.

use std::cell::{Cell, RefCell};
use std::net::SocketAddr;

use tokio::sync::Notify;
use tokio::task::spawn_local;
use tokio_util::sync::CancellationToken;

#[derive(Default)]
pub(crate) struct AgentState {
    /// Where a server or a cache listens. It is `None` for a client, and while the agent is down.
    pub address: Cell<Option<SocketAddr>>,
    /// Whether the agent has crashed at any time in the run.
    pub has_crashed: Cell<bool>,
    /// How many crashes and pauses are in force. They are counted because faults may overlap.
    crashes: Cell<u32>,
    pauses: Cell<u32>,
    resumed: Notify,
    /// Cancelled by a crash, and replaced when the agent is up again.
    crashed: RefCell<CancellationToken>,
    /// Cancelled if one of the agent's tasks panics, which tokio would otherwise swallow.
    panicked: CancellationToken,
}

impl AgentState {
    pub fn new(panicked: CancellationToken) -> Self {
        Self { panicked, ..Self::default() }
    }

    pub fn is_up(&self) -> bool {
        self.crashes.get() == 0
    }

    pub fn is_paused(&self) -> bool {
        self.pauses.get() > 0
    }

    /// Runs `task` until it ends or the agent crashes. If the agent is down, it never starts.
    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        let (crashed, on_panic) =
            (self.crashed.borrow().clone(), self.panicked.clone().drop_guard());
        spawn_local(async move {
            // `run_until_cancelled` polls the task first, which would let it act after the crash.
            tokio::select! { biased; () = crashed.cancelled() => {}, () = task => {} }
            on_panic.disarm();
        });
    }

    pub async fn wait_while_paused(&self) {
        while self.is_paused() {
            self.resumed.notified().await;
        }
    }

    pub fn crash(&self) {
        self.crashes.update(|count| count + 1);
        self.has_crashed.set(true);
        self.address.set(None);
        self.crashed.borrow().cancel();
    }

    pub fn end_crash(&self) {
        self.crashes.update(|count| count - 1);
        if self.is_up() {
            self.crashed.replace(CancellationToken::new());
        }
    }

    pub fn pause(&self) {
        self.pauses.update(|count| count + 1);
    }

    pub fn end_pause(&self) {
        self.pauses.update(|count| count - 1);
        self.resumed.notify_waiters();
    }
}

#[cfg(test)]
mod tests;
