//! Checks mutual consistency. A compound page is *torn* if the versions that its reads returned
//! were never all current at the same moment.

use std::collections::BTreeMap;

use stalebed_types::{ObjectId, ReadId, Time, Version};

use crate::history::{History, Impossible};

/// The reads of one compound page.
struct Group {
    size: u64,
    answers: Vec<(ObjectId, Version)>,
}

/// The compound pages that are still being read, keyed by the first of their consecutive read ids.
#[derive(Default)]
pub(crate) struct Groups(BTreeMap<ReadId, Group>);

impl Groups {
    pub fn open(&mut self, first: ReadId, size: u64) {
        self.0.insert(first, Group { size, answers: Vec::new() });
    }

    /// Forgets the group of a read that failed, so that the group is not judged.
    pub fn fail(&mut self, read: ReadId) {
        self.first(read).and_then(|first| self.0.remove(&first));
    }

    /// Records a read's answer. If that completes a group, returns whether the group is torn.
    pub fn answer(
        &mut self,
        read: ReadId,
        answer: (ObjectId, Version),
        history: &History,
    ) -> Result<Option<bool>, Impossible> {
        let Some((first, group)) =
            self.first(read).and_then(|first| Some((first, self.0.get_mut(&first)?)))
        else {
            return Ok(None);
        };
        group.answers.push(answer);
        if (group.answers.len() as u64) < group.size {
            return Ok(None);
        }
        let (mut latest_start, mut earliest_end) = ((Time::MIN, 0), (Time::NEVER, 0));
        for (object, version) in self.0.remove(&first).into_iter().flat_map(|group| group.answers) {
            let current = history.current_during(object, version)?;
            (latest_start, earliest_end) =
                (latest_start.max(current.start), earliest_end.min(current.end));
        }
        Ok(Some(earliest_end <= latest_start))
    }

    /// The id of the first read in the group that `read` belongs to, if any.
    fn first(&self, read: ReadId) -> Option<ReadId> {
        let (&first, group) = self.0.range(..=read).next_back()?;
        (read.0 < first.0 + group.size).then_some(first)
    }
}
