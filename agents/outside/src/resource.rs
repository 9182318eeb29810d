//! How objects and versions are named in HTTP.

use stalebed_protocols::Deployment;
use stalebed_types::{NodeId, ObjectId, Version};

/// Caches go by the path. This name is reserved, so it can lead nowhere (RFC 6761).
pub(crate) const HOST: &str = "stalebed.invalid";
/// The request header with the number of a read, by which a gate knows it.
pub(crate) const READ_HEADER: &str = "stalebed-read";

/// What the paths of a server's objects begin with.
pub(crate) fn prefix(server: NodeId) -> String {
    format!("/{server}/")
}

pub(crate) fn path(deployment: &Deployment, object: ObjectId) -> String {
    format!("{}{object}", prefix(deployment.object(object).server))
}

/// The object that a request's target names, which may be a whole URL.
pub(crate) fn object(deployment: &Deployment, target: &str) -> Option<ObjectId> {
    let object = ObjectId(target.rsplit_once('/')?.1.parse().ok()?);
    (object.index() < deployment.objects.len() && target.ends_with(&path(deployment, object)))
        .then_some(object)
}

pub(crate) fn etag(version: Version) -> String {
    format!("\"v{version}\"")
}

/// A cache may have made the tag a weak one.
pub(crate) fn version(etag: &[u8]) -> Option<Version> {
    let tag = str::from_utf8(etag).ok()?.trim_start_matches("W/");
    tag.strip_prefix("\"v")?.strip_suffix('"')?.parse().ok().map(Version)
}
