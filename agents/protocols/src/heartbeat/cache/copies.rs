//! A cache's copies: why each may be served, and how it is installed and invalidated (yu99 §3.1).

use std::mem;

use stalebed_types::{NodeId, ObjectId, Observation, Time, Version};

use super::Cache;
use crate::heartbeat::channels::Readers;
use crate::heartbeat::message::{Path, Position, Serial};
use crate::heartbeat::settings::Sabotage;
use crate::{Context, Page};

/// A page's metadata. The content may have been dropped while the contract stands.
pub(in crate::heartbeat) struct Entry {
    pub version: Version,
    pub validity: Validity,
    /// The audiences to tell when the copy is invalidated. There are none unless it has a contract.
    pub readers: Readers,
    /// The paper's counter A_P, which sets the push bit (§3.3).
    pub popularity: u32,
    /// Whether the copy was pushed here and has not been requested since.
    pub unread: bool,
}

/// Whether a copy may be served, and on what grounds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::heartbeat) enum Validity {
    Invalid,
    /// The neighbour `source` will invalidate the copy with a record numbered above `granted`. The
    /// copy came through the caches in `chain`.
    Contract {
        source: NodeId,
        granted: Serial,
        chain: Path,
    },
    /// The copy came from a direct request, and the pro-forma request for its contract has no
    /// answer yet.
    Provisional {
        until: Time,
    },
    /// The page has no invalidation service, and is cached for a plain TTL.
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
        grant: Position,
        chain: &Path,
    ) -> Option<Validity> {
        let state = self.neighbours.get(&source).filter(|state| state.covers(grant))?;
        let overtaken = state.overtook(grant, object, cx.server_of(object))
            && !self.settings.omits(Sabotage::NoVersionCheck);
        (!overtaken && !chain.contains(&cx.me)).then(|| Validity::Contract {
            source,
            granted: grant.serial,
            chain: chain.clone(),
        })
    }

    /// Stores a version with the given validity, and its content if that came too. Returns false if
    /// the cache already knows a newer version. A contract is never replaced by a weaker validity
    /// for the same version.
    pub(super) fn install(
        &mut self,
        cx: &mut Context,
        (object, version): (ObjectId, Version),
        page: Option<&Page>,
        validity: Validity,
    ) -> bool {
        match self.store.entry_mut(object) {
            Some(entry) if entry.version > version => return false,
            Some(entry) if entry.version < version => {
                self.invalidate(cx, object, false);
                self.store.drop_page(object);
                self.set(object, version, validity);
            }
            Some(entry) => match (&mut entry.validity, validity) {
                (
                    Validity::Contract { source, granted, chain },
                    Validity::Contract { source: from, granted: again, chain: through },
                ) if (*source, &*chain) == (from, &through) => *granted = again.max(*granted),
                (
                    Validity::Contract { .. },
                    Validity::Provisional { .. } | Validity::Timed { .. },
                ) => {}
                // The readers' bounds depend on the path that the page took, so a new path ends
                // their contracts.
                (Validity::Contract { .. }, validity) => {
                    self.invalidate(cx, object, false);
                    self.set(object, version, validity);
                }
                (old, validity) => *old = validity,
            },
            None => {
                let readers = Readers::default();
                let popularity = 0;
                let entry = Entry { version, validity, readers, popularity, unread: false };
                // The cache cannot honour a contract whose metadata it has evicted, so it
                // invalidates the readers' copies (§6).
                if let Some((object, lost)) = self.store.put_entry(object, entry) {
                    self.channels.invalidate(cx, &lost.readers, (object, lost.version), false);
                }
            }
        }
        if let Some(page) = page {
            self.store.put_page(cx, page);
        }
        true
    }

    /// Stops serving a copy, and passes the invalidation on to its readers.
    pub(super) fn invalidate(&mut self, cx: &mut Context, object: ObjectId, push_follows: bool) {
        if let Some((version, readers)) = self.end(cx, object) {
            self.channels.invalidate(cx, &readers, (object, version), push_follows);
        }
    }

    /// Stops serving a copy, and returns its version and the readers that must be told. The content
    /// stays, as the base of a delta or for a "not modified".
    pub(super) fn end(&mut self, cx: &mut Context, object: ObjectId) -> Option<(Version, Readers)> {
        let entry =
            self.store.entry_mut(object).filter(|entry| entry.validity != Validity::Invalid)?;
        entry.validity = Validity::Invalid;
        entry.unread = false;
        entry.popularity = self.settings.after_invalidation(entry.popularity);
        cx.observe(Observation::Invalidated { object, version: entry.version });
        Some((entry.version, mem::take(&mut entry.readers)))
    }

    fn set(&mut self, object: ObjectId, version: Version, validity: Validity) {
        if let Some(entry) = self.store.entry_mut(object) {
            (entry.version, entry.validity) = (version, validity);
        }
    }
}
