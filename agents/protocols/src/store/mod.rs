//! A cache's storage: content and metadata, each with its own limit (yu99 §6, "Finite Cache").

mod greedy_dual;

use greedy_dual::GreedyDual;
use stalebed_types::{ObjectId, Observation, Size, SmallMap, Version};

use crate::context::{Context, StableTable};
use crate::page::Page;
use crate::{Limits, Replacement, Restart, Role};

/// A cache's pages, and the scheme's metadata about each, which is an entry of type `E`.
///
/// An entry can outlive its page, but a page never outlives its entry. The exception is a page from
/// before a warm restart, which has no entry and which only [`Store::base`] returns.
pub(crate) struct Store<E> {
    entries: SmallMap<ObjectId, E>,
    pages: SmallMap<ObjectId, Held>,
    /// The state of the replacement policy. A cache without limits has none.
    eviction: Option<Box<Eviction>>,
}

struct Held {
    page: Page,
    /// Whether the page was reloaded after a warm restart, and has not been validated since.
    is_restored: bool,
}

#[derive(Default)]
struct Eviction {
    limits: Limits,
    used: Size,
    /// The order in which entries are evicted, which is always LRU. `pages` follows the replacement
    /// policy.
    entries: GreedyDual,
    pages: GreedyDual,
    /// The pages that were dropped, and are yet to be deleted from stable storage.
    dropped: Vec<ObjectId>,
}

impl<E> Store<E> {
    /// Makes a store with this cache's limits and, after a warm restart, its pages.
    pub fn new(cx: &Context) -> Self {
        let eviction = match *cx.deployment.role(cx.me) {
            Role::Cache { limits, .. } if limits != Limits::default() => {
                Some(Box::new(Eviction { limits, ..Eviction::default() }))
            }
            _ => None,
        };
        let mut store = Self { entries: SmallMap::default(), pages: SmallMap::default(), eviction };
        for (_, page) in cx.load_all(StableTable::Pages) {
            store.insert_page(cx, Held { page, is_restored: true });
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

    /// The version of the object's page, if that is stored.
    pub fn version(&self, object: ObjectId) -> Option<Version> {
        self.page(object).map(|page| page.version)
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

    /// Tells the replacement policy that the object was used. Replacing its entry does not count as
    /// a use.
    pub fn touch(&mut self, object: ObjectId) {
        if let Some(eviction) = &mut self.eviction {
            eviction.entries.touch(object);
            eviction.pages.touch(object);
        }
    }

    /// Sets an object's entry. Returns the entry that was evicted to make room, if any.
    pub fn put_entry(&mut self, object: ObjectId, entry: E) -> Option<(ObjectId, E)> {
        let is_new = self.entries.get(object).is_none();
        self.entries.insert(object, entry);
        let eviction = self.eviction.as_mut().filter(|_| is_new)?;
        let limit = eviction.limits.metadata? as usize;
        eviction.entries.insert(object, 0.0);
        let evicted = (self.entries.count() > limit).then(|| eviction.entries.evict())??;
        self.drop_page(evicted);
        Some((evicted, self.entries.remove(evicted)?))
    }

    /// Stores the content of an object that has an entry, unless it is larger than the whole
    /// capacity. It replaces any other version, even a newer one.
    pub fn put_page(&mut self, cx: &mut Context, page: &Page) {
        let Page { object, version, .. } = *page;
        if let Some(held) = self.pages.get_mut(object).filter(|held| held.page.version == version) {
            held.is_restored = false;
            return;
        }
        let is_kept = self.insert_page(cx, Held { page: page.clone(), is_restored: false });
        let is_warm = cx.common.restart == Restart::Warm;
        let dropped = self.eviction.iter_mut().flat_map(|eviction| eviction.dropped.drain(..));
        for object in dropped.filter(|_| is_warm) {
            cx.delete(StableTable::Pages, object.0.into());
        }
        if is_kept {
            cx.observe(Observation::Installed { object, version });
            if is_warm {
                cx.save(StableTable::Pages, object.0.into(), page);
            }
        }
    }

    pub fn drop_page(&mut self, object: ObjectId) {
        if let (Some(held), Some(eviction)) = (self.pages.remove(object), &mut self.eviction) {
            eviction.used = eviction.used - held.page.size();
            eviction.pages.remove(object);
            eviction.dropped.push(object);
        }
    }

    /// Stores a page, evicting others as needed. Returns false if it is larger than the whole
    /// capacity.
    fn insert_page(&mut self, cx: &Context, held: Held) -> bool {
        let (object, size) = (held.page.object, held.page.size());
        self.drop_page(object);
        while let Some(eviction) = &mut self.eviction {
            match eviction.limits.capacity {
                Some(capacity) if size > capacity => return false,
                Some(capacity) if eviction.used + size > capacity => {
                    let evicted = eviction.pages.evict().expect("what is used is in the order");
                    self.drop_page(evicted);
                }
                _ => {
                    eviction.used = eviction.used + size;
                    eviction.pages.insert(object, cost(cx, object) / size.bytes().max(1) as f64);
                    break;
                }
            }
        }
        self.pages.insert(object, held);
        true
    }
}

/// The cost C that GreedyDual-Size gives an object under the cache's replacement policy.
fn cost(cx: &Context, object: ObjectId) -> f64 {
    let making = cx.deployment.cost(object).secs();
    match cx.common.replacement {
        Replacement::Lru => 0.0,
        Replacement::Gds => 1.0,
        Replacement::GdsCpu => making,
        Replacement::GdsLatency => {
            making + 2.0 * cx.deployment.route(cx.me, cx.server_of(object)).delay.secs()
        }
    }
}
