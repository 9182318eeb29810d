//! Reliable messages over QUIC, on the run's clock.
//!
//! Connections persist, and either end may open one. When one is reset or falls silent, the
//! messages that it had not delivered go out again on a new one, so a message may arrive twice.
//! Each such ending is reported as a [`Closure`].

mod closure;
mod config;
mod credentials;
mod session;
#[cfg(test)]
mod tests;

use std::collections::{BTreeSet, VecDeque};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::{Duration, Instant};

use bytes::BytesMut;
pub use closure::{Cause, Closure};
pub use credentials::{Authority, Credentials};
use quinn_proto::{ClientConfig, ConnectionHandle, DatagramEvent, Endpoint, EndpointEvent};
use rustc_hash::FxHashMap;
use session::{Session, StateChange, Unacked};
use stalebed_emulator::{Channel, Packet};
use stalebed_types::{Blob, Destination, NodeId, Seed, Span, Time, earliest};

#[derive(Debug, thiserror::Error)]
pub enum QuicError {
    #[error("cannot make a certificate: {0}")]
    Certificate(#[from] rcgen::Error),
    #[error("cannot set up TLS: {0}")]
    Tls(#[from] rustls::Error),
    #[error("cannot set up QUIC: {0}")]
    Setup(String),
    #[error("TLS with node {peer} failed: {why}")]
    Untrusted { peer: NodeId, why: String },
}

/// A node's address inside the emulated network. No socket is ever bound to it.
pub fn address(node: NodeId) -> SocketAddrV4 {
    SocketAddrV4::new(Ipv4Addr::from_bits(0x7f00_0001 + node.0), 4433)
}

/// A peer's connections: at most one opened by each end.
#[derive(Default)]
struct Peer {
    inbound: Option<ConnectionHandle>,
    outbound: Option<ConnectionHandle>,
    /// The one to send on: the last to be opened or note_packet from.
    current: Option<ConnectionHandle>,
}

pub(crate) struct Quic {
    me: NodeId,
    endpoint: Endpoint,
    client: ClientConfig,
    /// The instant that stands for the start of the run.
    origin: Instant,
    /// For how long a message is sent again on new connections before it is given up.
    lifetime: Span,
    sessions: FxHashMap<ConnectionHandle, Box<Session>>,
    peers: FxHashMap<NodeId, Peer>,
    /// The connections that may have something to send. No others are polled.
    dirty: Vec<ConnectionHandle>,
    timers: BTreeSet<(Time, ConnectionHandle)>,
    inbox: VecDeque<(NodeId, Vec<u8>)>,
    /// The connections that have ended since [`Self::closures`] was last emptied.
    closures: Vec<Closure>,
    buffer: Vec<u8>,
}

impl Quic {
    pub fn new(
        me: NodeId,
        credentials: &Credentials,
        seed: Seed,
        lifetime: Span,
    ) -> Result<Self, QuicError> {
        let (endpoint, client) = config::endpoint(credentials, seed)?;
        Ok(Self {
            me,
            endpoint,
            client,
            origin: Instant::now(),
            lifetime,
            sessions: FxHashMap::default(),
            peers: FxHashMap::default(),
            dirty: Vec::new(),
            timers: BTreeSet::new(),
            inbox: VecDeque::new(),
            closures: Vec::new(),
            buffer: Vec::new(),
        })
    }

    pub fn connect(&mut self, now: Time, to: NodeId) -> Result<(), QuicError> {
        self.connection_to(now, to).map(drop)
    }

    pub fn send(&mut self, now: Time, to: NodeId, payload: Blob) -> Result<(), QuicError> {
        self.enqueue(now, to, Unacked { payload, expires: now + self.lifetime })
    }

    /// Takes a packet. The messages that it completes come from [`Self::next_message`].
    pub fn receive(
        &mut self,
        now: Time,
        from: NodeId,
        packet: &[u8],
        out: &mut Vec<Packet>,
    ) -> Result<(), QuicError> {
        let (instant, remote) = (self.instant(now), address(from).into());
        self.buffer.clear();
        let event = self.endpoint.handle(
            instant,
            remote,
            None,
            None,
            BytesMut::from(packet),
            &mut self.buffer,
        );
        let response = match event {
            None => None,
            Some(DatagramEvent::Response(response)) => Some(response),
            Some(DatagramEvent::ConnectionEvent(handle, event)) => {
                if let Some(session) = self.sessions.get_mut(&handle) {
                    session.note_packet(now);
                    session.connection.handle_event(event);
                    self.poll_connection(now, handle)?;
                }
                None
            }
            Some(DatagramEvent::NewConnection(incoming)) => {
                match self.endpoint.accept(incoming, instant, &mut self.buffer, None) {
                    Ok((handle, connection)) => {
                        self.sessions.insert(handle, Box::new(Session::new(now, from, connection)));
                        self.poll_connection(now, handle)?;
                        None
                    }
                    Err(refusal) => refusal.response,
                }
            }
        };
        out.extend(
            response.map(|response| packet_to(self.me, from, &self.buffer[..response.size])),
        );
        Ok(())
    }

    pub fn next_message(&mut self) -> Option<(NodeId, Vec<u8>)> {
        self.inbox.pop_front()
    }

    /// The connections that have ended, for the caller to take.
    pub fn closures(&mut self) -> &mut Vec<Closure> {
        &mut self.closures
    }

    /// Fires the timers that are due, and sends what can be sent.
    pub fn flush(&mut self, now: Time, out: &mut Vec<Packet>) -> Result<(), QuicError> {
        loop {
            if let Some(&(due, handle)) = self.timers.first()
                && due <= now
            {
                self.time_out(now, handle)?;
            } else if let Some(handle) = self.dirty.pop() {
                self.transmit(now, handle, out);
            } else {
                return Ok(());
            }
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.timers.first().map(|&(due, _)| due)
    }

    pub fn round_trip(&self, peer: NodeId) -> Option<Span> {
        let session = self.sessions.get(&self.peers.get(&peer)?.current?)?;
        session.established.then(|| session.connection.rtt().into())
    }

    fn instant(&self, now: Time) -> Instant {
        self.origin + Duration::from(now.since(Time::START))
    }

    /// How long a peer that owes an answer may be silent. Two more connections must fit within a
    /// message's lifetime.
    fn max_silence(&self) -> Span {
        Span::from_nanos(self.lifetime.nanos() / 3)
    }

    fn connection_to(&mut self, now: Time, to: NodeId) -> Result<ConnectionHandle, QuicError> {
        let instant = self.instant(now);
        let peer = self.peers.entry(to).or_default();
        if let Some(handle) = peer.current.or(peer.outbound).or(peer.inbound) {
            return Ok(handle);
        }
        tracing::debug!(%to, "opening a connection");
        let name = credentials::host_name(to);
        let opened = self.endpoint.connect(instant, self.client.clone(), address(to).into(), &name);
        let (handle, connection) = opened.map_err(|error| QuicError::Setup(error.to_string()))?;
        (peer.outbound, peer.current) = (Some(handle), Some(handle));
        self.sessions.insert(handle, Box::new(Session::new(now, to, connection)));
        self.mark_dirty(handle);
        Ok(handle)
    }

    fn enqueue(&mut self, now: Time, to: NodeId, message: Unacked) -> Result<(), QuicError> {
        let handle = self.connection_to(now, to)?;
        if let Some(session) = self.sessions.get_mut(&handle) {
            session.enqueue(now, message);
        }
        self.mark_dirty(handle);
        Ok(())
    }

    fn mark_dirty(&mut self, handle: ConnectionHandle) {
        if self.dirty.last() != Some(&handle) {
            self.dirty.push(handle);
        }
    }

    /// Handles a connection's events, after a packet or a timeout.
    fn poll_connection(&mut self, now: Time, handle: ConnectionHandle) -> Result<(), QuicError> {
        self.mark_dirty(handle);
        while let Some(session) = self.sessions.get_mut(&handle) {
            let unread = self.inbox.len();
            let change = session.poll(&mut self.inbox)?;
            if let Some(StateChange::Lost(cause)) = change {
                self.closures.push(Closure { peer: session.peer, cause });
                return self.close(now, handle);
            }
            while let Some(event) = session.connection.poll_endpoint_events() {
                if let Some(event) = self.endpoint.handle_event(handle, event) {
                    session.connection.handle_event(event);
                }
            }
            if change.is_some() || self.inbox.len() > unread {
                self.peers.entry(session.peer).or_default().current = Some(handle);
            }
            if change.is_none() {
                break;
            }
            // A peer that opens a second connection has given up its first, and reported that.
            if session.connection.side().is_server()
                && let Some(old) =
                    self.peers.entry(session.peer).or_default().inbound.replace(handle)
            {
                self.close(now, old)?;
            }
        }
        Ok(())
    }

    /// Drops a connection without telling the peer, as a crash would, and queues its unacknowledged
    /// messages on another.
    fn close(&mut self, now: Time, handle: ConnectionHandle) -> Result<(), QuicError> {
        let Some(session) = self.sessions.remove(&handle) else { return Ok(()) };
        self.endpoint.handle_event(handle, EndpointEvent::drained());
        if let Some(due) = session.timer {
            self.timers.remove(&(due, handle));
        }
        let to = session.peer;
        tracing::debug!(%to, "dropped a connection");
        let peer = self.peers.entry(to).or_default();
        for slot in [&mut peer.inbound, &mut peer.outbound, &mut peer.current] {
            slot.take_if(|held| *held == handle);
        }
        let mut messages = session.into_unacked().filter(|message| message.expires > now);
        messages.try_for_each(|message| self.enqueue(now, to, message))
    }

    fn time_out(&mut self, now: Time, handle: ConnectionHandle) -> Result<(), QuicError> {
        let (instant, max_silence) = (self.instant(now), self.max_silence());
        self.timers.pop_first();
        let Some(session) = self.sessions.get_mut(&handle) else { return Ok(()) };
        session.timer = None;
        if session.give_up_at(max_silence).is_some_and(|at| at <= now) {
            self.closures.push(Closure { peer: session.peer, cause: Cause::Silence(max_silence) });
            return self.close(now, handle);
        }
        session.connection.handle_timeout(instant);
        self.poll_connection(now, handle)
    }

    fn transmit(&mut self, now: Time, handle: ConnectionHandle, out: &mut Vec<Packet>) {
        let (instant, max_silence) = (self.instant(now), self.max_silence());
        let Some(session) = self.sessions.get_mut(&handle) else { return };
        session.open_streams();
        self.buffer.clear();
        while let Some(sent) = session.connection.poll_transmit(instant, 1, &mut self.buffer) {
            out.push(packet_to(self.me, session.peer, &self.buffer[..sent.size]));
            self.buffer.clear();
        }
        let timeout = session.connection.poll_timeout();
        let timeout =
            timeout.map(|at| Span::from(at.saturating_duration_since(self.origin)).into());
        // quinn's pacer can round a wait down to nothing, and then needs time to pass.
        let due = earliest(timeout, session.give_up_at(max_silence)).map(|at| at.max(now + TICK));
        if due != session.timer {
            if let Some(old) = std::mem::replace(&mut session.timer, due) {
                self.timers.remove(&(old, handle));
            }
            self.timers.extend(due.map(|due| (due, handle)));
        }
    }
}

/// The least time that a connection is made to wait.
const TICK: Span = Span::from_nanos(1000);

fn packet_to(from: NodeId, to: NodeId, payload: &[u8]) -> Packet {
    let (to, payload) = (Destination::Node(to), Blob::from(payload));
    Packet { from, to, channel: Channel::Quic, payload }
}
