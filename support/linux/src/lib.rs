//! The system calls and `/proc` files that Stalebed needs and only Linux has: precise timers,
//! pinning to a core, control of a process's descendants, and the kernel's limits. A port to
//! another system starts here.
//!
//! This waits up to 2 ms for a datagram that never comes:
//!
//! ```
//! use std::net::UdpSocket;
//! use std::time::{Duration, Instant};
//!
//! use stalebed_linux::PreciseTimer;
//!
//! let socket = UdpSocket::bind("127.0.0.1:0")?;
//! let (began, wait) = (Instant::now(), Duration::from_millis(2));
//! assert!(!PreciseTimer::new()?.readable_within(&socket, wait)?);
//! assert!(began.elapsed() >= wait);
//! # Ok::<(), std::io::Error>(())
//! ```

#[cfg(not(target_os = "linux"))]
compile_error!(
    "Stalebed runs only on Linux, whose timers and process control it needs; use a container, a virtual machine or WSL 2"
);

mod compat;
mod limits;
mod process_tree;
mod scheduling;
mod sockets;

pub use compat::*;
pub use limits::Limits;
pub use process_tree::{ProcessTree, remove_shared_memory};
pub use scheduling::{CorePin, PreciseTimer, exit_with_parent, spawn_without_aslr};
pub use sockets::{kernel_drops, raise_open_file_limit};
