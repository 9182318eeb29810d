//! Telling the processor what will soon be needed.
//!
//! Among a million agents nearly every pointer leads to main memory, and following one after
//! another takes most of a run's time. Even a hint holds the processor up while it finds the page,
//! but many that are given together wait together. So they are given in batches.

use prefetch_index::prefetch_index;

const LINE: usize = 64;

/// Where a value lay in memory. It is never read through, so it may outlive the value.
#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    start: usize,
    length: usize,
}

impl Footprint {
    pub fn of<T: ?Sized>(value: &T) -> Self {
        Self { start: std::ptr::from_ref(value).addr(), length: size_of_val(value) }
    }

    /// The place so many values further on in an array. The processor loses track of a queue that
    /// is written only now and then.
    pub fn ahead(self, values: usize) -> Self {
        Self { start: self.start + values * self.length, ..self }
    }

    /// Starts to bring it into the processor's cache, and returns at once.
    #[inline]
    pub fn prefetch(self) {
        // The hint takes a place relative to a slice, and allows any.
        let origin: &[u8] = &[];
        for line in (self.start / LINE * LINE..self.start + self.length).step_by(LINE) {
            prefetch_index(origin, line.wrapping_sub(origin.as_ptr().addr()));
        }
    }
}

/// How far a batch of hints has got. Each stage can follow the pointers that the last fetched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nearness {
    Far,
    Near,
    Next,
    Now,
}
