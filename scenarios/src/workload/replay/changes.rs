//! Inferring writes from the sizes that a log gives for an object.
//!
//! Most differences of size are not writes: a transfer was broken off, or one client took the page
//! compressed and the next did not. So a new size counts as a write only if the next response does
//! not return to the old size, and only if the object has not had the new size lately.

/// Servers send in blocks of this many bytes, so a broken transfer often ends at a multiple of it.
const BLOCK: u32 = 4096;

/// Infers the writes to one object from its sizes, which must be given in order of time.
#[derive(Clone, Default)]
pub(super) struct Sizes {
    /// The object's latest confirmed sizes, with the current one first. Unused entries are 0.
    recent: [u32; 4],
    /// Whether the first size has been seen again, or replaced.
    is_settled: bool,
    last_seen: i64,
    /// A size that was seen once, and when the object would have changed to it.
    candidate: Option<(u32, i64)>,
}

impl Sizes {
    /// Takes the size of one response, and returns the time of any write that it confirms. A write
    /// is put halfway between the responses before and after it.
    pub fn see(&mut self, at: i64, size: u32) -> Option<i64> {
        let current = self.recent[0];
        if current == 0 || (!self.is_settled && is_cut(current, size)) {
            (self.recent[0], self.last_seen, self.candidate) = (size, at, None);
            return None;
        }
        if is_cut(size, current) {
            return None;
        }
        self.is_settled = true;
        self.candidate.take_if(|_| size == current);
        let write = self.confirm();
        if !self.recent.contains(&size) {
            self.candidate = Some((size, self.last_seen.midpoint(at)));
        }
        self.last_seen = at;
        write
    }

    /// Accepts the candidate size, if there is one, and returns the time of its write.
    pub fn confirm(&mut self) -> Option<i64> {
        let (size, at) = self.candidate.take()?;
        self.recent.rotate_right(1);
        self.recent[0] = size;
        Some(at)
    }
}

/// Detects sizes that include headers. Headers grow and shrink by a few bytes from one response to
/// the next, whereas few sites keep shortening their pages by a few bytes.
pub(super) struct Fluctuation {
    /// The latest size of each object, or 0.
    latest: Vec<u32>,
    /// How many responses were not the first for their object.
    repeats: u64,
    /// How many of those were a little smaller than the one before.
    small_falls: u64,
}

impl Fluctuation {
    /// The most that the headers of two responses for one object are expected to differ, in bytes.
    const SMALL: u32 = 128;
    /// Fewer small falls than this may well be writes.
    const MIN_FALLS: u64 = 5;

    pub fn new(objects: usize) -> Self {
        Self { latest: vec![0; objects], repeats: 0, small_falls: 0 }
    }

    pub fn see(&mut self, object: usize, size: u32) {
        let latest = std::mem::replace(&mut self.latest[object], size);
        self.repeats += u64::from(latest > 0);
        self.small_falls += u64::from((1..=Self::SMALL).contains(&latest.saturating_sub(size)));
    }

    /// Whether the sizes fall too often to be bodies. With headers of two random lengths every
    /// fourth size falls, and with more lengths more do.
    pub fn is_found(&self) -> bool {
        self.small_falls >= Self::MIN_FALLS && 6 * self.small_falls > self.repeats
    }
}

/// Whether `part` looks like a broken transfer of an object of size `whole`.
fn is_cut(part: u32, whole: u32) -> bool {
    part < whole && part.is_multiple_of(BLOCK)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_size_that_lasts_and_is_new_is_a_write() {
        for (seen, expected) in [
            (&[7, 7, 9, 9][..], &[15][..]),
            (&[7, 9], &[5]),
            (&[7, 8, 9, 6], &[5, 15, 25]),
            (&[7, 7, 3, 7, 7], &[]),
            (&[7, 3, 3, 7, 7, 3, 3], &[5]),
            (&[9000, 4096, 8192, 9000], &[]),
            (&[4096, 8192, 9000, 9000], &[]),
            (&[4096, 4096, 9000], &[15]),
        ] {
            let mut sizes = Sizes::default();
            let times = (0..).step_by(10).zip(seen);
            let mut writes = Vec::from_iter(times.filter_map(|(at, &size)| sizes.see(at, size)));
            writes.extend(sizes.confirm());
            assert_eq!(writes, expected, "{seen:?}");
        }
    }
}
