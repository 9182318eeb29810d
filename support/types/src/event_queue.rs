//! Events in order of time.

use crate::{AddressRange, Queue, Time};

/// Gives out its earliest event first. Of events at the same time, the least comes first.
pub struct EventQueue<T>(pub(crate) Queue<(Time, T)>);

impl<T> Default for EventQueue<T> {
    fn default() -> Self {
        Self(Queue::default())
    }
}

impl<T: Ord> EventQueue<T> {
    /// The time of the first event.
    pub fn due(&self) -> Option<Time> {
        self.0.peek().map(|&(at, _)| at)
    }

    pub fn count(&self) -> usize {
        self.0.count()
    }

    /// The next events to prefetch for. See [`Queue::upcoming`].
    #[inline]
    pub fn upcoming(&mut self) -> impl Iterator<Item = &T> + Clone {
        self.0.upcoming().iter().map(|(_, event)| event)
    }

    #[inline]
    pub fn push(&mut self, at: Time, event: T) {
        self.0.push((at, event));
    }

    /// Takes the first event, if its time is no later than `now`.
    #[inline]
    pub fn pop(&mut self, now: Time) -> Option<(Time, T)> {
        self.0.pop_if(|&(at, _)| at <= now)
    }

    /// As [`Self::pop`], for events that each concern a row of some table. The rows of the next few
    /// events are loaded early.
    #[inline]
    pub fn pop_for<'a, R: 'a>(
        &mut self,
        now: Time,
        row: impl Fn(&T) -> &'a R,
    ) -> Option<(Time, T)> {
        let first = self.pop(now)?;
        self.upcoming().for_each(|event| AddressRange::of(row(event)).prefetch());
        Some(first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Span;

    #[test]
    fn an_event_does_not_come_out_before_its_time() {
        let (mut queue, at) = (EventQueue::default(), Time::START + Span::from_nanos(5));
        queue.push(at, ());
        assert_eq!(queue.pop(at - Span::from_nanos(1)), None);
        assert_eq!(queue.pop(at), Some((at, ())));
    }
}
