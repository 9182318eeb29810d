//! What the orchestrator keeps for each agent: its inputs, its deadline, and what survives a crash.

use std::collections::BTreeMap;
use std::mem;

use stalebed_agents::{Input, Reply, Step};
use stalebed_protocols::{Deployment, StableKey};
use stalebed_types::{AddressRange, Blob, EventQueue, NodeId, Queue, Skew, Time};

use super::inboxes::{InboxId, Inboxes};

/// How many packets can wait for a paused agent, as in its socket's buffer.
const PAUSED_BUFFER: u32 = 256;

/// What is kept for one agent. It fills exactly one line of the processor's cache.
#[repr(align(64))]
pub(super) struct AgentSlot {
    /// How many crashes and pauses are in force, since faults may overlap.
    pub crashes: u32,
    pub pauses: u32,
    pub skew: Skew,
    pub is_started: bool,
    stepped_at: Time,
    /// The cache that it reads from.
    pub cache: NodeId,
    persistent: Option<Box<Persistent>>,
    inbox: Option<InboxId>,
    state: StepState,
    /// How many packets are in the step that the agent has not answered yet.
    packets_in_step: u32,
    /// Whether it should be stepped as soon as it can be.
    is_due: bool,
    is_queued: bool,
    deadline: Time,
    /// The time of its earliest entry in `timers`, which is never later than the deadline.
    armed: Time,
}

const _: () = assert!(size_of::<AgentSlot>() == 64);

#[derive(Clone, Copy, PartialEq, Eq)]
enum StepState {
    Idle,
    /// A step has not been answered.
    Stepping,
    /// A step with writes in it has not been answered.
    Writing,
}

/// What survives a crash. Most agents never have any of it.
#[derive(Default)]
pub(super) struct Persistent {
    pub incarnation: u32,
    pub stable: BTreeMap<StableKey, Blob>,
    /// The writes in the last step that had any.
    writes: Vec<Input>,
}

/// An entry in the queue of timers. An entry is added only if it is earlier than the agent's
/// others, so an agent's entries fire in the reverse of the order in which they were added.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Timer {
    node: NodeId,
    /// The time of the agent's entry that fires after this one.
    then: Time,
}

impl AgentSlot {
    fn new(cache: NodeId) -> Self {
        Self {
            crashes: 0,
            pauses: 0,
            skew: Skew::ZERO,
            is_started: false,
            stepped_at: Time::START,
            cache,
            persistent: None,
            inbox: None,
            state: StepState::Idle,
            packets_in_step: 0,
            is_due: false,
            is_queued: false,
            deadline: Time::NEVER,
            armed: Time::NEVER,
        }
    }

    pub fn persistent(&self) -> Option<&Persistent> {
        self.persistent.as_deref()
    }

    pub fn persistent_mut(&mut self) -> &mut Persistent {
        self.persistent.get_or_insert_default()
    }

    pub fn unanswered_since(&self) -> Option<Time> {
        (self.state != StepState::Idle).then_some(self.stepped_at)
    }

    fn can_step(&self) -> bool {
        self.crashes == 0 && self.pauses == 0 && self.state == StepState::Idle
    }
}

pub(super) struct AgentSlots {
    slots: Vec<AgentSlot>,
    inboxes: Inboxes,
    /// The agents that are ready for a step, lowest id first.
    ready: Queue<NodeId>,
    timers: EventQueue<Timer>,
    /// Packets that reached an agent that was down, or whose buffer was full.
    pub dropped: u64,
}

impl AgentSlots {
    pub fn new(deployment: &Deployment) -> Self {
        Self {
            slots: deployment
                .nodes()
                .map(|node| AgentSlot::new(deployment.cache_of(node)))
                .collect(),
            inboxes: Inboxes::default(),
            ready: Queue::default(),
            timers: EventQueue::default(),
            dropped: 0,
        }
    }

    pub fn get(&mut self, node: NodeId) -> &mut AgentSlot {
        &mut self.slots[node.index()]
    }

    pub fn peek(&self, node: NodeId) -> &AgentSlot {
        &self.slots[node.index()]
    }

    pub fn prefetch(&self, node: NodeId) {
        AddressRange::of(self.peek(node)).prefetch();
    }

    /// Packets that have reached an agent but are not yet in its own count.
    pub fn held_packets(&self) -> u64 {
        self.slots
            .iter()
            .map(|slot| u64::from(self.inboxes.packets(slot.inbox) + slot.packets_in_step))
            .sum()
    }

