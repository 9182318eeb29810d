//! Shapes the UDP or TCP traffic of unmodified programs with Stalebed's link model, on the real
//! clock. This is the library behind the command `stalebed relay`.
//!
//! A [`Relay`] listens on one address and forwards what it receives to another, the *upstream*.
//! All its clients share one link to the upstream, and one link back.
//!
//! ```
//! use std::net::UdpSocket;
//! use std::time::{Duration, Instant};
//!
//! use stalebed_relay::{Config, Relay, SocketType};
//!
//! let server = UdpSocket::bind("127.0.0.1:0")?;
//! let mut config = Config::new(SocketType::Udp, server.local_addr()?);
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
//! The module [`tcp`] has the parts from which to build connections that cross several links.

mod compat;
mod config;
mod counters;
pub mod tcp;
mod udp;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

pub use compat::*;
pub use config::{Config, Cut, Shaping, SocketType, unfit_for_tcp};
pub use counters::{Counters, Packets, Traffic};
use socket2::Socket;
pub use udp::SOCKET_BUFFER;

/// A relay that is bound to its address. Until it runs, traffic waits in the kernel's buffers.
pub struct Relay {
    config: Config,
    /// The listening socket, of the type that `config` names.
    socket: Socket,
}

impl Relay {
    /// Checks `config` and binds its listening address. Settings that cannot apply give an error
    /// of the kind `InvalidInput`.
    pub fn bind(mut config: Config) -> io::Result<Self> {
        let invalid = |why| io::Error::new(io::ErrorKind::InvalidInput, why);
        config.check().map_err(invalid)?;
        stalebed_linux::raise_open_file_limit();
        let socket: Socket = match config.transport {
            SocketType::Udp => udp::bind(config.listen)?.into(),
            SocketType::Tcp => tcp::listen(config.listen)?.into(),
        };
        config.listen = socket.local_addr()?.as_socket().expect("it is an IP socket");
        // Check again, because the port that the kernel chose for port 0 could be the upstream's.
        config.check().map_err(invalid)?;
        Ok(Self { config, socket })
    }

    /// The address that clients send to, with the port that was really bound.
    pub fn address(&self) -> SocketAddr {
        self.config.listen
    }

    /// Relays until `stop` is set or the configured duration is over. The times of cuts and changes
    /// count from this call.
    pub fn run(self, stop: &AtomicBool) -> io::Result<Counters> {
        match self.config.transport {
            SocketType::Udp => udp::run(&self.config, self.socket.into(), stop),
            SocketType::Tcp => tcp::run(&self.config, self.socket.into(), stop),
        }
    }

    /// Runs the relay on a thread of its own.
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

    /// Stops the relay, waits for its thread, and returns its counters.
    pub fn stop(mut self) -> io::Result<Counters> {
        let thread = self.thread.take().expect("only `stop` takes the thread");
        drop(self);
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}
