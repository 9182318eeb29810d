//! What the testbed keeps for each agent: its inputs, its deadline, and what survives a crash.

use std::collections::BTreeMap;
use std::mem;

use smallvec::SmallVec;
use stalebed_agents::{Input, Reply, Step};
use stalebed_protocols::StableKey;
use stalebed_types::{Blob, Footprint, Nearness, NodeId, Queue, Skew, Time};

/// The packets that wait for a paused agent, as its socket's buffer would hold them.
const PAUSED_BUFFER: u64 = 256;

#[derive(Default)]
pub(super) struct Seat {
    /// Faults may overlap, so they are counted.
    pub crashes: u32,
    pub pauses: u32,
    pub skew: Skew,
    pub incarnation: u32,
    pub stable: BTreeMap<StableKey, Blob>,
    pub is_started: bool,
    pub stepped_at: Time,
    inbox: Vec<Input>,
    /// The packets in the inbox.
    waiting: u64,
    /// The packets in a step that has not been answered, if there is one.
    lent: Option<u64>,
    /// The writes in that step. A crash must not lose them.
    lent_writes: Vec<Input>,
    /// Whether it should be stepped as soon as it can be.
    is_due: bool,
    is_queued: bool,
    deadline: Option<Time>,
    /// Its entries in `wakes`, the soonest last. That one is never later than the deadline.
    armed: SmallVec<[Time; 4]>,
}

impl Seat {
    fn can_step(&self) -> bool {
        self.crashes == 0 && self.pauses == 0 && self.lent.is_none()
    }
}

pub(super) struct Seats {
    /// Each is made when it is first needed.
    seats: Vec<Option<Box<Seat>>>,
    /// Empty inboxes with room in them. An idle agent has none of its own.
    spare: Vec<Vec<Input>>,
    /// Those to step, lowest id first.
    ready: Queue<NodeId>,
    wakes: Queue<(Time, NodeId)>,
    /// Packets that reached an agent that was down, or whose buffer was full.
    pub dropped: u64,
}

impl Seats {
    pub fn new(agents: usize) -> Self {
        let seats = (0..agents).map(|_| None).collect();
        Self {
            seats,
            spare: Vec::new(),
            ready: Queue::default(),
            wakes: Queue::default(),
            dropped: 0,
        }
    }

    pub fn get(&mut self, node: NodeId) -> &mut Seat {
        self.seats[node.index()].get_or_insert_default()
    }

    pub fn peek(&self, node: NodeId) -> Option<&Seat> {
        self.seats[node.index()].as_deref()
    }

    /// Whether the agents are too many to stay in the processor's cache.
    pub fn is_vast(&self) -> bool {
        self.seats.len() > 1000
    }

    /// Hints that `node` is about to be given something.
    pub fn expect(&self, node: NodeId, nearness: Nearness) {
        match nearness {
            Nearness::Far => Footprint::of(&self.seats[node.index()]).prefetch(),
            Nearness::Near => self.peek(node).map(Footprint::of).unwrap_or_default().prefetch(),
            _ => {}
        }
    }

    /// Packets that have reached an agent but are not yet in its own count.
    pub fn held_packets(&self) -> u64 {
        self.seats.iter().flatten().map(|seat| seat.waiting + seat.lent.unwrap_or(0)).sum()
    }

    /// Whether a packet that arrives now will be seen.
    pub fn has_room(&self, node: NodeId) -> bool {
        self.peek(node).is_none_or(|seat| {
            seat.crashes == 0 && (seat.pauses == 0 || seat.waiting < PAUSED_BUFFER)
        })
    }

