//! Events in order of time, however many are waiting.
//!
//! A [`Queue`] compares an item about twenty times before it comes out from among ten thousand.
//! Here an event waits in a wheel by the digits of its time, as in a radix heap, and is compared
//! only with those that come out at about the same moment.

use std::mem;

use crate::{Footprint, Queue, Time};

/// A wheel's digit has this many bits.
const BITS: u32 = 6;
/// The wheels are turned when so few events are near, and until so many more are.
const FEW: usize = 16;
const BATCH: usize = 64;
/// A slot with more events is spread over finer wheels, rather than sorted.
const SORTED: usize = 64;
/// Fewer events than this need no wheels.
const CROWD: usize = 128;
/// An emptied list keeps room for no more events than this.
const ROOMY: usize = 4096;

/// Gives out its earliest event first and, of those at one time, the least.
pub struct EventQueue<T> {
    /// The events up to the horizon. It is empty only if the wheels are too.
    near: Queue<(Time, T)>,
    nears: usize,
    /// As a [`key`]. It is the greatest there is while the wheels are empty.
    horizon: u64,
    /// Each holds the events whose keys first differ from the horizon in its digit.
    wheels: Vec<Wheel<T>>,
    fars: usize,
    /// So many near events may bring the horizon back.
    crowd: usize,
    /// Empty, with room in it.
    batch: Vec<(Time, T)>,
}

struct Wheel<T> {
    /// A bit for each slot that has events.
    filled: u64,
    slots: [Vec<(Time, T)>; 1 << BITS],
}

/// An unsigned number in the same order.
fn key(at: Time) -> u64 {
    at.nanos().abs_diff(i64::MIN)
}

impl<T> Default for EventQueue<T> {
    fn default() -> Self {
        Self {
            near: Queue::default(),
            nears: 0,
            horizon: u64::MAX,
            wheels: Vec::new(),
            fars: 0,
            crowd: CROWD,
            batch: Vec::new(),
        }
    }
}

impl<T: Ord> EventQueue<T> {
    /// The time of the first event.
    pub fn due(&self) -> Option<Time> {
        self.near.peek().map(|&(at, _)| at)
    }

    pub fn count(&self) -> usize {
        self.nears + self.fars
    }

    /// See [`Queue::foresee`].
    #[inline]
    pub fn foresee(&mut self) -> usize {
        self.near.foresee()
    }

    /// See [`Queue::coming`].
    pub fn coming(&self, count: usize) -> impl Iterator<Item = &T> + Clone {
        self.near.coming(count).iter().map(|(_, event)| event)
    }

    #[inline]
    pub fn push(&mut self, at: Time, event: T) {
        if key(at) > self.horizon {
            self.fars += 1;
            return self.shelve((at, event));
        }
        self.near.push((at, event));
        self.nears += 1;
        if self.nears > self.crowd.max(self.fars) {
            self.start_again();
        }
    }

    /// The first event, if its time is no later than `now`.
    #[inline]
    pub fn pop(&mut self, now: Time) -> Option<(Time, T)> {
        let first = self.near.pop_if(|&(at, _)| at <= now)?;
        self.nears -= 1;
        if self.nears < FEW && self.fars > 0 {
            self.turn();
        }
        Some(first)
    }

    #[inline]
    fn shelve(&mut self, item: (Time, T)) {
        let key = key(item.0);
        let level = (key ^ self.horizon).ilog2() / BITS;
        let (wheel, slot) = (&mut self.wheels[level as usize], key >> (level * BITS) & 63);
        wheel.filled |= 1 << slot;
        Footprint::of(wheel.slots[slot as usize].push_mut(item)).ahead(3).prefetch();
    }

    /// Moves the horizon on, past the next few events.
    fn turn(&mut self) {
        while self.batch.len() < BATCH.min(self.fars) {
            let level = self.wheels.iter().position(|wheel| wheel.filled != 0);
            let level = level.expect("far events are in the wheels");
            let wheel = &mut self.wheels[level];
            let slot = wheel.filled.trailing_zeros() as usize;
            wheel.filled &= wheel.filled - 1;
            let mut items = mem::take(&mut wheel.slots[slot]);
            if items.len() > SORTED {
                self.spread(&mut items);
            } else {
                self.horizon = key(items[0].0) | ((1 << (level as u32 * BITS)) - 1);
                items.sort_unstable();
                self.batch.append(&mut items);
            }
            if items.capacity() <= ROOMY {
                self.wheels[level].slots[slot] = items;
            }
        }
        (self.nears, self.fars) = (self.nears + self.batch.len(), self.fars - self.batch.len());
        self.near.append(&mut self.batch);
        self.batch.shrink_to(ROOMY);
        if self.fars == 0 {
            self.horizon = u64::MAX;
        }
        // Events at one time cannot be spread, so another try must wait until it is worth it.
        self.crowd = CROWD.max(2 * self.nears);
    }

