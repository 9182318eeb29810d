//! Properties 1 and 2 of yu99 §3.2, checked by looking inside every node at once.

use stalebed_types::{NodeId, ObjectId, Time, Version};

use super::cache::{Cache, Standing};
use super::message::Record;
use super::outlets::{Outlets, Readers};
use super::server::Server;
use crate::{Deployment, Node};

/// Checks that whenever a cache holds a copy as valid, its source either holds the same version
/// as valid and read, or is still sending the invalidation.
///
/// Along a chain of sources that is Property 1. It gives Property 2 as well: a cache that
/// discards an invalidation has no valid copy, so whatever is valid below it is already being
/// invalidated. `nodes` has each running node with its local time, by id.
pub fn audit(deployment: &Deployment, nodes: &[Option<(&Node, Time)>]) -> Result<(), String> {
    for (holder, running) in deployment.nodes().zip(nodes) {
        let Some((node, now)) = *running else { continue };
        let Some(cache) = node.machine::<Cache>() else { continue };
        for (object, entry) in cache.store.entries() {
            let Standing::Contract { source, granted, .. } = entry.standing else { continue };
            let feed = &cache.feeds[&source];
            let Some((outlets, vouched)) =
                nodes[source.index()].map(|(node, _)| upstream(node, object))
            else {
                continue;
            };
            // Until its lease runs out, a cache cannot know that its source has crashed.
            if feed.expires <= Some(now) || feed.epoch() != outlets.mark().epoch {
                continue;
            }
            let audience = outlets.audience_of(deployment, holder);
            let is_vouched_for = vouched.is_some_and(|(version, readers)| {
                version == entry.version && readers.audiences().contains(&audience)
            });
            let is_being_ended = outlets.pending(audience).any(|(serial, record)| {
                serial > granted && ends(record, object, deployment.object(object).server)
            });
            if !is_vouched_for && !is_being_ended {
                return Err(format!(
                    "node {holder} holds version {} of object {object} as valid, but its source, \
                     node {source}, neither vouches for it nor is invalidating it",
                    entry.version
                ));
            }
        }
    }
    Ok(())
}

/// A source's outlets, and the version that it vouches for with its readers.
fn upstream(node: &Node, object: ObjectId) -> (&Outlets, Option<(Version, &Readers)>) {
    if let Some(server) = node.machine::<Server>() {
        let interest = server.pages.get(&object);
        return (
            &server.outlets,
            interest.map(|page| (server.origin.version(object), &page.readers)),
        );
    }
    let cache = node.machine::<Cache>().expect("a source is a server or a cache");
    let entry = cache.store.entry(object);
    let valid = entry.filter(|entry| matches!(entry.standing, Standing::Contract { .. }));
    (&cache.outlets, valid.map(|entry| (entry.version, &entry.readers)))
}

fn ends(record: Record, object: ObjectId, server: NodeId) -> bool {
    match record {
        Record::Invalidate(named, _) => named == object,
        Record::Leave(named) => named == server,
    }
}
