//! One QUIC connection, carrying each message on a stream of its own.

use std::collections::{BTreeMap, VecDeque};

use quinn_proto::{
    Chunk, Connection, ConnectionError, Dir, Event, ReadError, StreamEvent, StreamId,
};
use rustc_hash::FxHashMap;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::server::ParsedCertificate;
use stalebed_types::{Blob, NodeId, Span, Time};

use super::credentials::host_name;
use super::{Cause, QuicError};

/// A message of up to this many bytes is sent ahead of larger ones.
const SMALL: usize = 16 << 10;

/// A message that its recipient has not acknowledged.
pub(super) struct Unacked {
    pub payload: Blob,
    /// After this it is not sent again on a new connection.
    pub expires: Time,
}

/// A change that the endpoint must act on.
pub(super) enum StateChange {
    Established,
    Lost(Cause),
}

pub(super) struct Session {
    pub peer: NodeId,
    pub connection: Connection,
    pub established: bool,
    /// Since when the peer has owed an answer and been silent.
    silent_since: Time,
    /// The time of its entry in the endpoint's timers.
    pub timer: Option<Time>,
    /// The messages that have no stream yet.
    waiting: VecDeque<Unacked>,
    /// The messages that have a stream, each with how many bytes the stream has taken.
    sending: BTreeMap<StreamId, (Unacked, usize)>,
    /// The messages that have arrived in part, with zeros where bytes are still missing.
    receiving: FxHashMap<StreamId, Vec<u8>>,
}

impl Session {
    pub fn new(now: Time, peer: NodeId, connection: Connection) -> Self {
        Self {
            peer,
            connection,
            established: false,
            silent_since: now,
            timer: None,
            waiting: VecDeque::new(),
            sending: BTreeMap::new(),
            receiving: FxHashMap::default(),
        }
    }

    pub fn note_packet(&mut self, now: Time) {
        self.silent_since = now;
    }

    pub fn enqueue(&mut self, now: Time, message: Unacked) {
        if !self.awaits_peer() {
            self.silent_since = now;
        }
        self.waiting.push_back(message);
    }

    /// When to give the connection up. QUIC's own probes back off without limit, so after a long
    /// cut they would take as long again to notice that it had ended. QUIC's estimate of the
    /// round trip is no guide either: a peer's long pause inflates it for minutes.
    pub fn give_up_at(&self, max_silence: Span) -> Option<Time> {
        self.awaits_peer().then(|| self.silent_since + max_silence)
    }

    pub fn into_unacked(self) -> impl Iterator<Item = Unacked> {
        self.sending.into_values().map(|(message, _)| message).chain(self.waiting)
    }

    /// Acts on the connection's events, up to the next that concerns the endpoint.
    pub fn poll(
        &mut self,
        inbox: &mut VecDeque<(NodeId, Vec<u8>)>,
    ) -> Result<Option<StateChange>, QuicError> {
        while let Some(event) = self.connection.poll() {
            match event {
                Event::Connected => {
                    self.check_name()?;
                    self.established = true;
                    return Ok(Some(StateChange::Established));
                }
                Event::ConnectionLost { reason } if is_tls_failure(&reason) => {
                    return Err(QuicError::Untrusted { peer: self.peer, why: reason.to_string() });
                }
                Event::ConnectionLost { reason } => {
                    return Ok(Some(StateChange::Lost(reason.into())));
                }
                Event::Stream(StreamEvent::Opened { .. }) => {
                    while let Some(id) = self.connection.streams().accept(Dir::Uni) {
                        self.read(id, inbox);
                    }
                }
                Event::Stream(StreamEvent::Readable { id }) => self.read(id, inbox),
                Event::Stream(StreamEvent::Writable { id }) => self.write(id),
                Event::Stream(StreamEvent::Finished { id }) => drop(self.sending.remove(&id)),
                _ => {}
            }
        }
        Ok(None)
    }

