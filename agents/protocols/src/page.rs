//! Pages as real bytes.
//!
//! A page's content follows from its object and version, so whoever receives one can check it.
//! Only its first part depends on the version, which gives deltas something to save.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Seed, Size, Time, Version};

use crate::World;

/// One version of an object.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Page {
    pub object: ObjectId,
    pub version: Version,
    /// When the server wrote it, by the server's clock.
    pub modified: Time,
    content: Bytes,
}

/// What turns one version of a page into a later one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Delta {
    pub object: ObjectId,
    base: Version,
    pub version: Version,
    modified: Time,
    /// The new content up to the last byte that differs.
    head: Bytes,
}

impl Page {
    pub fn new(world: &World, object: ObjectId, version: Version, modified: Time) -> Self {
        Self { object, version, modified, content: content(world, object, version).into() }
    }

    pub fn size(&self) -> Size {
        Size::of(&self.content)
    }

    /// Whether every byte is what the server wrote.
    pub fn is_intact(&self, world: &World) -> bool {
        self.object.index() < world.objects.len()
            && self.content == content(world, self.object, self.version)
    }

    pub fn delta_from(&self, base: &Self) -> Delta {
        let pairs = self.content.iter().zip(&base.content);
        let end = pairs.into_iter().rposition(|(new, old)| new != old).map_or(0, |last| last + 1);
        let Self { object, version, modified, .. } = *self;
        Delta { object, base: base.version, version, modified, head: self.content.slice(..end) }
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
        Some(Page { object, version, modified, content: [&self.head, rest].concat().into() })
    }
}

fn content(world: &World, object: ObjectId, version: Version) -> Vec<u8> {
    let size = world.object(object).size.bytes();
    let mut bytes = vec![0; size as usize];
    let (changing, lasting) = bytes.split_at_mut(world.change.of(size) as usize);
    let seed = Seed(object.0.into());
    fill(changing, seed.numbered(version.0.into()));
    fill(lasting, seed.named("lasting"));
    bytes
}

/// A sequence of words in which none repeats, so a misplaced block shows.
fn fill(bytes: &mut [u8], Seed(mut word): Seed) {
    let (words, tail) = bytes.as_chunks_mut();
    for slot in words {
        *slot = word.to_le_bytes();
        word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    }
    tail.copy_from_slice(&word.to_le_bytes()[..tail.len()]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stage::chain;

    fn page(world: &World, version: u32) -> Page {
        Page::new(world, ObjectId(0), Version(version), Time::START)
    }

    #[test]
    fn any_changed_byte_is_noticed() {
        let world = chain(1);
        let page = page(&world, 3);
        assert!(page.is_intact(&world));
        for at in 0..page.content.len() {
            let mut content = page.content.to_vec();
            content[at] ^= 1;
            assert!(!Page { content: content.into(), ..page.clone() }.is_intact(&world));
        }
        assert!(!Page { version: Version(4), ..page.clone() }.is_intact(&world));
        assert!(!Page { content: page.content.slice(..1000), ..page }.is_intact(&world));
    }

    #[test]
    fn a_delta_holds_the_changed_share_and_fits_only_its_base() {
        let world = chain(1);
        let delta = page(&world, 2).delta_from(&page(&world, 1));
        assert!((95..=103).contains(&delta.size().bytes()), "{}", delta.size());
        assert_eq!(delta.apply(&page(&world, 1)), Some(page(&world, 2)));
        assert_eq!(delta.apply(&page(&world, 0)), None);
    }
}
