//! A UDP socket that moves many datagrams in each system call.

use std::io::{self, ErrorKind, IoSliceMut};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, RawFd};
use std::time::{Duration, SystemTime};

use quinn_udp::{BATCH_SIZE, EcnCodepoint, RecvMeta, Transmit, UdpSocketState};
use socket2::SockRef;
use stalebed_emulator::MAX_PAYLOAD;

/// What each UDP socket asks for. The kernel holds this to `net.core.rmem_max`.
pub const SOCKET_BUFFER: usize = 4 << 20;
const MAX_DATAGRAM: usize = 1 << 16;
/// So many full packets fit in one datagram, which the kernel splits.
const MAX_TRAIN: usize = 44;

pub(super) struct Port {
    socket: UdpSocket,
    state: UdpSocketState,
}

/// Where a datagram goes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Peer {
    pub address: SocketAddr,
    /// Which of our addresses it knows us by.
    pub ours: Option<IpAddr>,
}

/// Room for one call's datagrams.
pub(super) struct Inbox {
    bytes: Vec<u8>,
    details: [RecvMeta; BATCH_SIZE],
    count: usize,
}

pub(super) struct Received<'a> {
    pub from: Peer,
    pub ecn: Option<EcnCodepoint>,
    /// How long it waited in the kernel.
    pub waited: Duration,
    pub payload: &'a [u8],
}

pub(crate) fn bind(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(address)?;
    SockRef::from(&socket).set_recv_buffer_size(SOCKET_BUFFER)?;
    SockRef::from(&socket).set_send_buffer_size(SOCKET_BUFFER)?;
    Ok(socket)
}

impl Port {
    pub fn new(socket: UdpSocket) -> io::Result<Self> {
        Ok(Self { state: UdpSocketState::new((&socket).into())?, socket })
    }

    /// Fills `inbox`, and says whether more may be waiting.
    pub fn receive(&self, inbox: &mut Inbox) -> io::Result<bool> {
        let mut slots = inbox.bytes.chunks_mut(MAX_DATAGRAM).map(IoSliceMut::new);
        let mut slots: [_; BATCH_SIZE] =
            std::array::from_fn(|_| slots.next().expect("there is a slot for each"));
        inbox.count = 0;
        match self.state.recv((&self.socket).into(), &mut slots, &mut inbox.details) {
            Ok(count) => inbox.count = count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) if is_about_earlier_send(&error) => return Ok(true),
            Err(error) => return Err(error),
        }
        Ok(inbox.count == BATCH_SIZE)
    }

    /// How many datagrams of this size one call can send.
    pub fn train_limit(&self, size: usize) -> usize {
        match size {
            1..=MAX_PAYLOAD => self.state.max_gso_segments().min(MAX_TRAIN),
            _ => 1,
        }
    }

    /// Sends `train` as datagrams of `size`, and says whether the kernel took them.
    pub fn send(&self, to: Peer, ecn: Option<EcnCodepoint>, train: &[u8], size: usize) -> bool {
        let transmit = Transmit {
            destination: to.address,
            ecn,
            contents: train,
            segment_size: Some(size),
            src_ip: to.ours,
        };
        let send = || self.state.try_send((&self.socket).into(), &transmit);
        send()
            .or_else(|error| if is_about_earlier_send(&error) { send() } else { Err(error) })
            .is_ok()
    }
}

impl AsRawFd for Port {
    fn as_raw_fd(&self) -> RawFd {
        self.socket.as_raw_fd()
    }
}

/// A connected socket reports an ICMP error on its next call, whatever that is.
fn is_about_earlier_send(error: &io::Error) -> bool {
    use ErrorKind::{ConnectionRefused, HostUnreachable, NetworkUnreachable};
    matches!(error.kind(), ConnectionRefused | HostUnreachable | NetworkUnreachable)
}

impl Inbox {
    pub fn new() -> Self {
        let details = [RecvMeta::default(); BATCH_SIZE];
        Self { bytes: vec![0; BATCH_SIZE * MAX_DATAGRAM], details, count: 0 }
    }

    /// A slot may hold several datagrams that the kernel has joined, or one that is empty.
    pub fn datagrams(&self) -> impl Iterator<Item = Received<'_>> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let slots = self.details[..self.count].iter().zip(self.bytes.chunks(MAX_DATAGRAM));
        slots.flat_map(move |(detail, slot)| {
            let from = Peer { address: detail.addr, ours: detail.dst_ip };
            let waited = now.saturating_sub(detail.timestamp.unwrap_or(now));
            let payloads = slot[..detail.len].chunks(detail.stride.max(1));
            let payloads = payloads.chain((detail.len == 0).then_some(&slot[..0]));
            payloads.map(move |payload| Received { from, ecn: detail.ecn, waited, payload })
        })
    }
}
