//! Properties 1 and 2 of yu99 §3.2, checked by looking inside every node at once.

use stalebed_types::{NodeId, ObjectId, Time, Version};

use super::cache::{Cache, Validity};
use super::channels::{Channels, Readers};
use super::message::Record;
use super::server::Server;
use crate::{Deployment, Node};

/// Checks that whenever a cache holds a copy as valid, the copy's source either holds the same
/// version as valid and read, or is still sending the invalidation.
///
/// Applied along a chain of sources, that is Property 1. It gives Property 2 as well: a cache that
/// discards an invalidation has no valid copy, so whatever is valid below it is already being
/// invalidated. `nodes` has each running node with its local time, indexed by node id.
pub fn audit(deployment: &Deployment, nodes: &[Option<(&Node, Time)>]) -> Result<(), String> {
    for (holder, running) in deployment.nodes().zip(nodes) {
        let Some((node, now)) = *running else { continue };
        let Some(cache) = node.machine::<Cache>() else { continue };
        for (object, entry) in cache.store.entries() {
            let Validity::Contract { source, granted, .. } = entry.validity else { continue };
            let state = &cache.neighbours[&source];
            let Some((channels, valid)) =
                nodes[source.index()].map(|(node, _)| upstream(node, object))
            else {
                continue;
            };
            // Until its lease runs out, a cache cannot know that its source has crashed.
            if state.expires <= Some(now) || state.epoch() != channels.position().epoch {
                continue;
            }
            let audience = channels.audience_of(deployment, holder);
            let is_valid_there = valid.is_some_and(|(version, readers)| {
                version == entry.version && readers.audiences().contains(&audience)
            });
            let is_being_ended = channels.pending(audience).any(|(serial, record)| {
                serial > granted && ends(record, object, deployment.object(object).server)
            });
            if !is_valid_there && !is_being_ended {
                return Err(format!(
                    "node {holder} holds version {} of object {object} as valid, but its source, \
                     node {source}, neither holds it as valid and read nor is invalidating it",
                    entry.version
                ));
            }
        }
    }
    Ok(())
}

/// A source's channels and, if it holds `object` as valid, the version and its readers.
fn upstream(node: &Node, object: ObjectId) -> (&Channels, Option<(Version, &Readers)>) {
    if let Some(server) = node.machine::<Server>() {
        let readers = server.pages.get(&object).map(|page| &page.readers);
        return (&server.channels, Some(server.origin.version(object)).zip(readers));
    }
    let cache = node.machine::<Cache>().expect("a source is a server or a cache");
    let entry = cache.store.entry(object);
    let valid = entry.filter(|entry| matches!(entry.validity, Validity::Contract { .. }));
    (&cache.channels, valid.map(|entry| (entry.version, &entry.readers)))
}

/// Whether `record` invalidates `object`, whose server is `server`.
fn ends(record: Record, object: ObjectId, server: NodeId) -> bool {
    match record {
        Record::Invalidate(named, _) => named == object,
        Record::Leave(named) => named == server,
    }
}
