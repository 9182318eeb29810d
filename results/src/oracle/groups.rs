//! Mutual consistency: were the objects of a compound page, as one read got them, ever all
//! current at the same moment?

use std::collections::BTreeMap;

use stalebed_types::{ObjectId, ReadId, Time, Version};

use super::Impossible;
use super::history::History;

struct Group {
    size: u64,
    answers: Vec<(ObjectId, Version)>,
}

/// The compound reads that are still open, by the first of their consecutive ids.
#[derive(Default)]
pub(super) struct Groups(BTreeMap<ReadId, Group>);

impl Groups {
    pub fn open(&mut self, first: ReadId, size: u64) {
        self.0.insert(first, Group { size, answers: Vec::new() });
    }

    /// A group of which a read has failed is not judged.
    pub fn fail(&mut self, read: ReadId) {
        self.first(read).and_then(|first| self.0.remove(&first));
    }

    /// With a group's last answer, says whether it is torn.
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
        let (mut all_exist, mut one_is_old) = ((Time::MIN, 0), (Time::NEVER, 0));
        for (object, version) in self.0.remove(&first).into_iter().flat_map(|group| group.answers) {
            let reign = history.reign(object, version)?;
            (all_exist, one_is_old) = (all_exist.max(reign.start), one_is_old.min(reign.end));
        }
        Ok(Some(one_is_old <= all_exist))
    }

    fn first(&self, read: ReadId) -> Option<ReadId> {
        let (&first, group) = self.0.range(..=read).next_back()?;
        (read.0 < first.0 + group.size).then_some(first)
    }
}
