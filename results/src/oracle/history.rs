//! When each write was issued and committed.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use stalebed_types::{ObjectId, Span, Time, Version};

use super::Impossible;

/// Keeps eight bytes for every write, since a cache may serve a version of any age.
#[derive(Default)]
pub(super) struct History(FxHashMap<ObjectId, Writes>);

#[derive(Default)]
struct Writes {
    /// When version n + 1 was committed, at index n.
    commits: Vec<Time>,
    /// When each uncommitted write was issued.
    pending: VecDeque<Time>,
}

impl History {
    pub fn issue(&mut self, now: Time, object: ObjectId) {
        self.0.entry(object).or_default().pending.push_back(now);
    }

    /// Returns how long the write waited.
    pub fn commit(
        &mut self,
        now: Time,
        object: ObjectId,
        version: Version,
    ) -> Result<Span, Impossible> {
        let writes = self.0.entry(object).or_default();
        match writes.pending.pop_front() {
            Some(issued) if version.index() == writes.commits.len() + 1 => {
                writes.commits.push(now);
                Ok(now.since(issued))
            }
            _ => Err(Impossible(format!(
                "version {version} of object {object} was committed out of turn"
            ))),
        }
    }

    pub fn committed(&self, object: ObjectId, version: Version) -> Result<Time, Impossible> {
        Ok(self.commits(object, version)?[..version.index()].last().copied().unwrap_or(Time::START))
    }

    /// When the next version was committed, or [`Time::NEVER`].
    pub fn superseded(&self, object: ObjectId, version: Version) -> Result<Time, Impossible> {
        Ok(self.commits(object, version)?.get(version.index()).copied().unwrap_or(Time::NEVER))
    }

    pub fn is_written(&self, object: ObjectId) -> bool {
        self.0.contains_key(&object)
    }

    pub fn oldest_pending(&self) -> Option<Time> {
        self.0.values().filter_map(|writes| writes.pending.front().copied()).min()
    }

    /// An object's commits, provided that `version` exists.
    fn commits(&self, object: ObjectId, version: Version) -> Result<&[Time], Impossible> {
        let commits = self.0.get(&object).map_or(&[][..], |writes| &writes.commits);
        if version.index() > commits.len() {
            return Err(Impossible(format!(
                "version {version} of object {object} was seen before its commit"
            )));
        }
        Ok(commits)
    }
}
