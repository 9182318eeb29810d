//! Links that streams share. They drop nothing: a sender waits for room, and for a cut to end.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use stalebed_emulator::{Link, LinkCounters, LinkSettings, QueueLimit};
use stalebed_types::{Rate, Seed, Size, Span, Time};
use tokio::sync::{Mutex, Notify};

use super::Clock;
use crate::config::Cue;

const SEGMENT: usize = 1460;
const HEADERS: usize = 40;
/// The most bytes that cross a link as one.
pub(super) const MAX_CHUNK: usize = 44 * SEGMENT;
/// How much may wait for the transmitter. It only has to cover the relay's own lateness.
const BACKLOG: Span = Span::from_millis(10);

/// One direction of a link.
pub struct Wire {
    clock: Rc<Clock>,
    link: RefCell<Link>,
    rate: Cell<Rate>,
    /// The link's time, which must not go back.
    time: Cell<Time>,
    /// Streams that want the link take turns.
    turn: Mutex<()>,
    mended: Notify,
    counters: Cell<LinkCounters>,
}

impl Wire {
    /// `settings` must be [fit for TCP](crate::unfit_for_tcp). Their queue limit plays no part.
    pub fn new(clock: &Rc<Clock>, settings: &LinkSettings, seed: Seed) -> Rc<Self> {
        let endless = LinkSettings { queue: QueueLimit::Packets(u32::MAX), ..settings.clone() };
        Rc::new(Self {
            clock: clock.clone(),
            link: RefCell::new(Link::new(endless, seed)),
            rate: Cell::new(settings.rate),
            time: Cell::new(Time::START),
            turn: Mutex::new(()),
            mended: Notify::new(),
            counters: Cell::default(),
        })
    }

    pub fn apply(&self, cue: Cue) {
        cue.apply(&mut self.link.borrow_mut());
        self.time.set(self.clock.now());
        match cue {
            Cue::Change(change) => self.rate.set(change.rate.unwrap_or(self.rate.get())),
            Cue::Mend => self.mended.notify_waiters(),
            Cue::Cut => {}
        }
    }

    /// Adds to the nominal bytes among its counters.
    pub fn charge(&self, nominal: Size) {
        self.counters.update(|so_far| LinkCounters { nominal: so_far.nominal + nominal, ..so_far });
    }

    /// What it has carried since the last call.
    pub fn take_counters(&self) -> LinkCounters {
        self.counters.take()
    }

    /// Whole segments for about a millisecond: few timers at high rates, and no lumps at low ones.
    pub(super) fn chunk(&self) -> usize {
        let segments = (self.rate.get().bit_per_s() / 8000) as usize / SEGMENT;
        (segments * SEGMENT).clamp(SEGMENT, MAX_CHUNK)
    }

    /// Takes `bytes` that reach it at `ready`, and returns when they will reach the far end.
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
            self.mended.notified().await;
        }
    }
}
