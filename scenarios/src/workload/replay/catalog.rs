//! The objects that a log reads.

use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use stalebed_logs::Entry;
use stalebed_text::excerpt;
use stalebed_types::{ObjectId, Seed};

use super::spool::{in_scratch, scratch_file};
use crate::workload::log_keys::Part;
use crate::workload::sizes::MAX_OBJECTS;

/// How much of a name is kept, in bytes.
const MAX_NAME: usize = 200;

/// The identity of an object in a log. `http://a/b`, and `/b` with the host `a`, are the same
/// object.
pub(super) struct Name<'a> {
    host: &'a str,
    path: &'a str,
}

impl<'a> Name<'a> {
    pub fn of(entry: &'a Entry<'_>, ignored: &[Part], spare: &'a mut String) -> Self {
        let mut name = Self { host: entry.host, path: entry.target(spare) };
        if let Some(url) = ["http://", "https://"].iter().find_map(|s| name.path.strip_prefix(s)) {
            (name.host, name.path) = url.find('/').map_or((url, "/"), |at| url.split_at(at));
        }
        if ignored.contains(&Part::Query) {
            name.path = name.path.split('?').next().unwrap_or(name.path);
        }
        if ignored.contains(&Part::Host) {
            name.host = "";
        }
        let bare = name.host.strip_suffix(":80").or(name.host.strip_suffix(":443"));
        Self { host: bare.unwrap_or(name.host), ..name }
    }

    /// Hashes the host and the path. Without a host, this equals [`Self::path_hash`].
    pub fn hash(&self) -> u64 {
        let path = self.path_hash();
        match self.host {
            "" => path,
            host if host.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                Seed(path).named(&host.to_ascii_lowercase()).0
            }
            host => Seed(path).named(host).0,
        }
    }

    pub fn path_hash(&self) -> u64 {
        Seed(0).named(self.path).0
    }
}

/// What is kept in memory for one object.
#[derive(Debug)]
pub(super) struct Item {
    pub path_hash: u64,
    /// The largest size that the log gives, since a transfer may have been cut short, or 0 if it
    /// gives none.
    pub size: u32,
    reads: u32,
    /// The offset of the object's name in the file of names.
    name_at: u64,
}

/// Builds a [`Catalog`]. The names go to a temporary file, since URLs are long and seldom needed.
pub(super) struct CatalogBuilder {
    items: IndexMap<u64, Item, FxBuildHasher>,
    names: BufWriter<File>,
    written: u64,
}

impl CatalogBuilder {
    pub fn new() -> io::Result<Self> {
        Ok(Self { items: IndexMap::default(), names: BufWriter::new(scratch_file()?), written: 0 })
    }

    /// Counts `reads` reads of an object, and returns the object's hash.
    pub fn add(&mut self, name: &Name<'_>, reads: u32, size: u32) -> io::Result<u64> {
        let hash = name.hash();
        if let Some(item) = self.items.get_mut(&hash) {
            (item.reads, item.size) = (item.reads.saturating_add(reads), item.size.max(size));
            return Ok(hash);
        }
        if self.items.len() == MAX_OBJECTS as usize {
            return Err(io::Error::other(format!(
                "it reads more than {MAX_OBJECTS} objects, which is the limit; \
                 replay a part of it, or set `ignore: query`"
            )));
        }
        self.items
            .insert(hash, Item { path_hash: name.path_hash(), size, reads, name_at: self.written });
        let [host, path] =
            [name.host, name.path].map(|t| &t[..t.floor_char_boundary(MAX_NAME / 2)]);
        for text in [host, path, "\n"] {
            self.names.write_all(text.as_bytes()).map_err(in_scratch)?;
            self.written += text.len() as u64;
        }
        Ok(hash)
    }

    pub fn finish(mut self) -> io::Result<Catalog> {
        self.items.sort_unstable_by_key(|&hash, item| (Reverse(item.reads), hash));
        let names = self.names.into_inner().map_err(|error| in_scratch(error.into_error()))?;
        Ok(Catalog { items: self.items, names })
    }
}

/// The objects that a log reads.
#[derive(Debug)]
pub(super) struct Catalog {
    /// The objects by hash, with the most read first. An object's index is its id.
    pub items: IndexMap<u64, Item, FxBuildHasher>,
    names: File,
}

impl Catalog {
    pub fn id(&self, hash: u64) -> Option<ObjectId> {
        self.items.get_index_of(&hash).map(|index| ObjectId(index as u32))
    }

    /// The beginning of the object's host and target, made safe to print.
    pub fn name(&self, object: ObjectId) -> Option<String> {
        let mut bytes = [0; MAX_NAME];
        let length = self.names.read_at(&mut bytes, self.items[object.index()].name_at).ok()?;
        String::from_utf8_lossy(&bytes[..length]).lines().next().map(excerpt)
    }
}
