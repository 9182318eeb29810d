//! Asking the processor to load memory before it is needed.
//!
//! Among a million agents nearly every pointer leads to main memory, and following one after
//! another takes most of a run's time. Prefetches that are issued together wait for memory
//! together, so the engine issues them in batches. They never change a result.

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