    /// Gives the waiting messages to as many streams as the peer allows.
    pub fn open_streams(&mut self) {
        while self.established
            && !self.waiting.is_empty()
            && let Some(id) = self.connection.streams().open(Dir::Uni)
            && let Some(message) = self.waiting.pop_front()
        {
            // Streams are sent one after another, so that one of several large pages arrives early
            // rather than all late. A small message must not wait behind them.
            let priority = -i32::from(message.payload.len() > SMALL);
            self.connection.send_stream(id).set_priority(priority).ok();
            self.sending.insert(id, (message, 0));
            self.write(id);
        }
    }

    fn awaits_peer(&self) -> bool {
        !(self.established && self.waiting.is_empty() && self.sending.is_empty())
    }

    /// Writes until flow control blocks the stream, which then reports when it is writable again.
    fn write(&mut self, id: StreamId) {
        let Some((message, taken)) = self.sending.get_mut(&id) else { return };
        let mut stream = self.connection.send_stream(id);
        while *taken < message.payload.len() {
            let Ok(more) = stream.write(&message.payload[*taken..]) else { return };
            *taken += more;
        }
        // This fails only on a stream that is finished already.
        stream.finish().ok();
    }

    /// Takes all that has arrived on a stream, even beyond a gap.
    ///
    /// quinn closes a connection when one stream has more than 1,024 separate pieces waiting in its
    /// buffer, and one overflow of a long queue can leave that many. Reading out of order keeps
    /// that buffer empty. A smaller window would also do, but would slow every long, fast path.
    fn read(&mut self, id: StreamId, inbox: &mut VecDeque<(NodeId, Vec<u8>)>) {
        // Most messages are whole at the first read, and an ordered read costs quinn less.
        let is_ordered = !self.receiving.contains_key(&id);
        let mut stream = self.connection.recv_stream(id);
        let Ok(mut chunks) = stream.read(is_ordered) else { return };
        let mut message = self.receiving.remove(&id).unwrap_or_default();
        loop {
            match chunks.next(usize::MAX) {
                Ok(Some(chunk)) => place(&mut message, &chunk),
                Ok(None) => break inbox.push_back((self.peer, message)),
                Err(ReadError::Blocked) => break drop(self.receiving.insert(id, message)),
                Err(ReadError::Reset(_)) => break,
            }
        }
        // The endpoint polls this connection for packets whatever the answer.
        let _ = chunks.finalize();
    }

    /// TLS shows that the peer belongs to this run. This shows that it is the node it sends as.
    fn check_name(&self) -> Result<(), QuicError> {
        let untrusted = |why: String| QuicError::Untrusted { peer: self.peer, why };
        let identity = self.connection.crypto_session().peer_identity();
        let chain = identity.and_then(|identity| identity.downcast::<Vec<CertificateDer>>().ok());
        let certificate = chain.as_ref().and_then(|chain| chain.first());
        let certificate =
            certificate.ok_or_else(|| untrusted("it showed no certificate".into()))?;
        let name =
            ServerName::try_from(host_name(self.peer)).map_err(|e| untrusted(e.to_string()))?;
        ParsedCertificate::try_from(certificate)
            .and_then(|parsed| rustls::client::verify_server_name(&parsed, &name))
            .map_err(|error| untrusted(error.to_string()))
    }
}

/// Puts a chunk at its offset in `message`, which grows to hold it.
fn place(message: &mut Vec<u8>, chunk: &Chunk) {
    let start = chunk.offset as usize;
    message.resize(message.len().max(start), 0);
    let (inside, beyond) = chunk.bytes.split_at(chunk.bytes.len().min(message.len() - start));
    message[start..][..inside.len()].copy_from_slice(inside);
    message.extend_from_slice(beyond);
}

/// RFC 9001 §4.8 maps TLS alerts to this range of codes.
fn is_tls_failure(reason: &ConnectionError) -> bool {
    let code = match reason {
        ConnectionError::TransportError(error) => error.code,
        ConnectionError::ConnectionClosed(close) => close.error_code,
        _ => return false,
    };
    (0x100..0x200).contains(&u64::from(code))
}
