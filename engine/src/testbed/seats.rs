//! What the testbed keeps for each agent: its inputs, its deadline, and what survives a crash.

use std::collections::BTreeMap;
use std::mem;

use stalebed_agents::{Input, Reply, Step};
use stalebed_protocols::{Deployment, StableKey};
use stalebed_types::{Blob, EventQueue, Footprint, NodeId, Queue, Skew, Time};

use super::inboxes::{InboxId, Inboxes};

/// The packets that wait for a paused agent, as its socket's buffer would hold them.
const PAUSED_BUFFER: u32 = 256;

/// One line of the processor's cache.
#[repr(align(64))]
pub(super) struct Seat {
    /// Faults may overlap, so they are counted.
    pub crashes: u32,
    pub pauses: u32,
    pub skew: Skew,
    pub is_started: bool,
    pub stepped_at: Time,
    /// The cache that it reads from.
    pub cache: NodeId,
    lasting: Option<Box<Lasting>>,
    inbox: Option<InboxId>,
    turn: Turn,
    /// The packets in a step that has not been answered.
    lent: u32,
    /// Whether it should be stepped as soon as it can be.
    is_due: bool,
    is_queued: bool,
    deadline: Time,
    /// Its soonest entry in `wakes`, which is never later than the deadline.
    armed: Time,
}

const _: () = assert!(size_of::<Seat>() == 64);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Idle,
    /// A step has not been answered.
    Stepping,
    /// The same, and there are writes in it.
    Writing,
}

/// What survives a crash. Most agents never have any of it.
#[derive(Default)]
pub(super) struct Lasting {
    pub incarnation: u32,
    pub stable: BTreeMap<StableKey, Blob>,
    /// The writes in the last step that had any.
    writes: Vec<Input>,
}

/// A seat's entries come up in the reverse of the order in which they were made.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Wake {
    node: NodeId,
    /// The seat's entry that comes up after this one.
    then: Time,
}

impl Seat {
    fn new(cache: NodeId) -> Self {
        Self {
            crashes: 0,
            pauses: 0,
            skew: Skew::ZERO,
            is_started: false,
            stepped_at: Time::START,
            cache,
            lasting: None,
            inbox: None,
            turn: Turn::Idle,
            lent: 0,
            is_due: false,
            is_queued: false,
            deadline: Time::NEVER,
            armed: Time::NEVER,
        }
    }

    pub fn lasting(&self) -> Option<&Lasting> {
        self.lasting.as_deref()
    }

    pub fn lasting_mut(&mut self) -> &mut Lasting {
        self.lasting.get_or_insert_default()
    }

    fn can_step(&self) -> bool {
        self.crashes == 0 && self.pauses == 0 && self.turn == Turn::Idle
    }
}

pub(super) struct Seats {
    seats: Vec<Seat>,
    inboxes: Inboxes,
    /// Those to step, lowest id first.
    ready: Queue<NodeId>,
    wakes: EventQueue<Wake>,
    /// Packets that reached an agent that was down, or whose buffer was full.
    pub dropped: u64,
}

impl Seats {
    pub fn new(deployment: &Deployment) -> Self {
        Self {
            seats: deployment.nodes().map(|node| Seat::new(deployment.cache_of(node))).collect(),
            inboxes: Inboxes::default(),
            ready: Queue::default(),
            wakes: EventQueue::default(),
            dropped: 0,
        }
    }

    pub fn get(&mut self, node: NodeId) -> &mut Seat {
        &mut self.seats[node.index()]
    }

    pub fn peek(&self, node: NodeId) -> &Seat {
        &self.seats[node.index()]
    }

    /// Whether the agents are too many to stay in the processor's cache.
    pub fn is_vast(&self) -> bool {
        self.seats.len() > 1000
    }

    /// Hints that `node` is about to be given something.
    pub fn expect(&self, node: NodeId) {
        Footprint::of(self.peek(node)).prefetch();
    }

    /// Packets that have reached an agent but are not yet in its own count.
    pub fn held_packets(&self) -> u64 {
        self.seats.iter().map(|seat| u64::from(self.inboxes.packets(seat.inbox) + seat.lent)).sum()
    }

    /// Whether a packet that arrives now will be seen.
    pub fn has_room(&self, node: NodeId) -> bool {
        let seat = self.peek(node);
        seat.crashes == 0 && (seat.pauses == 0 || self.inboxes.packets(seat.inbox) < PAUSED_BUFFER)
    }

