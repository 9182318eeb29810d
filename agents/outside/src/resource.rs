//! How objects and versions are named in HTTP.

use stalebed_protocols::Deployment;
use stalebed_types::{NodeId, ObjectId, Version};

/// The `Host` of every request. Caches choose their upstream by the path, and this name is
/// reserved, so it resolves to nothing (RFC 6761).
pub(crate) const HOST: &str = "stalebed.invalid";
/// The request header that carries the number of a read, so that a tunnel can tell which it is.
pub(crate) const READ_HEADER: &str = "stalebed-read";

/// The prefix of the paths of a server's objects.
pub(crate) fn prefix(server: NodeId) -> String {
    format!("/{server}/")
}

pub(crate) fn path(deployment: &Deployment, object: ObjectId) -> String {
    format!("{}{object}", prefix(deployment.object(object).server))
}

/// The object that a request's target names. The target may be a path or a whole URL.
pub(crate) fn object(deployment: &Deployment, target: &str) -> Option<ObjectId> {
    let object = ObjectId(target.rsplit_once('/')?.1.parse().ok()?);
    (object.index() < deployment.objects.len() && target.ends_with(&path(deployment, object)))
        .then_some(object)
}

pub(crate) fn etag(version: Version) -> String {
    format!("\"v{version}\"")
}

/// The version that an `ETag` names. A weak tag is accepted, since a cache may weaken ours.
pub(crate) fn version(etag: &[u8]) -> Option<Version> {
    let tag = str::from_utf8(etag).ok()?.trim_start_matches("W/");
    tag.strip_prefix("\"v")?.strip_suffix('"')?.parse().ok().map(Version)
}
