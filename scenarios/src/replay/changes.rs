//! Inferring writes from the sizes that a log gives for an object.
//!
//! Most differences of size are no change: a transfer was broken off, or one client took the page
//! compressed and the next did not. So a new size is believed only if the next answer does not go
//! back to the old one, and only if the object has not had it lately.

/// Servers send in blocks of this, so a broken transfer often ends at a multiple.
const BLOCK: u32 = 4096;

/// One object's sizes, given in order of time.
#[derive(Clone, Default)]
pub(super) struct Sizes {
    /// The current size comes first. 0 is none.
    recent: [u32; 4],
    /// Whether the first size has been seen again, or replaced.
    is_settled: bool,
    last_seen: i64,
    /// A size that was seen once, and when the object would have changed to it.
    candidate: Option<(u32, i64)>,
}

impl Sizes {
    /// Returns the time of a write that this answer confirms. The write was between two answers,
    /// and is put halfway.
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

    /// Believes the last new size, as nothing has spoken against it.
    pub fn confirm(&mut self) -> Option<i64> {
        let (size, at) = self.candidate.take()?;
        self.recent.rotate_right(1);
        self.recent[0] = size;
        Some(at)
    }
}

/// Tells sizes that count headers from sizes of bodies. Headers grow and shrink by a few bytes from
/// one answer to the next, whereas few sites keep shortening their pages by a few bytes.
pub(super) struct Wavering {
    /// The latest size of each object, or 0.
    latest: Vec<u32>,
    /// How many answers followed another for their object.
    repeats: u64,
    /// How many of those were a little smaller than the one before.
    small_falls: u64,
}

impl Wavering {
    /// The most that the headers of two answers for one object are expected to differ, in bytes.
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

    /// Headers of two lengths, drawn at random, make every fourth size fall. More lengths make more.
    pub fn is_found(&self) -> bool {
        self.small_falls >= Self::MIN_FALLS && 6 * self.small_falls > self.repeats
    }
}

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
