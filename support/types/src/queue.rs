//! A priority queue that sorts only what is about to come out.
//!
//! A binary heap cannot say what comes after its first item, and the engine must know that in order
//! to prefetch. This queue splits its items around medians as quicksort would, but only on the side
//! that comes out first, so its next few dozen items are always in order.

use std::mem;

/// How many items after the first are kept in order, and so how early each can be prefetched for.
const AHEAD: usize = 20;
/// The most items that are sorted at once.
const BATCH: usize = 32;

/// Gives out its least item first.
#[derive(Clone, Debug)]
pub struct Queue<T> {
    /// The least item, which is stored inline so that a queue of one item allocates nothing.
    first: Option<T>,
    /// The items that come next, with the least last.
    pub(crate) sorted: Vec<T>,
    /// All other items, in unsorted piles with the least pile last. Each pile is stored as its own
    /// least item and the rest.
    piles: Vec<(T, Vec<T>)>,
    /// How many of the items that [`Self::upcoming`] has returned have not come out yet.
    announced: usize,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { first: None, sorted: Vec::new(), piles: Vec::new(), announced: 0 }
    }
}

impl<T: Ord> Queue<T> {
    pub fn peek(&self) -> Option<&T> {
        self.first.as_ref()
    }

    /// The items that have come near the front since the last call, in reverse order, for a caller
    /// to prefetch for.
    #[inline]
    pub fn upcoming(&mut self) -> &[T] {
        let near = &self.sorted[self.sorted.len().saturating_sub(AHEAD)..];
        let announced = mem::replace(&mut self.announced, near.len());
        &near[..near.len().saturating_sub(announced)]
    }

    pub fn count(&self) -> usize {
        let piled: usize = self.piles.iter().map(|(_, rest)| 1 + rest.len()).sum();
        usize::from(self.first.is_some()) + self.sorted.len() + piled
    }

    #[inline]
    pub fn push(&mut self, item: T) {
        match &mut self.first {
            None => self.first = Some(item),
            Some(first) if item < *first => self.sorted.push(mem::replace(first, item)),
            Some(_) => self.push_later(item),
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        if !self.piles.is_empty() && self.sorted.len() <= AHEAD {
            self.refill();
        }
        self.announced = self.announced.saturating_sub(1);
        let Some(next) = self.sorted.pop() else { return self.first.take() };
        self.first.replace(next)
    }

    #[inline]
    pub fn pop_if(&mut self, is_due: impl FnOnce(&T) -> bool) -> Option<T> {
        if is_due(self.peek()?) { self.pop() } else { None }
    }

    fn push_later(&mut self, item: T) {
        let pile = self.piles.partition_point(|(least, _)| *least > item);
        if let Some((_, rest)) = self.piles.get_mut(pile) {
            return rest.push(item);
        }
        if self.sorted.len() >= BATCH && self.sorted[0] < item {
            return self.piles.push((item, Vec::new()));
        }
        let mut at = self.sorted.len();
        self.sorted.push(item);
        while at > 0 && self.sorted[at - 1] < self.sorted[at] {
            self.sorted.swap(at - 1, at);
            at -= 1;
        }
        if self.sorted.len() > 2 * BATCH {
            let near = self.sorted.split_off(self.sorted.len() - BATCH);
            let far = mem::replace(&mut self.sorted, near);
            self.pile_up(far);
        }
    }

    fn refill(&mut self) {
        let Some((least, mut items)) = self.piles.pop() else { return };
        while items.len() > BATCH {
            let middle = items.len() / 2;
            items.select_nth_unstable_by(middle, |a, b| b.cmp(a));
            let near = items.split_off(middle + 1);
            self.pile_up(mem::replace(&mut items, near));
        }
        items.sort_unstable_by(|a, b| b.cmp(a));
        items.push(least);
        self.sorted.splice(..0, items);
    }

    /// The last of `items` must be their least.
    fn pile_up(&mut self, mut items: Vec<T>) {
        self.piles.extend(items.pop().map(|least| (least, items)));
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Reverse;
    use std::collections::BinaryHeap;

    use rand::RngExt;

    use super::*;
    use crate::Seed;

    #[test]
    fn it_agrees_with_a_binary_heap_while_it_grows_and_drains() {
        type Draw = fn(u64, u64) -> u64;
        let patterns: [Draw; 5] =
            [|_, r| r, |_, r| r % 3, |n, _| n, |n, _| u64::MAX - n, |n, r| n + r % 1000];
        for (draw, seed) in patterns.into_iter().zip(1..) {
            let mut random = Seed(seed).stream();
            let (mut queue, mut heap) = (Queue::default(), BinaryHeap::new());
            for step in 0..40_000 {
                if random.random_bool(if step % 20_000 < 9000 { 0.8 } else { 0.2 }) {
                    let item = draw(step, random.random());
                    queue.push(item);
                    heap.push(Reverse(item));
                } else {
                    let upcoming = queue.upcoming().to_vec();
                    assert!(upcoming.iter().all(|item| Some(item) >= queue.peek()));
                    assert!(upcoming.iter().rev().is_sorted() && queue.upcoming().is_empty());
                    assert_eq!(queue.pop().map(Reverse), heap.pop());
                }
                assert_eq!(queue.count(), heap.len());
            }
        }
    }
}
