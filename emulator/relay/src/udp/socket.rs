//! A UDP socket that moves many datagrams in each system call.

use std::io::{self, ErrorKind, IoSliceMut};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, RawFd};
use std::time::{Duration, SystemTime};

use quinn_udp::{BATCH_SIZE, EcnCodepoint, RecvMeta, Transmit, UdpSocketState};
use socket2::SockRef;
use stalebed_emulator::MAX_PAYLOAD;

/// The size in bytes that each UDP socket requests for its receive and send buffers. The kernel
/// caps them at `net.core.rmem_max` and `net.core.wmem_max`.
pub const SOCKET_BUFFER: usize = 4 << 20;
const MAX_DATAGRAM: usize = 1 << 16;
/// How many full packets fit in the 64 KiB that the kernel splits in one send (GSO).
const MAX_SEGMENTS: usize = 44;

pub(super) struct BatchSocket {
    socket: UdpSocket,
    state: UdpSocketState,
}

/// The other end of an exchange of datagrams.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Peer {
    pub address: SocketAddr,
    /// The address of this machine that the peer sent to, from which answers must come.
    pub local_ip: Option<IpAddr>,
}

/// Holds the datagrams that one system call has received.
pub(super) struct ReceiveBuffer {
    bytes: Vec<u8>,
    details: [RecvMeta; BATCH_SIZE],
    count: usize,
}

/// One datagram in a [`ReceiveBuffer`].
pub(super) struct Received<'a> {
    pub from: Peer,
    pub ecn: Option<EcnCodepoint>,
    /// How long the datagram waited in the kernel before it was read.
    pub waited: Duration,
    pub payload: &'a [u8],
}

/// Binds a UDP socket with large buffers.
pub(crate) fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(address)?;
    SockRef::from(&socket).set_recv_buffer_size(SOCKET_BUFFER)?;
    SockRef::from(&socket).set_send_buffer_size(SOCKET_BUFFER)?;
    Ok(socket)
}

impl BatchSocket {
    pub fn new(socket: UdpSocket) -> io::Result<Self> {
        Ok(Self { state: UdpSocketState::new((&socket).into())?, socket })
    }

    /// Fills `buffer`, and returns whether more may be waiting.
    pub fn receive(&self, buffer: &mut ReceiveBuffer) -> io::Result<bool> {
        let mut slots = buffer.bytes.chunks_mut(MAX_DATAGRAM).map(IoSliceMut::new);
        let mut slots: [_; BATCH_SIZE] =
            std::array::from_fn(|_| slots.next().expect("the buffer has `BATCH_SIZE` slots"));
        buffer.count = 0;
        match self.state.recv((&self.socket).into(), &mut slots, &mut buffer.details) {
            Ok(count) => buffer.count = count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) if is_about_earlier_send(&error) => return Ok(true),
            Err(error) => return Err(error),
        }
        Ok(buffer.count == BATCH_SIZE)
    }

    /// How many datagrams of this size one call can send.
    pub fn batch_limit(&self, size: usize) -> usize {
        match size {
            1..=MAX_PAYLOAD => self.state.max_gso_segments().min(MAX_SEGMENTS),
            _ => 1,
        }
    }

    /// Sends `batch` as datagrams of `size`, and returns whether the kernel took them.
    pub fn send(&self, to: Peer, ecn: Option<EcnCodepoint>, batch: &[u8], size: usize) -> bool {
        let transmit = Transmit {
            destination: to.address,
            ecn,
            contents: batch,
            segment_size: Some(size),
            src_ip: to.local_ip,
        };
        let send = || self.state.try_send((&self.socket).into(), &transmit);
        send()
            .or_else(|error| if is_about_earlier_send(&error) { send() } else { Err(error) })
            .is_ok()
    }
}

impl AsRawFd for BatchSocket {
    fn as_raw_fd(&self) -> RawFd {
        self.socket.as_raw_fd()
    }
}

/// Whether `error` is the ICMP answer to an earlier send. A connected socket reports that on its
/// next call, be it a send or a receive.
fn is_about_earlier_send(error: &io::Error) -> bool {
    use ErrorKind::{ConnectionRefused, HostUnreachable, NetworkUnreachable};
    matches!(error.kind(), ConnectionRefused | HostUnreachable | NetworkUnreachable)
}

impl ReceiveBuffer {
    pub fn new() -> Self {
        let details = [RecvMeta::default(); BATCH_SIZE];
        Self { bytes: vec![0; BATCH_SIZE * MAX_DATAGRAM], details, count: 0 }
    }

    /// The datagrams in order of arrival. One slot of the buffer may hold several that the kernel
    /// has joined (GRO), or one that is empty.
    pub fn datagrams(&self) -> impl Iterator<Item = Received<'_>> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let slots = self.details[..self.count].iter().zip(self.bytes.chunks(MAX_DATAGRAM));
        slots.flat_map(move |(detail, slot)| {
            let from = Peer { address: detail.addr, local_ip: detail.dst_ip };
            let waited = now.saturating_sub(detail.timestamp.unwrap_or(now));
            let payloads = slot[..detail.len].chunks(detail.stride.max(1));
            let payloads = payloads.chain((detail.len == 0).then_some(&slot[..0]));
            payloads.map(move |payload| Received { from, ecn: detail.ecn, waited, payload })
        })
    }
}
