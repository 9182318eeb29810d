//! When each write was issued and committed.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::FxHashMap;
use stalebed_types::{ObjectId, Span, Time, Version};

use super::Impossible;

/// Keeps eight bytes for every write, since a cache may serve a version of any age.
#[derive(Default)]
pub(super) struct History {
    objects: FxHashMap<ObjectId, Writes>,
    /// The turn of the latest commit, and whether a server has answered since.
    latest: (Turn, bool),
    /// The few commits that do not have the first turn of their moment.
    later_turns: FxHashMap<(ObjectId, Version), u32>,
}

/// Commits at one moment happen together, unless a server answers between them, as one does that
/// works off its backlog after a pause.
pub(super) type Turn = (Time, u32);

#[derive(Default)]
struct Writes {
    /// When version n + 1 was committed, at index n.
    commits: Vec<Time>,
    /// When each uncommitted write was issued.
    pending: VecDeque<Time>,
}

impl History {
    pub fn issue(&mut self, now: Time, object: ObjectId) {
        self.objects.entry(object).or_default().pending.push_back(now);
    }

    /// Returns how long the write waited.
    pub fn commit(
        &mut self,
        now: Time,
        object: ObjectId,
        version: Version,
    ) -> Result<Span, Impossible> {
        let writes = self.objects.entry(object).or_default();
        match writes.pending.pop_front() {
            Some(issued) if version.index() == writes.commits.len() + 1 => {
                writes.commits.push(now);
                let ((moment, turn), has_answered) = self.latest;
                let turn = if moment == now { turn + u32::from(has_answered) } else { 0 };
                self.later_turns.extend((turn > 0).then_some(((object, version), turn)));
                self.latest = ((now, turn), false);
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

    pub fn note_server_hit(&mut self) {
        self.latest.1 = true;
    }

    /// From when a version was current, until when.
    pub fn reign(&self, object: ObjectId, version: Version) -> Result<Range<Turn>, Impossible> {
        let turn = |version| self.later_turns.get(&(object, version)).copied().unwrap_or(0);
        let start =
            if version == Version(0) { Time::MIN } else { self.committed(object, version)? };
        Ok((start, turn(version))..(self.superseded(object, version)?, turn(version.next())))
    }

    /// When each version after this one was committed.
    pub fn after(&self, object: ObjectId, version: Version) -> &[Time] {
        self.commits(object, version).map_or(&[], |commits| &commits[version.index()..])
    }

    pub fn is_written(&self, object: ObjectId) -> bool {
        self.objects.contains_key(&object)
    }

    pub fn oldest_pending(&self) -> Option<Time> {
        self.objects.values().filter_map(|writes| writes.pending.front().copied()).min()
    }

    /// An object's commits, provided that `version` exists.
    fn commits(&self, object: ObjectId, version: Version) -> Result<&[Time], Impossible> {
        let commits = self.objects.get(&object).map_or(&[][..], |writes| &writes.commits);
        if version.index() > commits.len() {
            return Err(Impossible(format!(
                "version {version} of object {object} was seen before its commit"
            )));
        }
        Ok(commits)
    }
}