    /// Of the inputs for an agent that is down, only writes wait for it.
    #[inline]
    pub fn give(&mut self, node: NodeId, input: Input) {
        match input {
            Input::Packet(_) if !self.has_room(node) => return self.dropped += 1,
            Input::Read { .. } | Input::Foresight { .. } if self.peek(node).crashes > 0 => return,
            _ => {}
        }
        let inbox = self.inboxes.open(&mut self.seats[node.index()].inbox);
        inbox.packets += u32::from(matches!(input, Input::Packet(_)));
        inbox.inputs.push(input);
        self.rouse(node);
    }

    /// Has an agent stepped as soon as it can be.
    pub fn rouse(&mut self, node: NodeId) {
        let seat = &mut self.seats[node.index()];
        seat.is_due = true;
        if seat.can_step() && !mem::replace(&mut seat.is_queued, true) {
            self.ready.push(node);
        }
    }

    /// Forgets all that a crash loses. It must not lose the writes in a step that is under way.
    pub fn wipe(&mut self, node: NodeId) {
        let seat = &mut self.seats[node.index()];
        let inbox = self.inboxes.open(&mut seat.inbox);
        self.dropped += u64::from(mem::take(&mut inbox.packets) + mem::take(&mut seat.lent));
        inbox.inputs.retain(is_write);
        if mem::replace(&mut seat.turn, Turn::Idle) == Turn::Writing {
            inbox.inputs.splice(..0, seat.lasting_mut().writes.drain(..));
        }
        seat.deadline = Time::NEVER;
    }

    pub fn next_wake(&self) -> Option<Time> {
        self.wakes.due()
    }

    #[inline]
    pub fn wake(&mut self, now: Time) {
        while let Some((_, Wake { node, then })) = self.wakes.pop(now) {
            let count = if self.is_vast() { self.wakes.foresee() } else { 0 };
            self.wakes.coming(count).for_each(|later| self.expect(later.node));
            let seat = self.get(node);
            seat.armed = then;
            if seat.deadline <= now { self.rouse(node) } else { self.arm(node) }
        }
    }

    /// Fills `step`, whose inputs must be empty, for the next agent that is ready.
    #[inline]
    pub fn next_step(&mut self, now: Time, step: &mut Step) -> Option<NodeId> {
        loop {
            let node = self.ready.pop()?;
            let seat = &mut self.seats[node.index()];
            seat.is_queued = false;
            if seat.can_step() {
                (step.now, step.skew) = (now, seat.skew);
                (seat.is_due, seat.stepped_at, seat.turn) = (false, now, Turn::Stepping);
                if let Some(inbox) = seat.inbox.take() {
                    seat.lent = self.inboxes.close(inbox, &mut step.inputs);
                }
                if step.inputs.iter().any(is_write) {
                    seat.turn = Turn::Writing;
                    let writes = &mut seat.lasting_mut().writes;
                    writes.clear();
                    writes.extend(step.inputs.iter().filter(|input| is_write(input)).cloned());
                }
                return Some(node);
            }
        }
    }

    /// Takes the deadline and the stable records from the reply to a step.
    pub fn settle(&mut self, now: Time, node: NodeId, reply: &mut Reply) {
        let seat = &mut self.seats[node.index()];
        (seat.turn, seat.lent) = (Turn::Idle, 0);
        for (key, record) in reply.stable.drain(..) {
            match record {
                Some(record) => seat.lasting_mut().stable.insert(key, record),
                None => seat.lasting_mut().stable.remove(&key),
            };
        }
        seat.deadline = reply.deadline.map_or(Time::NEVER, |deadline| deadline.max(now));
        if seat.is_due {
            self.rouse(node);
        }
        self.arm(node);
    }

    /// A lease's deadline moves later with every heartbeat. That costs nothing here: the early
    /// entry stays, and is replaced when it comes up.
    #[inline]
    fn arm(&mut self, node: NodeId) {
        let seat = &mut self.seats[node.index()];
        if seat.deadline < seat.armed {
            let then = mem::replace(&mut seat.armed, seat.deadline);
            self.wakes.push(seat.deadline, Wake { node, then });
        }
    }
}

fn is_write(input: &Input) -> bool {
    matches!(input, Input::Write { .. })
}
