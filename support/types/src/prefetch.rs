//! Asking the processor to load memory before it is needed.
//!
//! Among a million agents nearly every pointer leads to main memory, and following one after
//! another takes most of a run's time. The engine therefore prefetches what a step will use a few
//! steps early, so that the wait overlaps with other work. That never changes a result.

use std::cell::Cell;

use prefetch_index::prefetch_index;

/// The size of a line of the processor's cache, in bytes.
const LINE: usize = 64;

/// The addresses that a value occupied. Nothing is read through them, so this may outlive the value.
#[derive(Clone, Copy, Debug, Default)]
pub struct AddressRange {
    pub(crate) start: usize,
    pub(crate) length: usize,
}

impl AddressRange {
    pub fn of<T: ?Sized>(value: &T) -> Self {
        Self { start: std::ptr::from_ref(value).addr(), length: size_of_val(value) }
    }

    /// Starts to load these addresses into the processor's cache, and returns at once.
    #[inline]
    pub fn prefetch(self) {
        // The instruction takes an offset from a slice, and allows any offset.
        let origin: &[u8] = &[];
        for line in (self.start / LINE * LINE..self.start + self.length).step_by(LINE) {
            prefetch_index(origin, line.wrapping_sub(origin.as_ptr().addr()));
        }
    }
}

/// The memory on the heap that this crate's containers used during one step of an agent.
///
/// The engine cannot see inside a scheme. But a step with the same cause as an earlier one, such as
/// a request from the same child, mostly uses the same entries, so the engine prefetches those.
#[derive(Clone, Copy, Debug, Default)]
pub struct WorkingSet([u64; RANGES]);

/// The most ranges in a working set. Each is packed as a start of 48 bits and a length of 16.
const RANGES: usize = 8;

thread_local! {
    /// The working set so far, and how many ranges it has. Nothing is recorded while it is full.
    static RECORDED: (Cell<usize>, [Cell<u64>; RANGES]) =
        const { (Cell::new(RANGES), [const { Cell::new(0) }; RANGES]) };
}

impl WorkingSet {
    /// Runs `step`, and returns its result with the memory that it used, if that `is_wanted` and
    /// it used any.
    #[inline]
    pub fn record<T>(is_wanted: bool, step: impl FnOnce() -> T) -> (T, Option<Self>) {
        if is_wanted {
            RECORDED.with(|(count, ranges)| {
                count.set(0);
                ranges.iter().for_each(|range| range.set(0));
            });
        }
        let result = step();
        RECORDED.with(|(count, ranges)| {
            let has_any = is_wanted && count.replace(RANGES) > 0;
            (result, has_any.then(|| Self(ranges.each_ref().map(Cell::get))))
        })
    }

    /// Adds a value, with `margin` bytes on each side of it, to the set that is being recorded.
    #[inline]
    pub(crate) fn add<T: ?Sized>(value: &T, margin: usize) {
        RECORDED.with(|(count, ranges)| {
            let Some(free) = ranges.get(count.get()) else { return };
            let AddressRange { start, length } = AddressRange::of(value);
            let packed = (start.wrapping_sub(margin) as u64) << 16 | (length + 2 * margin) as u64;
            if ranges.iter().all(|range| range.get() != packed) {
                free.set(packed);
                count.set(count.get() + 1);
            }
        });
    }

    #[inline]
    pub fn prefetch(&self) {
        for &packed in self.0.iter().take_while(|&&packed| packed != 0) {
            AddressRange { start: (packed >> 16) as usize, length: usize::from(packed as u16) }
                .prefetch();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_working_set_has_the_first_distinct_ranges_of_its_own_step() {
        let values = [0_u32; 2 * RANGES];
        let step =
            || values.iter().flat_map(|value| [value; 2]).for_each(|v| WorkingSet::add(v, 0));
        let used = WorkingSet::record(true, step).1.unwrap();
        let expected = std::array::from_fn(|at| (values[at..].as_ptr().addr() as u64) << 16 | 4);
        assert_eq!(used.0, expected);
        assert!(WorkingSet::record(false, step).1.is_none());
        assert!(WorkingSet::record(true, || ()).1.is_none());
    }
}
