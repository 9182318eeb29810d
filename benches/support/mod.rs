//! A UDP client and server that share no code with the relay, and the programs between them.

use std::io::{BufRead, BufReader, IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::socket::{MsgFlags, MultiHeaders, recvmmsg, sendmmsg, setsockopt, sockopt};
use nix::sys::time::TimeSpec;

pub const SIZE: usize = 1200;
pub const BATCH: usize = 64;
pub type Datagram = [u8; SIZE];

/// Binds a socket with a large receive buffer to a free port of 127.0.0.1.
pub fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    setsockopt(&socket, sockopt::RcvBuf, &(4 << 20)).unwrap();
    socket
}

/// Moves up to [`BATCH`] datagrams in one system call.
pub struct Batch {
    pub datagrams: Vec<Datagram>,
    /// When the kernel received each datagram. These are zero unless the socket asks for them.
    pub stamps: Vec<Duration>,
    sending: MultiHeaders<()>,
    receiving: MultiHeaders<()>,
}

impl Batch {
    pub fn new() -> Self {
        Self {
            datagrams: vec![[0; SIZE]; BATCH],
            stamps: Vec::new(),
            sending: MultiHeaders::preallocate(BATCH, None),
            receiving: MultiHeaders::preallocate(BATCH, Some(nix::cmsg_space!(TimeSpec))),
        }
    }

    /// Sends the first `count` datagrams on a connected socket.
    pub fn send(&mut self, socket: &UdpSocket, count: usize) {
        let slices: [_; BATCH] = std::array::from_fn(|at| [IoSlice::new(&self.datagrams[at])]);
        let (slices, flags) = (&slices[..count], MsgFlags::empty());
        // A failure shows as loss.
        sendmmsg(socket.as_raw_fd(), &mut self.sending, slices, [None; BATCH], [], flags).ok();
    }

    /// Receives a batch, and returns its size. It waits for the first datagram as long as the
    /// socket's settings say, and takes only those others that have already arrived.
    pub fn receive(&mut self, socket: &UdpSocket) -> usize {
        let mut slots = self.datagrams.iter_mut().map(|slot| [IoSliceMut::new(slot)]);
        let mut slots: [_; BATCH] = std::array::from_fn(|_| slots.next().unwrap());
        let flags = MsgFlags::MSG_WAITFORONE;
        let received = recvmmsg(socket.as_raw_fd(), &mut self.receiving, &mut slots, flags, None);
        self.stamps.clear();
        for message in received.into_iter().flatten() {
            use nix::sys::socket::ControlMessageOwned::ScmTimestampns;
            assert_eq!(message.bytes, SIZE);
            self.stamps.push(match message.cmsgs().unwrap().next() {
                Some(ScmTimestampns(stamp)) => stamp.into(),
                _ => Duration::ZERO,
            });
        }
        self.stamps.len()
    }
}

/// A process that passes datagrams on, until it is dropped.
pub struct Forwarder {
    pub process: Child,
    pub address: SocketAddr,
}

impl Forwarder {
    /// Starts `stalebed relay` with these flags.
    pub fn relay(upstream: &UdpSocket, flags: &str) -> Self {
        let ends = format!("0={}", upstream.local_addr().unwrap());
        let mut command = Command::new(env!("CARGO_BIN_EXE_stalebed"));
        command.args(["relay", "--for", "5min", "--udp", &ends]).args(flags.split_whitespace());
        Self::start(&mut command)
    }

    /// Starts a forwarder, which must print `Listening on ADDRESS,` when it is ready.
    pub fn start(command: &mut Command) -> Self {
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(process.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        Self { process, address: line.split([' ', ',']).nth(2).unwrap().parse().unwrap() }
    }

    pub fn client(&self) -> UdpSocket {
        let client = socket();
        client.connect(self.address).unwrap();
        client
    }
}

impl Drop for Forwarder {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}
