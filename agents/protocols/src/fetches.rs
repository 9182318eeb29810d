//! A cache's requests that are still unanswered, and who waits for each.

use std::collections::BTreeMap;
use std::hash::Hash;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use stalebed_types::{ObjectId, Span, Time, Version};

use crate::context::Context;
use crate::page::Page;
use crate::store::Store;

/// Pairs a response with its request. A response from before a crash matches nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FetchId(u64);

/// One request. Requests with equal keys `K` can stand for each other.
pub(crate) struct Fetch<K, W> {
    pub key: K,
    pub sent: Time,
    /// The copy that the request named, kept so that eviction cannot strand a "not modified".
    pub held: Option<Page>,
    /// Those who asked before it was sent.
    pub waiters: Vec<W>,
    /// Those who asked afterwards, with when. The response may be older than their reads.
    pub latecomers: Vec<(Time, W)>,
}

impl<K, W> Fetch<K, W> {
    /// Takes away all who wait for it, early or late.
    pub fn take_waiters(&mut self) -> Vec<W> {
        let mut waiters = std::mem::take(&mut self.waiters);
        waiters.extend(self.latecomers.drain(..).map(|(_, waiter)| waiter));
        waiters
    }
}

pub(crate) struct Fetches<K, W> {
    open: BTreeMap<FetchId, Fetch<K, W>>,
    latest: FxHashMap<K, FetchId>,
}

impl<K: Copy + Eq + Hash, W> Fetches<K, W> {
    pub fn new() -> Self {
        Self { open: BTreeMap::new(), latest: FxHashMap::default() }
    }

    /// Adds `waiter` to a like request that is younger than `within`, or gives it back.
    pub fn join(&mut self, cx: &Context, key: K, within: Span, waiter: W) -> Result<(), W> {
        let Some(fetch) = self.young(cx, key, within) else { return Err(waiter) };
        fetch.latecomers.push((cx.now, waiter));
        Ok(())
    }

    /// The last request with this key, if it is younger than `within`. One that has used a quarter
    /// of [`crate::Deployment::patience`] may be lost for good, and does not count.
    pub fn young(&mut self, cx: &Context, key: K, within: Span) -> Option<&mut Fetch<K, W>> {
        let within = within.min(Span::from_nanos(cx.deployment.patience().nanos() / 4));
        self.open.get_mut(self.latest.get(&key)?).filter(|fetch| cx.now.since(fetch.sent) < within)
    }

    pub fn open(
        &mut self,
        cx: &mut Context,
        key: K,
        held: Option<Page>,
        waiters: Vec<W>,
    ) -> FetchId {
        // A page that comes after all its readers have given up is still worth caching.
        while let Some((&id, oldest)) = self.open.first_key_value()
            && cx.now.since(oldest.sent) > cx.deployment.patience() * 20
        {
            self.close(id);
        }
        let id = FetchId(cx.number());
        self.open.insert(id, Fetch { key, sent: cx.now, held, waiters, latecomers: Vec::new() });
        self.latest.insert(key, id);
        id
    }

    /// What an open request is for.
    pub fn key(&self, id: FetchId) -> Option<K> {
        self.open.get(&id).map(|fetch| fetch.key)
    }

    /// Takes away all who wait for a request, which stays open.
    pub fn take_waiters(&mut self, id: FetchId) -> Vec<W> {
        self.open.get_mut(&id).map(Fetch::take_waiters).unwrap_or_default()
    }

    /// The request, unless it was already answered or given up.
    pub fn close(&mut self, id: FetchId) -> Option<Fetch<K, W>> {
        let fetch = self.open.remove(&id)?;
        if self.latest.get(&fetch.key) == Some(&id) {
            self.latest.remove(&fetch.key);
        }
        Some(fetch)
    }
}

impl<W> Fetches<ObjectId, W> {
    /// Opens a request that is conditional on the copy in `store`, and gives that copy's version.
    pub fn revalidate<E>(
        &mut self,
        cx: &mut Context,
        store: &Store<E>,
        object: ObjectId,
        waiters: Vec<W>,
    ) -> (FetchId, Option<Version>) {
        let held = store.base(object);
        (self.open(cx, object, held.cloned(), waiters), held.map(|page| page.version))
    }
}