    /// Whether a packet that arrives now will be seen.
    pub fn has_room(&self, node: NodeId) -> bool {
        let slot = self.peek(node);
        slot.crashes == 0 && (slot.pauses == 0 || self.inboxes.packets(slot.inbox) < PAUSED_BUFFER)
    }

    /// Queues an input for an agent. While the agent is down, all but writes are dropped.
    #[inline]
    pub fn give(&mut self, node: NodeId, input: Input) {
        match input {
            Input::Packet(_) if !self.has_room(node) => return self.dropped += 1,
            Input::Read { .. } | Input::Foresight { .. } if self.peek(node).crashes > 0 => return,
            _ => {}
        }
        let inbox = self.inboxes.open(&mut self.slots[node.index()].inbox);
        inbox.packets += u32::from(matches!(input, Input::Packet(_)));
        inbox.inputs.push(input);
        self.mark_due(node);
    }

    /// Has an agent stepped as soon as it can be.
    pub fn mark_due(&mut self, node: NodeId) {
        let slot = &mut self.slots[node.index()];
        slot.is_due = true;
        if slot.can_step() && !mem::replace(&mut slot.is_queued, true) {
            self.ready.push(node);
        }
    }

    /// Forgets all that a crash loses. It must not lose the writes in a step that is under way.
    pub fn reset_after_crash(&mut self, node: NodeId) {
        let slot = &mut self.slots[node.index()];
        let inbox = self.inboxes.open(&mut slot.inbox);
        self.dropped +=
            u64::from(mem::take(&mut inbox.packets) + mem::take(&mut slot.packets_in_step));
        inbox.inputs.retain(is_write);
        if mem::replace(&mut slot.state, StepState::Idle) == StepState::Writing {
            inbox.inputs.splice(..0, slot.persistent_mut().writes.drain(..));
        }
        slot.deadline = Time::NEVER;
    }

    pub fn next_timer(&self) -> Option<Time> {
        self.timers.due()
    }

    #[inline]
    pub fn fire_timers(&mut self, now: Time) {
        while let Some((_, Timer { node, then })) =
            self.timers.pop_for(now, |timer| &self.slots[timer.node.index()])
        {
            let slot = self.get(node);
            slot.armed = then;
            if slot.deadline <= now { self.mark_due(node) } else { self.arm(node) }
        }
    }

    /// Fills `step`, whose inputs must be empty, for the next agent that is ready.
    #[inline]
    pub fn next_step(&mut self, now: Time, step: &mut Step) -> Option<NodeId> {
        loop {
            let node = self.ready.pop()?;
            let slot = &mut self.slots[node.index()];
            slot.is_queued = false;
            if slot.can_step() {
                (step.now, step.skew) = (now, slot.skew);
                (slot.is_due, slot.stepped_at, slot.state) = (false, now, StepState::Stepping);
                if let Some(inbox) = slot.inbox.take() {
                    slot.packets_in_step = self.inboxes.close(inbox, &mut step.inputs);
                }
                if step.inputs.iter().any(is_write) {
                    slot.state = StepState::Writing;
                    let writes = &mut slot.persistent_mut().writes;
                    writes.clear();
                    writes.extend(step.inputs.iter().filter(|input| is_write(input)).cloned());
                }
                return Some(node);
            }
        }
    }

    /// Takes the deadline and the stable records from the reply to a step.
    pub fn finish_step(&mut self, now: Time, node: NodeId, reply: &mut Reply) {
        let slot = &mut self.slots[node.index()];
        (slot.state, slot.packets_in_step) = (StepState::Idle, 0);
        for (key, record) in reply.stable.drain(..) {
            match record {
                Some(record) => slot.persistent_mut().stable.insert(key, record),
                None => slot.persistent_mut().stable.remove(&key),
            };
        }
        slot.deadline = reply.deadline.map_or(Time::NEVER, |deadline| deadline.max(now));
        if slot.is_due {
            self.mark_due(node);
        }
        self.arm(node);
    }

    /// Makes sure that a timer fires by the agent's deadline. A deadline that moves later, as a
    /// lease's does with every heartbeat, needs no new entry until the old one has fired.
    #[inline]
    fn arm(&mut self, node: NodeId) {
        let slot = &mut self.slots[node.index()];
        if slot.deadline < slot.armed {
            let then = mem::replace(&mut slot.armed, slot.deadline);
            self.timers.push(slot.deadline, Timer { node, then });
        }
    }
}

fn is_write(input: &Input) -> bool {
    matches!(input, Input::Write { .. })
}
