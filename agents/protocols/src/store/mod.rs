//! A cache's memory: content and metadata, each with its own limit (yu99 §6, "Finite Cache").

mod order;

use order::Order;
use stalebed_types::{ObjectId, Observation, Size, SmallMap};

use crate::context::{Context, Shelf};
use crate::page::Page;
use crate::{Limits, Replacement, Restart, Role};

/// Pages, and a scheme's entry `E` about each.
///
/// An entry can outlive its page, but a page never outlives its entry. The exception is a page
/// from before a warm restart, which only [`Store::base`] shows.
pub(crate) struct Store<E> {
    entries: SmallMap<ObjectId, E>,
    pages: SmallMap<ObjectId, Held>,
    /// An unlimited cache keeps no order.
    room: Option<Box<Room>>,
}

struct Held {
    page: Page,
    is_restored: bool,
}

struct Room {
    limits: Limits,
    used: Size,
    /// Entries go least recently used first, and pages by the replacement policy.
    entries: Order,
    pages: Order,
    /// Pages that have gone but may still be on disk.
    dropped: Vec<ObjectId>,
}

impl<E> Store<E> {
    /// A store with this cache's limits and, after a warm restart, its pages.
    pub fn new(cx: &Context) -> Self {
        let room = match *cx.deployment.role(cx.me) {
            Role::Cache { limits, .. } if limits != Limits::default() => {
                let (entries, pages) = Default::default();
                Some(Box::new(Room {
                    limits,
                    used: Size::ZERO,
                    entries,
                    pages,
                    dropped: Vec::new(),
                }))
            }
            _ => None,
        };
        let mut store = Self { entries: SmallMap::default(), pages: SmallMap::default(), room };
        for (_, page) in cx.recall(Shelf::Pages) {
            store.hold(cx, Held { page, is_restored: true });
        }
        store
    }

    pub fn entry(&self, object: ObjectId) -> Option<&E> {
        self.entries.get(object)
    }

    pub fn entry_mut(&mut self, object: ObjectId) -> Option<&mut E> {
        self.entries.get_mut(object)
    }

    /// Every entry, in an order that is arbitrary but repeats.
    pub fn entries(&self) -> impl Iterator<Item = (ObjectId, &E)> {
        self.entries.iter()
    }

    pub fn page(&self, object: ObjectId) -> Option<&Page> {
        self.pages.get(object).filter(|held| !held.is_restored).map(|held| &held.page)
    }

    /// The page to name in a conditional request. It may be from before a restart.
    pub fn base(&self, object: ObjectId) -> Option<&Page> {
        self.pages.get(object).map(|held| &held.page)
    }

    /// Gives a page from before a restart an entry, and so puts it back into use.
    pub fn restore(&mut self, object: ObjectId, entry: E) {
        if let Some(held) = self.pages.get_mut(object) {
            held.is_restored = false;
            self.put_entry(object, entry);
        }
    }

    /// Counts a use of the object. Renewing its entry or its page is none.
    pub fn touch(&mut self, object: ObjectId) {
        if let Some(room) = &mut self.room {
            room.entries.touch(object);
            room.pages.touch(object);
        }
    }

    /// Sets an object's entry, and returns the one that had to make room for it.
    pub fn put_entry(&mut self, object: ObjectId, entry: E) -> Option<(ObjectId, E)> {
        let is_new = self.entries.get(object).is_none();
        self.entries.insert(object, entry);
        let room = self.room.as_mut().filter(|_| is_new)?;
        let limit = room.limits.metadata? as usize;
        room.entries.insert(object, 0.0);
        let evicted = (self.entries.count() > limit).then(|| room.entries.evict())??;
        self.drop_page(evicted);
        Some((evicted, self.entries.remove(evicted)?))
    }

    /// Keeps the content of an object that has an entry, unless it exceeds the whole capacity.
    pub fn put_page(&mut self, cx: &mut Context, page: &Page) {
        let Page { object, version, .. } = *page;
        if let Some(held) = self.pages.get_mut(object).filter(|held| held.page.version == version) {
            held.is_restored = false;
            return;
        }
        let is_kept = self.hold(cx, Held { page: page.clone(), is_restored: false });
        let is_warm = cx.common.restart == Restart::Warm;
        for dropped in
            self.room.iter_mut().flat_map(|room| room.dropped.drain(..)).filter(|_| is_warm)
        {
            cx.forget(Shelf::Pages, dropped.0.into());
        }
        if is_kept {
            cx.observe(Observation::Installed { object, version });
            if is_warm {
                cx.remember(Shelf::Pages, object.0.into(), page);
            }
        }
    }

    pub fn drop_page(&mut self, object: ObjectId) {
        if let (Some(held), Some(room)) = (self.pages.remove(object), &mut self.room) {
            room.used = room.used - held.page.size();
            room.pages.remove(object);
            room.dropped.push(object);
        }
    }

    /// Makes room for a page, and says whether it fits.
    fn hold(&mut self, cx: &Context, held: Held) -> bool {
        let (object, size) = (held.page.object, held.page.size());
        self.drop_page(object);
        while let Some(room) = &mut self.room {
            match room.limits.capacity {
                Some(capacity) if size > capacity => return false,
                Some(capacity) if room.used + size > capacity => {
                    let evicted = room.pages.evict().expect("what is used is in the order");
                    self.drop_page(evicted);
                }
                _ => {
                    room.used = room.used + size;
                    room.pages.insert(object, cost(cx, object) / size.bytes().max(1) as f64);
                    break;
                }
            }
        }
        self.pages.insert(object, held);
        true
    }
}

/// GreedyDual-Size's C.
fn cost(cx: &Context, object: ObjectId) -> f64 {
    let making = cx.deployment.cost(object).secs();
    match cx.common.replacement {
        Replacement::Lru => 0.0,
        Replacement::Gds => 1.0,
        Replacement::GdsCpu => making,
        Replacement::GdsLatency => {
            making
                + 2.0 * cx.deployment.way(cx.me, cx.deployment.object(object).server).delay.secs()
        }
    }
}