    /// Puts the horizon at the earliest of `items`, which must be all that the finer wheels would
    /// hold. Those at that time join the batch.
    fn spread(&mut self, items: &mut Vec<(Time, T)>) {
        self.horizon = items.iter().map(|item| key(item.0)).min().unwrap_or(self.horizon);
        let start = self.batch.len();
        for item in items.drain(..) {
            if key(item.0) == self.horizon { self.batch.push(item) } else { self.shelve(item) }
        }
        self.batch[start..].sort_unstable();
    }

    /// Brings the horizon back to the first event. Most events are near, which pays for this.
    #[cold]
    fn start_again(&mut self) {
        let empty = || Wheel { filled: 0, slots: [const { Vec::new() }; _] };
        self.wheels.resize_with(u64::BITS.div_ceil(BITS) as usize, empty);
        let mut all: Vec<_> = mem::take(&mut self.near).into_items().collect();
        for wheel in self.wheels.iter_mut().filter(|wheel| wheel.filled != 0) {
            wheel.slots.iter_mut().for_each(|slot| all.extend(mem::take(slot)));
            wheel.filled = 0;
        }
        (self.nears, self.fars) = (0, all.len());
        self.spread(&mut all);
        self.turn();
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Reverse;
    use std::collections::BinaryHeap;

    use rand::RngExt;

    use super::*;
    use crate::{Seed, Span};

    /// The time of an event, from that of the last to come out, a count and a random number.
    type Draw = fn(Time, u64, u64) -> Time;

    fn after(now: Time, nanos: u64) -> Time {
        now + Span::from_nanos(nanos)
    }

    const PATTERNS: [Draw; 8] = [
        |now, _, r| after(now, r % 1_000_000_000),
        |now, _, r| after(now, r % 3),
        |now, _, r| after(now, r >> 20 >> (r % 44)),
        |now, n, r| after(now, if n / 500 % 2 == 0 { 1 << 40 } else { r % 1000 }),
        |_, n, _| after(Time::START, n),
        |_, n, _| Time::START - Span::from_nanos(n * 1000),
        |_, _, r| after(Time::START, r >> 40) - Span::from_nanos(1 << 23),
        |_, _, r| [Time::DAWN, Time::NEVER, after(Time::START, r >> 2)][r as usize % 3],
    ];

    #[test]
    fn it_agrees_with_a_binary_heap_while_it_grows_and_drains() {
        for (draw, seed) in PATTERNS.into_iter().zip(1..) {
            let (mut random, mut now) = (Seed(seed).stream(), Time::START);
            let (mut queue, mut heap) = (EventQueue::default(), BinaryHeap::new());
            let mut most_far = 0;
            for step in 0..60_000 {
                if random.random_bool([0.9, 0.5, 0.1, 0.45][step as usize / 5000 % 4]) {
                    let (at, event) = (draw(now, step, random.random()), random.random::<u8>());
                    queue.push(at, event);
                    heap.push(Reverse((at, event)));
                } else {
                    let first = queue.pop(Time::NEVER);
                    assert_eq!(first.map(Reverse), heap.pop(), "pattern {seed}, step {step}");
                    now = first.map_or(now, |(at, _)| at);
                }
                assert_eq!(queue.count(), heap.len());
                assert_eq!(queue.due(), heap.peek().map(|first| first.0.0));
                most_far = most_far.max(queue.fars);
            }
            assert!(most_far > CROWD, "pattern {seed} left the wheels idle");
        }
    }

    #[test]
    fn an_event_does_not_come_out_before_its_time() {
        let (mut queue, at) = (EventQueue::default(), after(Time::START, 5));
        queue.push(at, ());
        assert_eq!(queue.pop(after(Time::START, 4)), None);
        assert_eq!(queue.pop(at), Some((at, ())));
    }
}
