//! The versions of a server's objects, and the writes that are waiting to commit.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use stalebed_types::{ObjectId, Observation, Time, Version};

use crate::context::{Context, StableTable};
use crate::message::Body;
use crate::page::Page;

/// The version and modification time of an object that has never been written.
const UNWRITTEN: (Version, Time) = (Version(0), Time::START);

/// The current version of each object. Versions survive a crash.
pub(crate) struct Origin {
    /// The current version of each object, and when it was committed. Objects that were never
    /// written are not listed.
    writes: FxHashMap<ObjectId, (Version, Time)>,
    /// How many writes to each object are waiting to commit. A crash loses none of them.
    held: BTreeMap<ObjectId, u32>,
}

impl Origin {
    /// Loads the versions and waiting writes from stable storage, which is empty at the first
    /// start.
    pub fn recover(cx: &Context) -> Self {
        let writes =
            cx.load_all(StableTable::Writes).map(|(object, last)| (ObjectId(object as u32), last));
        let held = cx
            .load_all(StableTable::HeldWrites)
            .map(|(object, count)| (ObjectId(object as u32), count));
        Self { writes: writes.collect(), held: held.collect() }
    }

    /// The current page according to stable storage, for a client that asks the server itself.
    pub fn published(cx: &Context, object: ObjectId) -> Page {
        let (version, modified) =
            cx.load(StableTable::Writes, object.0.into()).unwrap_or(UNWRITTEN);
        Page::new(&cx.deployment, object, version, modified)
    }

    /// Every object that has been written, with its version.
    pub fn written(&self) -> impl Iterator<Item = (ObjectId, Version)> {
        self.writes.iter().map(|(&object, &(version, _))| (object, version))
    }

    pub fn version(&self, object: ObjectId) -> Version {
        self.last_write(object).0
    }

    /// When the current version was written.
    pub fn modified(&self, object: ObjectId) -> Time {
        self.last_write(object).1
    }

    /// The current version of the object, with its content.
    pub fn page(&self, cx: &Context, object: ObjectId) -> Page {
        let (version, modified) = self.last_write(object);
        Page::new(&cx.deployment, object, version, modified)
    }

    /// The reply to a request from a cache that has the version `held`.
    pub fn body(&self, cx: &Context, object: ObjectId, held: Option<Version>) -> Body {
        match self.version(object) {
            version if held == Some(version) => Body::Version(version),
            _ => Body::Page(self.page(cx, object)),
        }
    }

    /// Commits the object's next version, and reports that to the oracle.
    pub fn commit(&mut self, cx: &mut Context, object: ObjectId) {
        let write = (self.version(object).next(), cx.now);
        self.writes.insert(object, write);
        cx.save(StableTable::Writes, object.0.into(), &write);
        cx.observe(Observation::Committed { object, version: write.0 });
    }

    /// Records a write without committing it. The scheme calls [`Self::release`] once no cache can
    /// serve the previous version.
    pub fn hold(&mut self, cx: &mut Context, object: ObjectId) {
        let count = self.held.entry(object).or_default();
        *count += 1;
        cx.save(StableTable::HeldWrites, object.0.into(), count);
    }

    /// How many writes to the object are waiting to commit.
    pub fn held(&self, object: ObjectId) -> u32 {
        self.held.get(&object).copied().unwrap_or(0)
    }

    /// The objects that have writes waiting to commit, in id order.
    pub fn holding(&self) -> Vec<ObjectId> {
        self.held.keys().copied().collect()
    }

    /// Commits the oldest `count` of the object's waiting writes.
    pub fn release(&mut self, cx: &mut Context, object: ObjectId, count: u32) {
        (0..count).for_each(|_| self.commit(cx, object));
        match self.held.remove(&object).unwrap_or(0) - count {
            0 => cx.delete(StableTable::HeldWrites, object.0.into()),
            left => {
                self.held.insert(object, left);
                cx.save(StableTable::HeldWrites, object.0.into(), &left);
            }
        }
    }

    fn last_write(&self, object: ObjectId) -> (Version, Time) {
        self.writes.get(&object).copied().unwrap_or(UNWRITTEN)
    }
}
