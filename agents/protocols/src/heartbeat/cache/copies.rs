//! A cache's copies: on what grounds each is served, and how it is taken in and withdrawn.

use std::mem;

use stalebed_types::{NodeId, ObjectId, Observation, Time, Version};

use super::Cache;
use crate::context::Context;
use crate::heartbeat::message::{Mark, Path, Serial};
use crate::heartbeat::outlets::Readers;
use crate::heartbeat::settings::Sabotage;
use crate::page::Page;

/// A page's metadata. The content may have been dropped while the contract stands.
pub(in crate::heartbeat) struct Entry {
    pub version: Version,
    pub standing: Standing,
    /// Empty unless the standing is a contract.
    pub readers: Readers,
    pub popularity: u32,
    /// Pushed here, and not asked for since.
    pub unread: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::heartbeat) enum Standing {
    Invalid,
    /// `source` will invalidate it. It came through the caches in `chain`.
    Contract {
        source: NodeId,
        granted: Serial,
        chain: Path,
    },
    /// Fetched by a direct request, whose pro-forma is not confirmed yet.
    Provisional {
        until: Time,
    },
    /// Outside the invalidation service.
    Timed {
        until: Time,
    },
}

impl Cache {
    /// The contract that a grant amounts to, if its invalidation is still certain to come.
    pub(super) fn contract(
        &self,
        cx: &Context,
        source: NodeId,
        object: ObjectId,
        grant: Mark,
        chain: &Path,
    ) -> Option<Standing> {
        let feed = self.feeds.get(&source).filter(|feed| feed.covers(grant))?;
        let overtaken = feed.overtook(grant, object, cx.deployment.object(object).server)
            && !self.settings.suffers(Sabotage::NoVersionCheck);
        (!overtaken && !chain.contains(&cx.me)).then(|| Standing::Contract {
            source,
            granted: grant.serial,
            chain: chain.clone(),
        })
    }

    /// Takes in a version on the given grounds, with its content if that came too. Says whether
    /// it did: a version never goes back, and a contract never gives way to lesser grounds.
    pub(super) fn adopt(
        &mut self,
        cx: &mut Context,
        (object, version): (ObjectId, Version),
        page: Option<&Page>,
        standing: Standing,
    ) -> bool {
        match self.store.entry_mut(object) {
            Some(entry) if entry.version > version => return false,
            Some(entry) if entry.version < version => {
                self.withdraw(cx, object, false);
                self.store.drop_page(object);
                self.set(object, version, standing);
            }
            Some(entry) => match (&mut entry.standing, standing) {
                (
                    Standing::Contract { source, granted, chain },
                    Standing::Contract { source: from, granted: again, chain: through },
                ) if (*source, &*chain) == (from, &through) => *granted = again.max(*granted),
                (
                    Standing::Contract { .. },
                    Standing::Provisional { .. } | Standing::Timed { .. },
                ) => {}
                // Readers' bounds rest on the way that the page came, so a new way ends theirs.
                (Standing::Contract { .. }, standing) => {
                    self.withdraw(cx, object, false);
                    self.set(object, version, standing);
                }
                (old, standing) => *old = standing,
            },
            None => {
                let readers = Readers::default();
                let popularity = 0;
                let entry = Entry { version, standing, readers, popularity, unread: false };
                // Without the metadata the contract cannot be kept, so it is ended (§6).
                if let Some((object, lost)) = self.store.put_entry(object, entry) {
                    self.outlets.invalidate(cx, &lost.readers, (object, lost.version), false);
                }
            }
        }
        if let Some(page) = page {
            self.store.put_page(cx, page);
        }
        true
    }

    /// Stops serving a copy, and passes the invalidation on to those who read it here.
    pub(super) fn withdraw(&mut self, cx: &mut Context, object: ObjectId, push_follows: bool) {
        if let Some((version, readers)) = self.end(cx, object) {
            self.outlets.invalidate(cx, &readers, (object, version), push_follows);
        }
    }

    /// Stops serving a copy, and returns those who must be told. The content stays, as the base
    /// of a delta or for a "not modified".
    pub(super) fn end(&mut self, cx: &mut Context, object: ObjectId) -> Option<(Version, Readers)> {
        let entry =
            self.store.entry_mut(object).filter(|entry| entry.standing != Standing::Invalid)?;
        entry.standing = Standing::Invalid;
        entry.unread = false;
        entry.popularity = self.settings.after_invalidation(entry.popularity);
        cx.observe(Observation::Invalidated { object, version: entry.version });
        Some((entry.version, mem::take(&mut entry.readers)))
    }

    fn set(&mut self, object: ObjectId, version: Version, standing: Standing) {
        if let Some(entry) = self.store.entry_mut(object) {
            (entry.version, entry.standing) = (version, standing);
        }
    }
}
