//! Calls from the orchestrator to agents' processes, over one UDP socket. A call survives a lost
//! datagram, and never waits for ever.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use stalebed_linux::PreciseTimer;
use stalebed_types::NodeId;

use super::frame::{BUFFER, CHUNK, Frame, Kind};

/// How often unanswered frames are sent again.
pub(super) const TICK: Duration = Duration::from_millis(25);
/// Ticks of silence after which an idle agent is pinged.
const IDLE_TICKS: u32 = 40;
/// Ticks after which an agent that owes an answer has hung. They are counted rather than timed,
/// so that suspending the whole run does not look like a hang.
pub(super) const HUNG_TICKS: u32 = 200;
/// The most pings in one tick, so that their echoes fit in the socket's buffer.
const PINGS: usize = 64;
const RECEIVE_BUFFER: usize = 4 << 20;

/// The orchestrator's view of one agent's socket.
struct Peer {
    address: SocketAddr,
    call: Option<Call>,
    /// Ticks since it was last heard, or last given something to answer.
    silence: u32,
    is_pinged: bool,
}

struct Call {
    message: Vec<u8>,
    /// Where the part that is being sent begins. `None` once the answer is being fetched.
    offset: Option<usize>,
    answer: Vec<u8>,
    number: u64,
    attempt: u32,
}

pub(super) struct Calls {
    socket: UdpSocket,
    timer: PreciseTimer,
    peers: Vec<Option<Peer>>,
    /// Only frames from these sockets are taken. The orchestrator made each for one agent.
    senders: FxHashMap<SocketAddr, NodeId>,
    /// The number of the last frame that was sent.
    numbers: u64,
    answers: VecDeque<(NodeId, Vec<u8>)>,
    pub lost_frames: u64,
    /// How many frames of the greatest size the socket's buffer can hold.
    pub max_in_flight: usize,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
}

impl Calls {
    pub fn bind(agents: usize) -> io::Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        // The kernel grants what its limit allows. A small buffer costs only resent frames.
        socket2::SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER)?;
        socket.set_read_timeout(Some(TICK))?;
        Ok(Self {
            // The kernel also counts its own records of each datagram.
            max_in_flight: (socket2::SockRef::from(&socket).recv_buffer_size()? / (BUFFER + 4096))
                .max(1),
            socket,
            timer: PreciseTimer::new()?,
            peers: (0..agents).map(|_| None).collect(),
            senders: FxHashMap::default(),
            numbers: 0,
            answers: VecDeque::new(),
            lost_frames: 0,
            incoming: vec![0; BUFFER],
            outgoing: Vec::new(),
        })
    }

    /// Makes the socket for an agent. Being connected, it hears only the orchestrator.
    pub fn attach(&mut self, node: NodeId) -> io::Result<UdpSocket> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(self.socket.local_addr()?)?;
        let address = socket.local_addr()?;
        self.senders.insert(address, node);
        self.peers[node.index()] = Some(Peer { address, call: None, silence: 0, is_pinged: false });
        Ok(socket)
    }

    pub fn detach(&mut self, node: NodeId) {
        if let Some(peer) = self.peers[node.index()].take() {
            self.senders.remove(&peer.address);
        }
        self.answers.retain(|(from, _)| *from != node);
    }

    /// Begins a call. The agent's previous call must have been answered.
    pub fn call(&mut self, node: NodeId, message: Vec<u8>) -> io::Result<()> {
        if let Some(peer) = &mut self.peers[node.index()] {
            peer.call =
                Some(Call { message, offset: Some(0), answer: Vec::new(), number: 0, attempt: 0 });
            peer.silence = 0;
        }
        self.send_next(node)
    }

    /// Takes the first answer that is complete, or the first from `node` if one is named.
    pub fn answer(&mut self, node: Option<NodeId>) -> Option<(NodeId, Vec<u8>)> {
        let index =
            self.answers.iter().position(|(from, _)| node.is_none_or(|node| node == *from))?;
        self.answers.remove(index)
    }

    /// Takes one frame, waiting a tick at most.
    pub fn receive(&mut self) -> io::Result<()> {
        let (length, address) = match self.socket.recv_from(&mut self.incoming) {
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                return Ok(());
            }
            received => received?,
        };
        let Some(&node) = self.senders.get(&address) else { return Ok(()) };
        let (Some(peer), Some(frame)) =
            (&mut self.peers[node.index()], Frame::decode(&self.incoming[..length]))
        else {
            return Ok(());
        };
        (peer.silence, peer.is_pinged) = (0, false);
        let Some(call) = peer.call.as_mut().filter(|call| call.number == frame.number) else {
            return Ok(());
        };
        self.lost_frames += u64::from(frame.attempt);
        call.answer.extend_from_slice(frame.body);
        match frame.kind {
            Kind::Last => {
                self.answers.extend(peer.call.take().map(|call| (node, call.answer)));
                return Ok(());
            }
            Kind::Next => {
                call.offset = call.offset.map(|offset| call.message.len().min(offset + CHUNK))
            }
            Kind::More | Kind::Ping => call.offset = None,
        }
        self.send_next(node)
    }

    /// Takes the frames that are there, or waits for one until exactly `deadline`.
    pub fn receive_until(&mut self, deadline: Instant) -> io::Result<()> {
        let mut wait = if self.answers.is_empty() {
            deadline.saturating_duration_since(Instant::now())
        } else {
            Duration::ZERO
        };
        for _ in 0..self.peers.len() {
            if !self.timer.readable_within(&self.socket, std::mem::take(&mut wait))? {
                break;
            }
            self.receive()?;
        }
        Ok(())
    }

    /// Sends unanswered frames again and pings idle agents. Returns an agent that has hung.
    pub fn tick(&mut self) -> io::Result<Option<NodeId>> {
        let mut pings = 0..PINGS;
        for (peer, node) in self.peers.iter_mut().zip((0..).map(NodeId)) {
            let Some(peer) = peer else { continue };
            peer.silence += 1;
            if peer.silence > HUNG_TICKS && (peer.is_pinged || peer.call.is_some()) {
                return Ok(Some(node));
            }
            let frame = match &mut peer.call {
                // An agent that is only slow must not be flooded with copies.
                Some(call) if peer.silence >= 2 && (peer.silence < 8 || peer.silence % 8 == 0) => {
                    call.attempt += 1;
                    call.frame()
                }
                None if peer.silence >= IDLE_TICKS
                    && (!peer.is_pinged || peer.silence % 8 == 0)
                    && pings.next().is_some() =>
                {
                    peer.silence = if peer.is_pinged { peer.silence } else { IDLE_TICKS };
                    peer.is_pinged = true;
                    Frame::empty(Kind::Ping, 0, 0)
                }
                _ => continue,
            };
            self.socket.send_to(frame.encode(&mut self.outgoing), peer.address)?;
        }
        Ok(None)
    }

    fn send_next(&mut self, node: NodeId) -> io::Result<()> {
        if let Some(Peer { address, call: Some(call), .. }) = &mut self.peers[node.index()] {
            self.numbers += 1;
            (call.number, call.attempt) = (self.numbers, 0);
            self.socket.send_to(call.frame().encode(&mut self.outgoing), *address)?;
        }
        Ok(())
    }
}

