//! What the kernel allows this user.

use std::fs;

use rustix::process::{Resource, getrlimit, getuid};

/// `None` is for no limit, or one that cannot be read.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// `net.core.rmem_max`, in bytes.
    pub receive_buffer: Option<u64>,
    /// `net.core.wmem_max`, in bytes.
    pub send_buffer: Option<u64>,
    /// As far as a process may raise it.
    pub open_files: Option<u64>,
    /// The least of the user's limit, the control group's and the kernel's.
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
