//! The UDP relay: one thread that waits on its sockets and on a kernel timer.

mod flows;
mod link;
mod socket;

use std::io::{self, ErrorKind};
use std::net::UdpSocket;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use flows::Flows;
use link::UdpLink;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
pub use socket::SOCKET_BUFFER;
pub(crate) use socket::bind;
use socket::{BatchSocket, Peer, ReceiveBuffer};
use stalebed_linux::{PreciseTimer, kernel_drops};
use stalebed_types::{Span, Time, earliest};

use crate::config::{Config, STOP_CHECK_INTERVAL};
use crate::counters::Counters;

/// The poll's tokens for the listening socket and the timer. Any other token is a flow's key.
const LISTENER: Token = Token(usize::MAX - 1);
const TIMER: Token = Token(usize::MAX - 2);

struct UdpRelay<'a> {
    config: &'a Config,
    began: Instant,
    poll: Poll,
    /// The socket that clients send to, and get their answers from.
    listener: BatchSocket,
    flows: Flows,
    forward: UdpLink,
    reverse: UdpLink,
    buffer: ReceiveBuffer,
    /// The sockets that may have something to read. The poll is edge-triggered, so a socket stays
    /// here until it has been drained.
    ready: Vec<Token>,
}

pub(crate) fn run(config: &Config, socket: UdpSocket, stop: &AtomicBool) -> io::Result<Counters> {
    let link = |(shaping, seed)| UdpLink::new(shaping, seed, config.memory.bytes() as usize / 2);
    let [forward, reverse] = config.directions().map(link);
    let mut relay = UdpRelay {
        config,
        began: Instant::now(),
        poll: Poll::new()?,
        listener: BatchSocket::new(socket)?,
        flows: Flows::new(config.upstream, config.max_clients),
        forward,
        reverse,
        buffer: ReceiveBuffer::new(),
        ready: Vec::new(),
    };
    relay.serve(stop)?;
    Ok(relay.finish())
}

impl UdpRelay<'_> {
    fn now(&self) -> Time {
        Span::from(self.began.elapsed()).into()
    }

    fn serve(&mut self, stop: &AtomicBool) -> io::Result<()> {
        let (timer, mut events) = (PreciseTimer::new()?, Events::with_capacity(256));
        let files = [(self.listener.as_raw_fd(), LISTENER), (timer.as_fd().as_raw_fd(), TIMER)];
        for (file, token) in files {
            self.poll.registry().register(&mut SourceFd(&file), token, Interest::READABLE)?;
        }
        let (mut timer_due, mut next_expiry) = (None, Time::START);
        loop {
            self.receive()?;
            let now = self.now();
            if stop.load(Ordering::Relaxed) || now >= self.config.duration.into() {
                return Ok(());
            }
            self.deliver(now);
            if now >= next_expiry {
                self.expire(now);
                next_expiry = now + self.config.idle.scaled(0.25);
            }
            let due = earliest(self.forward.next_due(), self.reverse.next_due());
            let wait = due.map(|due| due.since(self.now()));
            let is_idle = !self.config.spins && self.ready.is_empty() && wait != Some(Span::ZERO);
            if let Some(wait) = wait.filter(|_| is_idle && due != timer_due) {
                timer.set(wait.into())?;
                timer_due = due;
            }
            let timeout = if is_idle { STOP_CHECK_INTERVAL } else { Duration::ZERO };
            match self.poll.poll(&mut events, Some(timeout)) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                polled => polled?,
            }
            let sockets = events.iter().map(|event| event.token()).filter(|&token| token != TIMER);
            self.ready.extend(sockets);
            self.ready.sort_unstable();
            self.ready.dedup();
        }
    }

    /// Reads one batch from each ready socket, so that a flood on one socket delays neither the
    /// other sockets nor the datagrams that are due.
    fn receive(&mut self) -> io::Result<()> {
        let mut index = 0;
        while let Some(&token) = self.ready.get(index) {
            if self.receive_from(token)? {
                index += 1;
            } else {
                self.ready.swap_remove(index);
            }
        }
        Ok(())
    }

    /// Moves one batch from a socket onto its link, and returns whether more may be waiting.
    fn receive_from(&mut self, token: Token) -> io::Result<bool> {
        let has_more = match self.flows.open.get(token.0) {
            _ if token == LISTENER => self.listener.receive(&mut self.buffer)?,
            // An error on one flow's socket must not stop the other clients.
            Some(flow) => flow.socket.receive(&mut self.buffer).unwrap_or(false),
            None => return Ok(false),
        };
        let (now, registry) = (self.now(), self.poll.registry());
        for datagram in self.buffer.datagrams() {
            let (link, key) = match token {
                LISTENER => (&mut self.forward, self.flows.find_or_open(datagram.from, registry)),
                Token(key) => (&mut self.reverse, Some(key)),
            };
            let leaves = link.enter(now, key, &datagram);
            if let Some(key) = key {
                self.flows.open[key].keep_until(leaves.unwrap_or(now));
            }
        }
        Ok(has_more)
    }

    fn deliver(&mut self, now: Time) {
        let flows = &self.flows.open;
        let upstream = Peer { address: self.config.upstream, local_ip: None };
        self.forward.deliver(now, |key| (&flows[key].socket, upstream));
        self.reverse.deliver(now, |key| (&self.listener, flows[key].client));
    }

    /// Closes the idle flows. Every datagram that was due by `now` must have been delivered first,
    /// so that none in flight refers to a closed flow.
    fn expire(&mut self, now: Time) {
        let idle = self.flows.expire(now - self.config.idle);
        self.reverse.packets.kernel_drops += kernel_drops(&idle);
    }

    fn finish(mut self) -> Counters {
        let Flows { open, opened, .. } = &self.flows;
        self.forward.packets.kernel_drops += kernel_drops([&self.listener]);
        self.reverse.packets.kernel_drops += kernel_drops(open.iter().map(|(_, it)| &it.socket));
        Counters {
            duration_s: self.now().secs(),
            clients: *opened,
            expired_clients: opened - open.len() as u64,
            failed_clients: 0,
            forward: self.forward.finish(),
            reverse: self.reverse.finish(),
        }
    }
}
