//! The kernel's limit on open sockets, and its count of the datagrams that it dropped.

use std::collections::HashSet;
use std::fs;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Raises the limit on open files as far as an ordinary user may.
pub fn raise_open_file_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    // A failure here needs no report: any call that later runs out of files gives its own error.
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).ok();
}

/// How many datagrams the kernel dropped because the receive buffers of these UDP sockets were
/// full. It is zero if `/proc` cannot be read.
pub fn kernel_drops<'a, S: AsRawFd + 'a>(sockets: impl IntoIterator<Item = &'a S>) -> u64 {
    let inode = |socket: &S| fs::metadata(format!("/proc/self/fd/{}", socket.as_raw_fd())).ok();
    let inodes: HashSet<u64> = sockets.into_iter().filter_map(inode).map(|of| of.ino()).collect();
    if inodes.is_empty() {
        return 0;
    }
    let drops = |line: &str| {
        let mut columns = line.split_whitespace();
        columns.nth(9)?.parse().ok().filter(|inode| inodes.contains(inode))?;
        columns.next_back()?.parse::<u64>().ok()
    };
    let tables = ["/proc/net/udp", "/proc/net/udp6"].map(fs::read_to_string);
    tables.iter().flatten().flat_map(|table| table.lines()).filter_map(drops).sum()
}
