//! What the kernel allows this user.

use std::fs;

use rustix::process::{Resource, getrlimit, getuid};

/// The kernel's limits, and the machine's load. A field is `None` if there is no such limit, or if
/// it cannot be read.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The largest receive buffer that a socket may have, in bytes: `net.core.rmem_max`.
    pub receive_buffer: Option<u64>,
    /// The largest send buffer that a socket may have, in bytes: `net.core.wmem_max`.
    pub send_buffer: Option<u64>,
    /// The hard limit on open files, up to which a process may raise its own limit.
    pub open_files: Option<u64>,
    /// The limit on processes: the least of the user's, the control group's and the kernel's.
    pub processes: Option<u64>,
    /// How many threads wanted a core, on average over the last minute.
    pub load: Option<f64>,
}

fn first_number<T: std::str::FromStr>(path: &str) -> Option<T> {
    fs::read_to_string(path).ok()?.split_whitespace().next()?.parse().ok()
}

impl Limits {
    pub fn read() -> Self {
        let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let group = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
        let of_groups = std::path::Path::new(group)
            .ancestors()
            .map(|group| first_number(&format!("/sys/fs/cgroup{}/pids.max", group.display())));
        let of_user = getrlimit(Resource::Nproc).current.filter(|_| !getuid().is_root());
        let of_kernel = ["pid_max", "threads-max"]
            .map(|name| first_number(&format!("/proc/sys/kernel/{name}")));
        Self {
            receive_buffer: first_number("/proc/sys/net/core/rmem_max"),
            send_buffer: first_number("/proc/sys/net/core/wmem_max"),
            open_files: getrlimit(Resource::Nofile).maximum,
            processes: of_groups.chain(of_kernel).chain([of_user]).flatten().min(),
            load: first_number("/proc/loadavg"),
        }
    }
}
