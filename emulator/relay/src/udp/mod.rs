//! The UDP relay: one thread that waits on its sockets and on a kernel timer.

mod flows;
mod lane;
mod port;

use std::io::{self, ErrorKind};
use std::net::UdpSocket;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use flows::Flows;
use lane::Lane;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
pub use port::SOCKET_BUFFER;
pub(crate) use port::bind;
use port::{Inbox, Peer, Port};
use stalebed_linux::{Alarm, kernel_drops};
use stalebed_types::{Span, Time, earliest};

use crate::{Config, Counters, STOP_CHECK};

const FRONT: Token = Token(usize::MAX - 1);
const ALARM: Token = Token(usize::MAX - 2);

struct UdpRelay<'a> {
    config: &'a Config,
    began: Instant,
    poll: Poll,
    front: Port,
    flows: Flows,
    forward: Lane,
    reverse: Lane,
    inbox: Inbox,
    /// Sockets that may have something to read. The poll tells of each only once.
    ready: Vec<Token>,
}

pub(crate) fn run(config: &Config, socket: UdpSocket, stop: &AtomicBool) -> io::Result<Counters> {
    let room = (config.memory.bytes() / 2) as usize;
    let [forward, reverse] = config.directions().map(|(way, seed)| Lane::new(way, seed, room));
    let mut relay = UdpRelay {
        config,
        began: Instant::now(),
        poll: Poll::new()?,
        front: Port::new(socket)?,
        flows: Flows::new(config.upstream, config.max_clients),
        forward,
        reverse,
        inbox: Inbox::new(),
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
        let (alarm, mut events) = (Alarm::new()?, Events::with_capacity(256));
        for (file, token) in [(self.front.as_raw_fd(), FRONT), (alarm.as_fd().as_raw_fd(), ALARM)] {
            self.poll.registry().register(&mut SourceFd(&file), token, Interest::READABLE)?;
        }
        let (mut alarm_at, mut next_sweep) = (None, Time::START);
        loop {
            self.receive()?;
            let now = self.now();
            if stop.load(Ordering::Relaxed) || now >= self.config.duration.into() {
                return Ok(());
            }
            self.deliver(now);
            if now >= next_sweep {
                self.expire(now);
                next_sweep = now + self.config.idle.scaled(0.25);
            }
            let due = earliest(self.forward.next_due(), self.reverse.next_due());
            let wait = due.map(|due| due.since(self.now()));
            let is_idle = !self.config.spins && self.ready.is_empty() && wait != Some(Span::ZERO);
            if let Some(wait) = wait.filter(|_| is_idle && due != alarm_at) {
                alarm.set(wait.into())?;
                alarm_at = due;
            }
            let timeout = if is_idle { STOP_CHECK } else { Duration::ZERO };
            match self.poll.poll(&mut events, Some(timeout)) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                polled => polled?,
            }
            let sockets = events.iter().map(|event| event.token()).filter(|&token| token != ALARM);
            self.ready.extend(sockets);
            self.ready.sort_unstable();
            self.ready.dedup();
        }
    }

    /// One batch from each socket, so that a flood holds up neither the others nor the timer.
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

    /// Says whether more may be waiting.
    fn receive_from(&mut self, token: Token) -> io::Result<bool> {
        let has_more = match self.flows.open.get(token.0) {
            _ if token == FRONT => self.front.receive(&mut self.inbox)?,
            // Whatever went wrong on the way to the upstream, the other clients go on.
            Some(flow) => flow.port.receive(&mut self.inbox).unwrap_or(false),
            None => return Ok(false),
        };
        let now = self.now();
        for datagram in self.inbox.datagrams() {
            let (lane, key) = match token {
                FRONT => (&mut self.forward, self.flows.of(datagram.from, self.poll.registry())),
                Token(key) => (&mut self.reverse, Some(key)),
            };
            let leaves = lane.enter(now, key, &datagram);
            if let Some(key) = key {
                self.flows.open[key].keep_until(leaves.unwrap_or(now));
            }
        }
        Ok(has_more)
    }

    fn deliver(&mut self, now: Time) {
        let (flows, upstream) = (&self.flows.open, self.config.upstream);
        self.forward.deliver(now, |key| (&flows[key].port, Peer { address: upstream, ours: None }));
        self.reverse.deliver(now, |key| (&self.front, flows[key].client));
    }

    /// All that was due by `now` must have been delivered, so that nothing held names a lost flow.
    fn expire(&mut self, now: Time) {
        let idle = self.flows.expire(now - self.config.idle);
        self.reverse.packets.kernel_drops += kernel_drops(&idle);
    }

    fn finish(mut self) -> Counters {
        let Flows { open, opened, .. } = &self.flows;
        self.forward.packets.kernel_drops += kernel_drops([&self.front]);
        self.reverse.packets.kernel_drops += kernel_drops(open.iter().map(|(_, flow)| &flow.port));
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
