//! The messages that a sender has not finished with, by number.

use std::collections::VecDeque;

use stalebed_types::Footprint;

pub(super) struct Outbox<M> {
    /// The number of `first`, or else of the next message.
    oldest: u64,
    /// Kept in place, since it is usually the only one.
    first: Option<M>,
    /// Those after it, with gaps where one is finished.
    rest: VecDeque<Option<M>>,
}

impl<M> Outbox<M> {
    pub fn starting_at(number: u64) -> Self {
        Self { oldest: number, first: None, rest: VecDeque::new() }
    }

    /// Every message below this number is finished.
    pub fn oldest(&self) -> u64 {
        self.oldest
    }

    /// Returns its number.
    pub fn add(&mut self, message: M) -> u64 {
        match self.first {
            None => self.first = Some(message),
            Some(_) => Footprint::of(self.rest.push_back_mut(Some(message))).ahead(2).prefetch(),
        }
        self.oldest + self.rest.len() as u64
    }

    /// Hints that a message is about to be acknowledged.
    pub fn expect(&self, number: u64) {
        let later = number.checked_sub(self.oldest + 1).and_then(|at| self.rest.get(at as usize));
        later.map(Footprint::of).unwrap_or_default().prefetch();
    }

    pub fn get(&mut self, number: u64) -> Option<&mut M> {
        self.slot(number)?.as_mut()
    }

    pub fn finish(&mut self, number: u64) {
        let was_open = self.slot(number).and_then(Option::take).is_some();
        while was_open && self.first.is_none() {
            self.oldest += 1;
            let Some(next) = self.rest.pop_front() else { break };
            self.first = next;
            self.rest.get(2).map(Footprint::of).unwrap_or_default().prefetch();
        }
    }

    fn slot(&mut self, number: u64) -> Option<&mut Option<M>> {
        match number.checked_sub(self.oldest)? {
            0 => Some(&mut self.first),
            later => self.rest.get_mut(later as usize - 1),
        }
    }
}
