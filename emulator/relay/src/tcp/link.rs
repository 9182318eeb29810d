//! A link that TCP streams share.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use stalebed_emulator::{Link, LinkCounters, LinkSettings, QueueLimit};
use stalebed_types::{Rate, Seed, Size, Span, Time};
use tokio::sync::{Mutex, Notify};

use super::clock::PreciseClock;
use crate::config::LinkAction;

/// The payload of a full TCP segment, in bytes.
const SEGMENT: usize = 1460;
/// The bytes of IPv4 and TCP headers that are counted for each segment.
const HEADERS: usize = 40;
/// The most bytes in a chunk, which is the unit in which a stream crosses a link.
pub(super) const MAX_CHUNK: usize = 44 * SEGMENT;
/// How much sending time may be queued at a link before senders wait. It only has to keep the link
/// busy while the relay's own thread is late.
const BACKLOG: Span = Span::from_millis(10);

/// A link, in one direction, for the bytes of TCP streams. It drops nothing: a sender waits for
/// room in the queue, and for a cut to end.
pub struct TcpLink {
    clock: Rc<PreciseClock>,
    link: RefCell<Link>,
    rate: Cell<Rate>,
    /// The latest time that `link` was given, since it must never be given an earlier one.
    time: Cell<Time>,
    /// Held by the stream that is sending. The lock is fair, so streams take turns.
    turn: Mutex<()>,
    restored: Notify,
    counters: Cell<LinkCounters>,
}

impl TcpLink {
    /// Makes a link from `settings`, which must be [fit for TCP](crate::unfit_for_tcp). Their queue
    /// limit is ignored.
    pub fn new(clock: &Rc<PreciseClock>, settings: &LinkSettings, seed: Seed) -> Rc<Self> {
        let unlimited = LinkSettings { queue: QueueLimit::Packets(u32::MAX), ..settings.clone() };
        Rc::new(Self {
            clock: clock.clone(),
            link: RefCell::new(Link::new(unlimited, seed)),
            rate: Cell::new(settings.rate),
            time: Cell::new(Time::START),
            turn: Mutex::new(()),
            restored: Notify::new(),
            counters: Cell::default(),
        })
    }

    pub fn apply(&self, action: LinkAction) {
        action.apply(&mut self.link.borrow_mut());
        self.time.set(self.clock.now());
        match action {
            LinkAction::Change(change) => self.rate.set(change.rate.unwrap_or(self.rate.get())),
            LinkAction::Restore => self.restored.notify_waiters(),
            LinkAction::Cut => {}
        }
    }

    /// Applies each action of `schedule` at its time.
    pub(super) async fn follow(self: Rc<Self>, schedule: Vec<(Time, LinkAction)>) {
        for (at, action) in schedule {
            self.clock.sleep_until(at).await;
            self.apply(action);
        }
    }

    /// Adds `nominal` to the link's count of nominal bytes.
    pub fn charge(&self, nominal: Size) {
        self.counters.update(|so_far| LinkCounters { nominal: so_far.nominal + nominal, ..so_far });
    }

    /// Returns what the link has carried since the last call.
    pub fn take_counters(&self) -> LinkCounters {
        self.counters.take()
    }

    /// The size of chunk that suits this link: the whole segments that it sends in about a
    /// millisecond. That needs few timers at high rates, and keeps delivery smooth at low ones.
    pub(super) fn chunk_size(&self) -> usize {
        let segments = (self.rate.get().bit_per_s() / 8000) as usize / SEGMENT;
        (segments * SEGMENT).clamp(SEGMENT, MAX_CHUNK)
    }

    /// Queues a chunk of `bytes` that reaches the link at `ready`, waiting for room if need be.
    /// Returns the time at which the chunk will reach the far end.
    pub(super) async fn carry(&self, ready: Time, bytes: usize) -> Time {
        self.clock.sleep_until(ready).await;
        let _turn = self.turn.lock().await;
        let has_room = self.link.borrow().free_at() - BACKLOG;
        self.clock.sleep_until(has_room).await;
        let packets = bytes.div_ceil(SEGMENT).max(1);
        let size = Size::from_bytes((bytes + packets * HEADERS) as u64);
        loop {
            self.time.update(|time| time.max(ready).max(has_room));
            let fate = self.link.borrow_mut().carry(self.time.get(), size);
            if let Ok(arrival) = fate {
                self.counters.update(|so_far| LinkCounters {
                    packets: so_far.packets + packets as u64,
                    wire: so_far.wire + size,
                    ..so_far
                });
                return arrival.at;
            }
            self.restored.notified().await;
        }
    }
}