    /// Of the inputs for an agent that is down, only writes wait for it.
    pub fn give(&mut self, node: NodeId, input: Input) {
        let has_room = self.has_room(node);
        let seat = self.seats[node.index()].get_or_insert_default();
        match input {
            Input::Packet(_) if !has_room => return self.dropped += 1,
            Input::Packet(_) => seat.waiting += 1,
            Input::Read { .. } | Input::Foresight { .. } if seat.crashes > 0 => return,
            _ => {}
        }
        if seat.inbox.capacity() == 0 {
            seat.inbox = self.spare.pop().unwrap_or_default();
        }
        seat.inbox.push(input);
        self.rouse(node);
    }

    /// Has an agent stepped as soon as it can be.
    pub fn rouse(&mut self, node: NodeId) {
        let seat = self.seats[node.index()].get_or_insert_default();
        seat.is_due = true;
        if seat.can_step() && !mem::replace(&mut seat.is_queued, true) {
            self.ready.push(node);
        }
    }

    /// Forgets all that a crash loses.
    pub fn wipe(&mut self, node: NodeId) {
        let seat = self.seats[node.index()].get_or_insert_default();
        self.dropped += mem::take(&mut seat.waiting) + seat.lent.take().unwrap_or(0);
        seat.inbox.retain(|input| matches!(input, Input::Write { .. }));
        seat.inbox.splice(..0, seat.lent_writes.drain(..));
        seat.deadline = None;
    }

    pub fn next_wake(&self) -> Option<Time> {
        self.wakes.peek().map(|&(at, _)| at)
    }

    pub fn wake(&mut self, now: Time) {
        while let Some((_, node)) = self.wakes.pop_if(|&(at, _)| at <= now) {
            let count = if self.is_vast() { self.wakes.foresee() } else { 0 };
            for nearness in [Nearness::Far, Nearness::Near] {
                self.wakes
                    .coming(count)
                    .iter()
                    .for_each(|&(_, later)| self.expect(later, nearness));
            }
            let seat = self.get(node);
            seat.armed.pop();
            match seat.deadline {
                Some(deadline) if deadline <= now => self.rouse(node),
                _ => self.arm(node),
            }
        }
    }

    /// Fills `step`, whose inputs must be empty, for the next agent that is ready.
    pub fn next_step(&mut self, now: Time, step: &mut Step) -> Option<NodeId> {
        loop {
            let node = self.ready.pop()?;
            let seat = self.seats[node.index()].get_or_insert_default();
            seat.is_queued = false;
            if seat.can_step() {
                (step.now, step.skew) = (now, seat.skew);
                if !seat.inbox.is_empty() {
                    self.spare.push(mem::replace(&mut step.inputs, mem::take(&mut seat.inbox)));
                }
                let writes =
                    step.inputs.iter().filter(|input| matches!(input, Input::Write { .. }));
                seat.lent_writes.extend(writes.cloned());
                (seat.is_due, seat.stepped_at) = (false, now);
                seat.lent = Some(mem::take(&mut seat.waiting));
                return Some(node);
            }
        }
    }

    /// Takes the deadline and the stable records from the reply to a step.
    pub fn settle(&mut self, now: Time, node: NodeId, reply: &mut Reply) {
        let seat = self.seats[node.index()].get_or_insert_default();
        seat.lent = None;
        seat.lent_writes.clear();
        for (key, record) in reply.stable.drain(..) {
            match record {
                Some(record) => seat.stable.insert(key, record),
                None => seat.stable.remove(&key),
            };
        }
        seat.deadline = reply.deadline.map(|deadline| deadline.max(now));
        if seat.is_due {
            self.rouse(node);
        }
        self.arm(node);
    }

    /// A lease's deadline moves later with every heartbeat. That costs nothing here: the early
    /// entry stays, and is replaced when it comes up.
    fn arm(&mut self, node: NodeId) {
        let seat = self.seats[node.index()].get_or_insert_default();
        if let Some(deadline) =
            seat.deadline.filter(|&at| seat.armed.last().is_none_or(|&armed| at < armed))
        {
            seat.armed.push(deadline);
            self.wakes.push((deadline, node));
        }
    }
}
