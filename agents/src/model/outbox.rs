//! The messages that a sender has not finished with, by number.

use std::collections::VecDeque;

pub(super) struct Outbox<M> {
    /// The number of `first`, or else of the next message.
    oldest: u64,
    /// The oldest message, which is stored inline because it is usually the only one.
    first: Option<M>,
    /// The later messages, with `None` for those that are finished.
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

    /// Adds a message, and returns the number that it is given.
    pub fn add(&mut self, message: M) -> u64 {
        match self.first {
            None => self.first = Some(message),
            Some(_) => self.rest.push_back(Some(message)),
        }
        self.oldest + self.rest.len() as u64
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
        }
    }

    fn slot(&mut self, number: u64) -> Option<&mut Option<M>> {
        match number.checked_sub(self.oldest)? {
            0 => Some(&mut self.first),
            later => self.rest.get_mut(later as usize - 1),
        }
    }
}
