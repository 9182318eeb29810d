//! Bytes that are cheap to pass around.

use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::WorkingSet;

/// The most bytes that fit inline without making a blob larger than a shared one.
const SHORT: usize = 30;

/// A packet's payload, a page or a record. Most are heartbeats, requests and renewals of a few
/// bytes, which are stored inline. Longer ones are shared among their clones and slices.
pub struct Blob(Storage);

#[derive(Clone)]
enum Storage {
    Short { length: u8, bytes: [u8; SHORT] },
    Shared { whole: Arc<[u8]>, part: Range<u32> },
}

impl Blob {
    pub const EMPTY: Self = Self(Storage::Short { length: 0, bytes: [0; SHORT] });

    pub fn join<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        parts.map(Deref::deref).collect::<Vec<&[u8]>>().concat().into()
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        let wanted = &self[range.clone()];
        match &self.0 {
            Storage::Shared { whole, part } if wanted.len() > SHORT => {
                let part = part.start + range.start as u32..part.start + range.end as u32;
                Self(Storage::Shared { whole: whole.clone(), part })
            }
            _ if wanted.len() == self.len() => self.clone(),
            _ => wanted.into(),
        }
    }
}

impl Clone for Blob {
    #[inline]
    fn clone(&self) -> Self {
        if let Storage::Shared { whole, .. } = &self.0 {
            // The count of references lies just before the bytes.
            WorkingSet::add(&whole[..0], 16);
        }
        Self(self.0.clone())
    }
}

impl From<&[u8]> for Blob {
    #[inline]
    fn from(from: &[u8]) -> Self {
        if from.len() > SHORT {
            let end = u32::try_from(from.len()).expect("no message comes near 4 GiB");
            return Self(Storage::Shared { whole: from.into(), part: 0..end });
        }
        let mut bytes = [0; SHORT];
        bytes[..from.len()].copy_from_slice(from);
        Self(Storage::Short { length: from.len() as u8, bytes })
    }
}

impl From<Vec<u8>> for Blob {
    fn from(from: Vec<u8>) -> Self {
        from.as_slice().into()
    }
}

impl Deref for Blob {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Storage::Short { length, bytes } => &bytes[..usize::from(*length)],
            Storage::Shared { whole, part } => &whole[part.start as usize..part.end as usize],
        }
    }
}

impl PartialEq for Blob {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Blob {}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}

impl Serialize for Blob {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self)
    }
}

impl<'de> Deserialize<'de> for Blob {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Copier;

        impl Visitor<'_> for Copier {
            type Value = Blob;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("bytes")
            }

            fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<Blob, E> {
                Ok(bytes.into())
            }
        }

        deserializer.deserialize_bytes(Copier)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slice_of_a_slice_holds_the_same_bytes_as_a_plain_one() {
        let plain: Vec<u8> = (0..80).collect();
        for outer in [0..0, 3..3 + SHORT, 3..4 + SHORT, 0..80, 7..80] {
            let (blob, plain) = (Blob::from(plain.clone()).slice(outer.clone()), &plain[outer]);
            for inner in (0..=plain.len()).flat_map(|end| (0..=end).map(move |start| start..end)) {
                assert_eq!(*blob.slice(inner.clone()), plain[inner]);
            }
        }
    }
}
