//! A priority queue that sorts only what is about to come out.
//!
//! A binary heap of a million events waits for memory at every level of every pop, and cannot say
//! what comes after its first. This one splits its items around medians as quicksort would, but
//! only on the near side, so that it reads and writes memory in order.

use std::mem;

/// The sorted part is refilled when it is shorter than this, so that many can be foreseen.
const FORESEEN: usize = 12;
/// What is fetched for more than so many would leave the processor's cache before its use.
const MOST_FORESEEN: usize = 128;
/// How many are sorted at once, at most.
const BATCH: usize = 32;

/// Gives out its least item first.
#[derive(Clone, Debug)]
pub struct Queue<T> {
    /// Kept in place, so that a queue of one needs no memory elsewhere.
    first: Option<T>,
    /// Those that come next, the least last.
    sorted: Vec<T>,
    /// The rest, in unsorted piles, the least last. Each is led by its own least item.
    piles: Vec<(T, Vec<T>)>,
    /// The pops until [`Self::foresee`] has more to tell.
    foreseen: usize,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { first: None, sorted: Vec::new(), piles: Vec::new(), foreseen: 0 }
    }
}

impl<T: Ord> Queue<T> {
    pub fn peek(&self) -> Option<&T> {
        self.first.as_ref()
    }

    /// How many of the items after the first can be foreseen, or 0 until those that it counted last
    /// time have all come up. That lets a caller prepare for them in batches.
    #[inline]
    pub fn foresee(&mut self) -> usize {
        if self.foreseen > 0 {
            return 0;
        }
        self.foreseen = self.sorted.len().min(MOST_FORESEEN);
        self.foreseen
    }

    /// So many of the items after the first, in reverse, unless others are put before them.
    pub fn coming(&self, count: usize) -> &[T] {
        &self.sorted[self.sorted.len().saturating_sub(count)..]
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
        if !self.piles.is_empty() && self.sorted.len() <= FORESEEN {
            self.refill();
        }
        self.foreseen = self.foreseen.saturating_sub(1);
        let Some(next) = self.sorted.pop() else { return self.first.take() };
        self.first.replace(next)
    }

    #[inline]
    pub fn pop_if(&mut self, is_due: impl FnOnce(&T) -> bool) -> Option<T> {
        if is_due(self.peek()?) { self.pop() } else { None }
    }

    /// Takes `items`, which must be in order, and no less than any that it has.
    pub(crate) fn append(&mut self, items: &mut Vec<T>) {
        if !self.piles.is_empty() {
            return items.drain(..).for_each(|item| self.push(item));
        }
        items.reverse();
        items.append(&mut self.sorted);
        mem::swap(items, &mut self.sorted);
        if self.first.is_none() {
            self.first = self.sorted.pop();
        }
    }

    /// In no order.
    pub(crate) fn into_items(self) -> impl Iterator<Item = T> {
        let piled =
            self.piles.into_iter().flat_map(|(least, rest)| rest.into_iter().chain([least]));
        self.first.into_iter().chain(self.sorted).chain(piled)
    }

    fn push_later(&mut self, item: T) {
        let pile = self.piles.partition_point(|(least, _)| *least > item);
        if let Some((_, rest)) = self.piles.get_mut(pile) {
            return rest.push(item);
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
                    let second = queue.coming(1).first().copied();
                    assert_eq!(queue.pop().map(Reverse), heap.pop());
                    assert!(second.is_none() || second.as_ref() == queue.peek());
                }
                assert_eq!(queue.count(), heap.len());
            }
        }
    }
}
