//! The inputs that wait for agents. An idle agent has no inbox, so the few that are in use
//! stay in the processor's cache.

use std::mem;
use std::num::NonZeroU32;

use stalebed_agents::Input;

#[derive(Default)]
pub(super) struct Inbox {
    pub inputs: Vec<Input>,
    /// How many of the inputs are packets.
    pub packets: u32,
}

/// An inbox's index in [`Inboxes`], plus one.
#[derive(Clone, Copy)]
pub(super) struct InboxId(NonZeroU32);

#[derive(Default)]
pub(super) struct Inboxes {
    all: Vec<Inbox>,
    /// The inboxes that no agent is using. They keep their capacity, so reusing one does not allocate.
    spare: Vec<InboxId>,
}

impl InboxId {
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

impl Inboxes {
    /// The inbox that `id` names. If `id` is `None`, it is first set to a spare inbox.
    pub fn open(&mut self, id: &mut Option<InboxId>) -> &mut Inbox {
        let id = id.get_or_insert_with(|| {
            self.spare.pop().unwrap_or_else(|| {
                let id = InboxId(NonZeroU32::MIN.saturating_add(self.all.len() as u32));
                self.all.push(Inbox::default());
                id
            })
        });
        &mut self.all[id.index()]
    }

    /// Moves the inputs to `inputs`, which must be empty, and frees the inbox. Returns how many of
    /// the inputs are packets.
    pub fn close(&mut self, id: InboxId, inputs: &mut Vec<Input>) -> u32 {
        let inbox = &mut self.all[id.index()];
        mem::swap(&mut inbox.inputs, inputs);
        self.spare.push(id);
        mem::take(&mut inbox.packets)
    }

    pub fn packets(&self, id: Option<InboxId>) -> u32 {
        id.map_or(0, |id| self.all[id.index()].packets)
    }
}
