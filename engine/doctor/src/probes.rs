//! Measures timers, and the relay's delay and packet rate. All traffic stays on loopback.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use serde::Serialize;
use stalebed_linux::PreciseTimer;
use stalebed_relay::{Config, Relay, Running, SocketType};
use stalebed_types::Span;

pub const ANY_PORT: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
/// The size of the test packets, which is the smallest that a full QUIC packet can be.
pub const PACKET_BYTES: usize = 1200;
/// The time that the timer waits for, and the delay of the link. It is long enough for a core to go
/// to sleep.
pub const WAIT: Span = Span::from_millis(2);
/// The most packets in flight. This many fit in the smallest usual socket buffer.
const WINDOW: u64 = 64;
/// A packet that has not arrived after this long counts as lost.
const TIMEOUT: Duration = Duration::from_secs(2);

/// How much later than asked something happened.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Lateness {
    pub samples: usize,
    pub mean_s: f64,
    pub median_s: f64,
    pub p99_s: f64,
    pub max_s: f64,
}

impl Lateness {
    /// Repeats `wait`, which should take [`WAIT`], for about `length`.
    fn of(length: Duration, mut wait: impl FnMut() -> io::Result<()>) -> io::Result<Self> {
        let (began, mut late) = (Instant::now(), Vec::new());
        while late.is_empty() || began.elapsed() < length {
            let asked = Instant::now();
            wait()?;
            late.push(asked.elapsed().saturating_sub(WAIT.into()).as_secs_f64());
        }
        late.sort_by(f64::total_cmp);
        let rank = |percent: usize| late[(late.len() * percent).div_ceil(100) - 1];
        let (samples, sum) = (late.len(), late.iter().sum::<f64>());
        let mean_s = sum / samples as f64;
        Ok(Self { samples, mean_s, median_s: rank(50), p99_s: rank(99), max_s: rank(100) })
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct PacketRate {
    pub per_s: f64,
    pub lost: u64,
}

/// Starts a relay that delays the packets to `upstream`, and does nothing else.
pub fn relay(upstream: SocketAddr, delay: Span) -> io::Result<Running> {
    let mut config = Config::new(SocketType::Udp, upstream);
    config.forward.link.delay = delay;
    Ok(Relay::bind(config)?.spawn())
}

/// Returns a sending socket, a receiving socket, and the relay between them.
fn path(delay: Span) -> io::Result<(UdpSocket, UdpSocket, Running)> {
    let (sender, receiver) = (UdpSocket::bind(ANY_PORT)?, UdpSocket::bind(ANY_PORT)?);
    let relay = relay(receiver.local_addr()?, delay)?;
    sender.connect(relay.address())?;
    receiver.set_read_timeout(Some(TIMEOUT))?;
    Ok((sender, receiver, relay))
}

/// Measures the lateness of the kernel timer that every real-clock delay waits on.
pub fn timer(length: Duration) -> io::Result<Lateness> {
    let alarm = PreciseTimer::new()?;
    Lateness::of(length, || alarm.readable_within(&alarm, WAIT.into()).map(drop))
}

/// Measures the lateness of a packet across a link, as the programs at its ends see it.
pub fn delay(length: Duration) -> io::Result<Lateness> {
    let (sender, receiver, relay) = path(WAIT)?;
    let cross = || sender.send(&[0]).and_then(|_| receiver.recv(&mut [0])).map(drop);
    // The first packet is not timed, because it makes the relay open a socket for this client.
    cross()?;
    let lateness = Lateness::of(length, cross)?;
    relay.stop().map(|_| lateness)
}

/// Measures how many packets the relay forwards per second. Both ends make a system call for each
/// packet, and a window keeps the buffers from overflowing.
pub fn packet_rate(length: Duration) -> io::Result<PacketRate> {
    let (sender, receiver, relay) = path(Span::ZERO)?;
    let (began, mut packet) = (Instant::now(), [0; PACKET_BYTES]);
    let (mut sent, mut received, mut lost) = (0, 0, 0);
    while sent == 0 || began.elapsed() < length {
        while sent < received + lost + WINDOW {
            sender.send(&packet)?;
            sent += 1;
        }
        match receiver.recv(&mut packet) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => lost = sent - received,
            other => received += other.map(|_| 1)?,
        }
    }
    let per_s = received as f64 / began.elapsed().as_secs_f64();
    relay.stop().map(|_| PacketRate { per_s, lost })
}
