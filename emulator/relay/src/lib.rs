//! The link model on the real clock, between programs that know nothing of it.
//!
//! A [`Relay`] listens on one address and passes what it gets to another, through one link that
//! all its clients share.
//!
//! ```
//! use std::net::UdpSocket;
//! use std::time::{Duration, Instant};
//!
//! use stalebed_relay::{Config, Relay, Transport};
//!
//! let server = UdpSocket::bind("127.0.0.1:0")?;
//! let mut config = Config::new(Transport::Udp, server.local_addr()?);
//! config.forward.link.delay = "20ms".parse()?;
//! let relay = Relay::bind(config)?.spawn();
//!
//! let sent = Instant::now();
//! UdpSocket::bind("127.0.0.1:0")?.send_to(b"hello", relay.address())?;
//! server.recv(&mut [0; 5])?;
//! assert!(sent.elapsed() >= Duration::from_millis(19));
//! assert_eq!(relay.stop()?.forward.delivered_bytes, 5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`tcp`] has the parts for streams that cross several links.

mod config;
mod counters;
pub mod tcp;
mod udp;

use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

pub use config::{Config, Cut, Shaping, Transport, unfit_for_tcp};
pub use counters::{Counters, Packets, Traffic};
pub use udp::SOCKET_BUFFER;

/// How soon a relay notices that it is to stop.
const STOP_CHECK: Duration = Duration::from_millis(50);

/// A relay that has its address. What is sent there waits until it runs.
pub struct Relay {
    config: Config,
    listener: Listener,
}

enum Listener {
    Udp(UdpSocket),
    Tcp(TcpListener),
}

impl Relay {
    /// Settings that cannot apply give an error of the kind `InvalidInput`.
    pub fn bind(mut config: Config) -> io::Result<Self> {
        let invalid = |why| io::Error::new(io::ErrorKind::InvalidInput, why);
        config.check().map_err(invalid)?;
        stalebed_linux::allow_all_files();
        let listener = match config.transport {
            Transport::Udp => Listener::Udp(udp::bind(config.listen)?),
            Transport::Tcp => Listener::Tcp(tcp::listen(config.listen)?),
        };
        config.listen = match &listener {
            Listener::Udp(socket) => socket.local_addr(),
            Listener::Tcp(socket) => socket.local_addr(),
        }?;
        // The port that the kernel chose could be the upstream's.
        config.check().map_err(invalid)?;
        Ok(Self { config, listener })
    }

    pub fn address(&self) -> SocketAddr {
        self.config.listen
    }

    /// Relays until `stop` is set or the configured time is up. Cuts and changes count from now.
    pub fn run(self, stop: &AtomicBool) -> io::Result<Counters> {
        match self.listener {
            Listener::Udp(socket) => udp::run(&self.config, socket, stop),
            Listener::Tcp(socket) => tcp::run(&self.config, socket, stop),
        }
    }

    /// Runs it on a thread of its own.
    pub fn spawn(self) -> Running {
        let (address, stop) = (self.address(), Arc::new(AtomicBool::new(false)));
        let flag = stop.clone();
        Running { address, stop, thread: Some(thread::spawn(move || self.run(&flag))) }
    }
}

/// A relay on its own thread, which ends soon after this is dropped.
pub struct Running {
    address: SocketAddr,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<io::Result<Counters>>>,
}

impl Running {
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn stop(mut self) -> io::Result<Counters> {
        let thread = self.thread.take().expect("only this takes the thread");
        drop(self);
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}
