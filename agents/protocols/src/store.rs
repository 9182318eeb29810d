//! A cache's memory: content and metadata, each with its own limit (yu99 §6, "Finite Cache").

use lru::LruCache;
use rustc_hash::FxBuildHasher;
use stalebed_types::{ObjectId, Observation, Size};

use crate::context::Context;
use crate::page::Page;
use crate::{Limits, Role};

/// Pages, and a scheme's entry `E` about each. The least recently used goes first.
///
/// An entry can outlive its page, but a page never outlives its entry.
pub(crate) struct Store<E> {
    limits: Limits,
    entries: LruCache<ObjectId, E, FxBuildHasher>,
    pages: LruCache<ObjectId, Page, FxBuildHasher>,
    used: Size,
}

impl<E> Store<E> {
    /// An empty store with this cache's limits.
    pub fn new(cx: &Context) -> Self {
        let limits = match cx.world.role(cx.me) {
            Role::Cache { limits, .. } => *limits,
            _ => Limits::default(),
        };
        let entries = LruCache::unbounded_with_hasher(FxBuildHasher);
        let pages = LruCache::unbounded_with_hasher(FxBuildHasher);
        Self { limits, entries, pages, used: Size::ZERO }
    }

    pub fn entry(&self, object: ObjectId) -> Option<&E> {
        self.entries.peek(&object)
    }

    pub fn entry_mut(&mut self, object: ObjectId) -> Option<&mut E> {
        self.entries.peek_mut(&object)
    }

    /// Every entry, most recently used first.
    pub fn entries(&self) -> impl Iterator<Item = (ObjectId, &E)> {
        self.entries.iter().map(|(&object, entry)| (object, entry))
    }

    pub fn page(&self, object: ObjectId) -> Option<&Page> {
        self.pages.peek(&object)
    }

    /// Counts a use of the object.
    pub fn touch(&mut self, object: ObjectId) {
        self.entries.promote(&object);
        self.pages.promote(&object);
    }

    /// Sets an object's entry, and returns the one that had to make room for it.
    pub fn put_entry(&mut self, object: ObjectId, entry: E) -> Option<(ObjectId, E)> {
        self.entries.put(object, entry);
        self.limits.metadata.filter(|&limit| self.entries.len() > limit as usize)?;
        let evicted = self.entries.pop_lru()?;
        self.drop_page(evicted.0);
        Some(evicted)
    }

    /// Keeps the content of an object that has an entry, unless it exceeds the whole capacity.
    pub fn put_page(&mut self, cx: &mut Context, page: &Page) {
        let Page { object, version, .. } = *page;
        if self.pages.get(&object).is_some_and(|held| held.version == version) {
            return;
        }
        self.drop_page(object);
        if let Some(capacity) = self.limits.capacity {
            if page.size() > capacity {
                return;
            }
            while self.used + page.size() > capacity
                && let Some((_, evicted)) = self.pages.pop_lru()
            {
                self.used = self.used - evicted.size();
            }
        }
        self.used = self.used + page.size();
        self.pages.put(object, page.clone());
        cx.observe(Observation::Installed { object, version });
    }

    pub fn drop_page(&mut self, object: ObjectId) {
        if let Some(page) = self.pages.pop(&object) {
            self.used = self.used - page.size();
        }
    }
}
