//! A cache's unanswered requests, and the readers that wait for each.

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

/// One unanswered request. `W` is the scheme's record of someone who waits for the response.
pub(crate) struct Fetch<K, W> {
    /// What was asked for. Readers that need the same key can share one request.
    pub key: K,
    pub sent: Time,
    /// The copy that the request asked to validate. It is kept here so that a "not modified" can be
    /// served even if the store has evicted the copy meanwhile.
    pub held: Option<Page>,
    /// The readers that asked before the request was sent.
    pub waiters: Vec<W>,
    /// The readers that asked after the request was sent, each with the time of asking. The
    /// response may have been superseded before their reads began.
    pub latecomers: Vec<(Time, W)>,
}

impl<K, W> Fetch<K, W> {
    /// Removes and returns the waiters and the latecomers.
    pub fn take_waiters(&mut self) -> Vec<W> {
        let mut waiters = std::mem::take(&mut self.waiters);
        waiters.extend(self.latecomers.drain(..).map(|(_, waiter)| waiter));
        waiters
    }
}

/// The table of a cache's unanswered requests.
pub(crate) struct Fetches<K, W> {
    open: BTreeMap<FetchId, Fetch<K, W>>,
    /// The most recent open request for each key.
    latest: FxHashMap<K, FetchId>,
}

impl<K: Copy + Eq + Hash, W> Fetches<K, W> {
    pub fn new() -> Self {
        Self { open: BTreeMap::new(), latest: FxHashMap::default() }
    }

    /// Adds `waiter` to the request that [`Self::recent`] finds. If there is none, returns the
    /// waiter, for whom the caller must open a request.
    pub fn join(&mut self, cx: &Context, key: K, within: Span, waiter: W) -> Result<(), W> {
        let Some(fetch) = self.recent(cx, key, within) else { return Err(waiter) };
        fetch.latecomers.push((cx.now, waiter));
        Ok(())
    }

    /// The latest request for `key`, if it was sent less than `within` ago. A request that is older
    /// than a quarter of [`crate::Deployment::retry_limit`] may be lost, and is never returned.
    pub fn recent(&mut self, cx: &Context, key: K, within: Span) -> Option<&mut Fetch<K, W>> {
        let within = within.min(Span::from_nanos(cx.deployment.retry_limit().nanos() / 4));
        self.open.get_mut(self.latest.get(&key)?).filter(|fetch| cx.now.since(fetch.sent) < within)
    }

    /// Records a request that the caller is about to send, and returns the id to put in it. `held`
    /// is the copy to be validated, if any.
    pub fn open(
        &mut self,
        cx: &mut Context,
        key: K,
        held: Option<Page>,
        waiters: Vec<W>,
    ) -> FetchId {
        // Old requests are dropped only after a long time, because a page is worth caching even if
        // all its readers have given up.
        while let Some((&id, oldest)) = self.open.first_key_value()
            && cx.now.since(oldest.sent) > cx.deployment.retry_limit() * 20
        {
            self.close(id);
        }
        let id = FetchId(cx.next_number());
        self.open.insert(id, Fetch { key, sent: cx.now, held, waiters, latecomers: Vec::new() });
        self.latest.insert(key, id);
        id
    }

    /// The key of a request that is still open.
    pub fn key(&self, id: FetchId) -> Option<K> {
        self.open.get(&id).map(|fetch| fetch.key)
    }

    /// Removes and returns all who wait for a request. The request stays open.
    pub fn take_waiters(&mut self, id: FetchId) -> Vec<W> {
        self.open.get_mut(&id).map(Fetch::take_waiters).unwrap_or_default()
    }

    /// Removes and returns a request, unless it was already answered or dropped.
    pub fn close(&mut self, id: FetchId) -> Option<Fetch<K, W>> {
        let fetch = self.open.remove(&id)?;
        if self.latest.get(&fetch.key) == Some(&id) {
            self.latest.remove(&fetch.key);
        }
        Some(fetch)
    }
}

impl<W> Fetches<ObjectId, W> {
    /// Opens a request that is conditional on the copy in `store`, if there is one. Returns the
    /// request's id and that copy's version.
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
