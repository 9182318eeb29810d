//! Everything that Stalebed needs and only Linux has. A port to another system starts here.

#[cfg(not(target_os = "linux"))]
compile_error!(
    "Stalebed runs only on Linux, whose timers and process control it needs; use a container, a virtual machine or WSL 2"
);

mod family;
mod limits;
mod scheduling;
mod sockets;

pub use family::{Family, remove_shared_memory};
pub use limits::Limits;
pub use scheduling::{Alarm, Core, die_with, spawn_alike};
pub use sockets::{allow_all_files, kernel_drops};
