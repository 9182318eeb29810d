//! The relay's socket: calls to agents that survive a lost datagram and never wait for ever.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use stalebed_linux::Alarm;
use stalebed_types::NodeId;

use super::frame::{BUFFER, CHUNK, Frame, Kind};

/// How often unanswered frames are sent again.
pub(super) const TICK: Duration = Duration::from_millis(25);
/// Ticks of silence after which an idle agent is pinged.
const IDLE_TICKS: u32 = 40;
/// Ticks after which an agent that owes an answer has hung. They are counted rather than timed,
/// so that suspending the whole run does not look like a hang.
pub(super) const HUNG_TICKS: u32 = 200;
/// Pings per tick, so that their echoes fit in the socket's buffer.
const PINGS: usize = 64;
const RECEIVE_BUFFER: usize = 4 << 20;

/// The line to one agent.
struct Line {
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

pub(super) struct Relay {
    socket: UdpSocket,
    alarm: Alarm,
    lines: Vec<Option<Line>>,
    /// Only frames from these sockets are taken. The relay made each, and gave it to one agent.
    senders: FxHashMap<SocketAddr, NodeId>,
    numbers: u64,
    answers: VecDeque<(NodeId, Vec<u8>)>,
    pub lost_frames: u64,
    /// How many frames of the greatest size its socket can hold.
    pub room: usize,
    incoming: Vec<u8>,
    outgoing: Vec<u8>,
}

impl Relay {
    pub fn bind(agents: usize) -> io::Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        // The kernel grants what its limit allows. A small buffer costs only resent frames.
        socket2::SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER)?;
        socket.set_read_timeout(Some(TICK))?;
        Ok(Self {
            // The kernel also counts its own records of each datagram.
            room: (socket2::SockRef::from(&socket).recv_buffer_size()? / (BUFFER + 4096)).max(1),
            socket,
            alarm: Alarm::new()?,
            lines: (0..agents).map(|_| None).collect(),
            senders: FxHashMap::default(),
            numbers: 0,
            answers: VecDeque::new(),
            lost_frames: 0,
            incoming: vec![0; BUFFER],
            outgoing: Vec::new(),
        })
    }

    /// Makes the socket for an agent. Being connected, it hears only the relay.
    pub fn attach(&mut self, node: NodeId) -> io::Result<UdpSocket> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.connect(self.socket.local_addr()?)?;
        let address = socket.local_addr()?;
        self.senders.insert(address, node);
        self.lines[node.index()] = Some(Line { address, call: None, silence: 0, is_pinged: false });
        Ok(socket)
    }

    pub fn detach(&mut self, node: NodeId) {
        if let Some(line) = self.lines[node.index()].take() {
            self.senders.remove(&line.address);
        }
        self.answers.retain(|(from, _)| *from != node);
    }

    /// Begins a call. The agent's last must have been answered.
    pub fn call(&mut self, node: NodeId, message: Vec<u8>) -> io::Result<()> {
        if let Some(line) = &mut self.lines[node.index()] {
            line.call =
                Some(Call { message, offset: Some(0), answer: Vec::new(), number: 0, attempt: 0 });
            line.silence = 0;
        }
        self.send_next(node)
    }

    /// The first finished call, or the first to `node` if one is named.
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
        let (Some(line), Some(frame)) =
            (&mut self.lines[node.index()], Frame::decode(&self.incoming[..length]))
        else {
            return Ok(());
        };
        (line.silence, line.is_pinged) = (0, false);
        let Some(call) = line.call.as_mut().filter(|call| call.number == frame.number) else {
            return Ok(());
        };
        self.lost_frames += u64::from(frame.attempt);
        call.answer.extend_from_slice(frame.body);
        match frame.kind {
            Kind::Last => {
                self.answers.extend(line.call.take().map(|call| (node, call.answer)));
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
        for _ in 0..self.lines.len() {
            if !self.alarm.readable_within(&self.socket, std::mem::take(&mut wait))? {
                break;
            }
            self.receive()?;
        }
        Ok(())
    }

    /// Sends unanswered frames again and pings idle agents. Returns an agent that has hung.
    pub fn tick(&mut self) -> io::Result<Option<NodeId>> {
        let mut pings = 0..PINGS;
        for (line, node) in self.lines.iter_mut().zip((0..).map(NodeId)) {
            let Some(line) = line else { continue };
            line.silence += 1;
            if line.silence > HUNG_TICKS && (line.is_pinged || line.call.is_some()) {
                return Ok(Some(node));
            }
            let frame = match &mut line.call {
                // An agent that is only slow must not be buried in copies.
                Some(call) if line.silence >= 2 && (line.silence < 8 || line.silence % 8 == 0) => {
                    call.attempt += 1;
                    call.frame()
                }
                None if line.silence >= IDLE_TICKS
                    && (!line.is_pinged || line.silence % 8 == 0)
                    && pings.next().is_some() =>
                {
                    line.silence = if line.is_pinged { line.silence } else { IDLE_TICKS };
                    line.is_pinged = true;
                    Frame::empty(Kind::Ping, 0, 0)
                }
                _ => continue,
            };
            self.socket.send_to(frame.encode(&mut self.outgoing), line.address)?;
        }
        Ok(None)
    }

    fn send_next(&mut self, node: NodeId) -> io::Result<()> {
        if let Some(Line { address, call: Some(call), .. }) = &mut self.lines[node.index()] {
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
    use crate::sockets::agent::answer_calls;

    const NODE: NodeId = NodeId(0);

    /// An agent that answers with the call reversed, and with how many calls it has had.
    fn mirror(socket: UdpSocket) {
        socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        let mut calls = 0;
        thread::spawn(move || {
            answer_calls(&socket, |call, answer| {
                calls += 1;
                answer.extend(call.iter().rev().chain([&calls]));
            })
        });
    }

    /// Takes the next datagram off the relay's socket, as a full buffer would.
    fn lose_a_frame(relay: &mut Relay) {
        while relay.socket.recv(&mut relay.incoming).is_err() {}
    }

    #[test]
    fn calls_of_any_size_are_handled_once_although_frames_are_lost() {
        let mut relay = Relay::bind(1).unwrap();
        mirror(relay.attach(NODE).unwrap());
        for (size, count) in [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK].into_iter().zip(1..) {
            let message: Vec<u8> = (0..size).map(|n| (n % 251) as u8).collect();
            relay.call(NODE, message.clone()).unwrap();
            let answer = loop {
                lose_a_frame(&mut relay);
                relay.lines[0].as_mut().unwrap().silence = 1;
                relay.tick().unwrap();
                let number = relay.numbers;
                while relay.answers.is_empty() && relay.numbers == number {
                    relay.receive().unwrap();
                }
                if let Some((_, answer)) = relay.answer(None) {
                    break answer;
                }
            };
            assert!(
                answer == message.into_iter().rev().chain([count]).collect::<Vec<u8>>(),
                "{size}"
            );
        }
        assert_eq!(relay.lost_frames, relay.numbers, "one was lost in every exchange");
    }

    #[test]
    fn a_frame_from_another_socket_is_not_taken_for_an_answer() {
        let mut relay = Relay::bind(1).unwrap();
        let _silent = relay.attach(NODE).unwrap();
        relay.call(NODE, vec![1]).unwrap();
        let stranger = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let mut bytes = Vec::new();
        let frame = Frame::part(relay.numbers, 0, b"stray", 0).encode(&mut bytes);
        stranger.send_to(frame, relay.socket.local_addr().unwrap()).unwrap();
        relay.receive().unwrap();
        assert_eq!(relay.answer(None), None);
    }

    #[test]
    fn a_silent_agent_has_hung_whether_or_not_it_was_called() {
        for is_called in [true, false] {
            let mut relay = Relay::bind(1).unwrap();
            let _silent = relay.attach(NODE).unwrap();
            if is_called {
                relay.call(NODE, vec![1]).unwrap();
            }
            let hung =
                (0..=HUNG_TICKS).map(|_| relay.tick().unwrap()).position(|hung| hung == Some(NODE));
            assert_eq!(hung, Some(HUNG_TICKS as usize));
        }
    }
}