impl Call {
    fn frame(&self) -> Frame<'_> {
        match self.offset {
            Some(offset) => Frame::part(self.number, self.attempt, &self.message, offset),
            None => Frame::empty(Kind::Next, self.number, self.attempt),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;
    use crate::host::processes::agent::answer_calls;

    const NODE: NodeId = NodeId(0);

    /// An agent that answers with the call reversed, and with how many calls it has had.
    fn mirror(socket: UdpSocket) {
        socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        let mut count = 0;
        thread::spawn(move || {
            answer_calls(&socket, |call, answer| {
                count += 1;
                answer.extend(call.iter().rev().chain([&count]));
            })
        });
    }

    /// Takes the next datagram off the orchestrator's socket, as a full buffer would.
    fn lose_a_frame(calls: &mut Calls) {
        while calls.socket.recv(&mut calls.incoming).is_err() {}
    }

    #[test]
    fn calls_of_any_size_are_handled_once_although_frames_are_lost() {
        let mut calls = Calls::bind(1).unwrap();
        mirror(calls.attach(NODE).unwrap());
        for (size, count) in [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK].into_iter().zip(1..) {
            let message: Vec<u8> = (0..size).map(|n| (n % 251) as u8).collect();
            calls.call(NODE, message.clone()).unwrap();
            let answer = loop {
                lose_a_frame(&mut calls);
                calls.peers[0].as_mut().unwrap().silence = 1;
                calls.tick().unwrap();
                let number = calls.numbers;
                while calls.answers.is_empty() && calls.numbers == number {
                    calls.receive().unwrap();
                }
                if let Some((_, answer)) = calls.answer(None) {
                    break answer;
                }
            };
            assert!(
                answer == message.into_iter().rev().chain([count]).collect::<Vec<u8>>(),
                "{size}"
            );
        }
        assert_eq!(calls.lost_frames, calls.numbers, "one was lost in every exchange");
    }

    #[test]
    fn a_frame_from_another_socket_is_not_taken_for_an_answer() {
        let mut calls = Calls::bind(1).unwrap();
        let _silent = calls.attach(NODE).unwrap();
        calls.call(NODE, vec![1]).unwrap();
        let stranger = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let mut bytes = Vec::new();
        let frame = Frame::part(calls.numbers, 0, b"stray", 0).encode(&mut bytes);
        stranger.send_to(frame, calls.socket.local_addr().unwrap()).unwrap();
        calls.receive().unwrap();
        assert_eq!(calls.answer(None), None);
    }

    #[test]
    fn a_silent_agent_has_hung_whether_or_not_it_was_called() {
        for is_called in [true, false] {
            let mut calls = Calls::bind(1).unwrap();
            let _silent = calls.attach(NODE).unwrap();
            if is_called {
                calls.call(NODE, vec![1]).unwrap();
            }
            let hung =
                (0..=HUNG_TICKS).map(|_| calls.tick().unwrap()).position(|hung| hung == Some(NODE));
            assert_eq!(hung, Some(HUNG_TICKS as usize));
        }
    }
}
