//! Pages and deltas, with real bytes as their content.
//!
//! A page's content is a function of its object and version, so whoever receives a page can check
//! it. Only the first part depends on the version, so a delta is smaller than the page.

use serde::{Deserialize, Serialize};
use stalebed_types::{Blob, ObjectId, Seed, Size, Time, Version};

use crate::Deployment;

/// One version of an object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Page {
    pub object: ObjectId,
    pub version: Version,
    /// When the server wrote this version, by the server's clock.
    pub modified: Time,
    content: Blob,
}

/// What turns one version of a page into a later one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Delta {
    pub object: ObjectId,
    base: Version,
    pub version: Version,
    modified: Time,
    /// The new content up to the last byte that differs.
    head: Blob,
}

impl Page {
    pub fn new(
        deployment: &Deployment,
        object: ObjectId,
        version: Version,
        modified: Time,
    ) -> Self {
        Self { object, version, modified, content: content(deployment, object, version).into() }
    }

    pub fn size(&self) -> Size {
        Size::of(&self.content)
    }

    /// Whether every byte is what the server wrote.
    pub fn is_intact(&self, deployment: &Deployment) -> bool {
        let object = deployment.objects.get(self.object.index());
        if object.is_none_or(|object| object.size != self.size()) {
            return false;
        }
        let (length, [changing, lasting]) = layout(deployment, self.object, self.version);
        let (head, tail) = self.content.split_at(length);
        is_filled(head, changing) && is_filled(tail, lasting)
    }

    pub fn delta_from(&self, base: &Self) -> Delta {
        let pairs = self.content.iter().zip(&*base.content);
        let end = pairs.into_iter().rposition(|(new, old)| new != old).map_or(0, |last| last + 1);
        let Self { object, version, modified, .. } = *self;
        Delta { object, base: base.version, version, modified, head: self.content.slice(0..end) }
    }
}

impl Delta {
    pub fn size(&self) -> Size {
        Size::of(&self.head)
    }

    /// The new page, if `base` is the version that the delta was taken from.
    pub fn apply(&self, base: &Page) -> Option<Page> {
        let Self { object, version, modified, .. } = *self;
        let rest = base.content.get(self.head.len()..).filter(|_| base.version == self.base)?;
        Some(Page { object, version, modified, content: [&*self.head, rest].concat().into() })
    }
}

/// The length of the part of the content that writes change, and the seeds of that part and of the
/// rest.
fn layout(deployment: &Deployment, object: ObjectId, version: Version) -> (usize, [Seed; 2]) {
    let (size, seed) = (deployment.object(object).size.bytes(), Seed(object.0.into()));
    (deployment.change.of(size) as usize, [seed.numbered(version.0.into()), seed.named("lasting")])
}

/// The bytes of one version of an object.
pub fn content(deployment: &Deployment, object: ObjectId, version: Version) -> Vec<u8> {
    let mut bytes = vec![0; deployment.object(object).size.bytes() as usize];
    let (length, [changing, lasting]) = layout(deployment, object, version);
    let (head, tail) = bytes.split_at_mut(length);
    fill(head, changing);
    fill(tail, lasting);
    bytes
}

/// One word of a page's content. No word repeats within a page, so a misplaced block is detected.
fn word(Seed(first): Seed, index: usize) -> u64 {
    first.wrapping_add((index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

fn fill(bytes: &mut [u8], seed: Seed) {
    let (words, rest) = bytes.as_chunks_mut();
    words.iter_mut().enumerate().for_each(|(index, slot)| *slot = word(seed, index).to_le_bytes());
    rest.copy_from_slice(&word(seed, words.len()).to_le_bytes()[..rest.len()]);
}

fn is_filled(bytes: &[u8], seed: Seed) -> bool {
    let (words, rest) = bytes.as_chunks();
    // Without an early exit the loop can use vector instructions.
    let difference = |(index, &slot)| u64::from_le_bytes(slot) ^ word(seed, index);
    words.iter().enumerate().map(difference).fold(0, |all, bits| all | bits) == 0
        && word(seed, words.len()).to_le_bytes().starts_with(rest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::harness::chain;

    fn page(deployment: &Deployment, version: u32) -> Page {
        Page::new(deployment, ObjectId(0), Version(version), Time::START)
    }

    #[test]
    fn any_changed_byte_is_noticed() {
        let deployment = chain(1);
        let page = page(&deployment, 3);
        assert!(page.is_intact(&deployment));
        for at in 0..page.content.len() {
            let mut content = page.content.to_vec();
            content[at] ^= 1;
            assert!(!Page { content: content.into(), ..page.clone() }.is_intact(&deployment));
        }
        assert!(!Page { version: Version(4), ..page.clone() }.is_intact(&deployment));
        assert!(!Page { content: page.content.slice(0..1000), ..page }.is_intact(&deployment));
    }

    #[test]
    fn a_delta_holds_the_changed_share_and_fits_only_its_base() {
        let deployment = chain(1);
        let delta = page(&deployment, 2).delta_from(&page(&deployment, 1));
        assert!((95..=103).contains(&delta.size().bytes()), "{}", delta.size());
        assert_eq!(delta.apply(&page(&deployment, 1)), Some(page(&deployment, 2)));
        assert_eq!(delta.apply(&page(&deployment, 0)), None);
    }
}
