//! When each write was issued and committed.

use std::collections::VecDeque;
use std::ops::Range;

use rustc_hash::FxHashMap;
use stalebed_types::{ObjectId, Span, Time, Version};

/// An observation that contradicts the run so far, such as a version that was read before its
/// commit. It reveals a bug.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Impossible(pub(crate) String);

/// The commit times of every object. It keeps eight bytes for every write, since a cache may serve
/// a version of any age.
#[derive(Default)]
pub(crate) struct History {
    objects: FxHashMap<ObjectId, Writes>,
    /// The position of the latest commit, and whether a server has answered a request since.
    latest: (Position, bool),
    /// The sequence numbers of the few commits for which that number is not zero.
    sequence_numbers: FxHashMap<(ObjectId, Version), u32>,
}

/// A commit's position in the run: its time, and a sequence number within that instant. Commits at
/// one instant count as simultaneous and share a number, unless a server answers between them, as
/// it does when it works off its backlog after a pause.
pub(crate) type Position = (Time, u32);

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

    /// Records the commit of the object's oldest pending write, and returns how long that write
    /// waited.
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
                let ((instant, number), has_answered) = self.latest;
                let number = if instant == now { number + u32::from(has_answered) } else { 0 };
                self.sequence_numbers.extend((number > 0).then_some(((object, version), number)));
                self.latest = ((now, number), false);
                Ok(now.since(issued))
            }
            _ => Err(Impossible(format!(
                "version {version} of object {object} was committed out of order"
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

    /// The span of the run in which `version` was the current one.
    pub fn current_during(
        &self,
        object: ObjectId,
        version: Version,
    ) -> Result<Range<Position>, Impossible> {
        let number = |version| self.sequence_numbers.get(&(object, version)).copied().unwrap_or(0);
        let start =
            if version == Version(0) { Time::MIN } else { self.committed(object, version)? };
        Ok((start, number(version))..(self.superseded(object, version)?, number(version.next())))
    }

    /// The commit times of the versions after `version`.
    pub fn after(&self, object: ObjectId, version: Version) -> &[Time] {
        self.commits(object, version).map_or(&[], |commits| &commits[version.index()..])
    }

    pub fn is_written(&self, object: ObjectId) -> bool {
        self.objects.contains_key(&object)
    }

    pub fn oldest_pending(&self) -> Option<Time> {
        self.objects.values().filter_map(|writes| writes.pending.front().copied()).min()
    }

    /// An object's commit times. It is an error if `version` has not been committed.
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
