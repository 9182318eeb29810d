//! The UDP relay's clients. Each has its own socket to the upstream, so the socket on which an
//! answer arrives tells which client it is for.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;

use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};
use rustc_hash::FxHashMap;
use slab::Slab;
use stalebed_types::Time;

use super::socket::{BatchSocket, Peer, bind};

/// One client, and the socket that stands for it at the upstream.
pub(super) struct Flow {
    pub client: Peer,
    pub socket: BatchSocket,
    /// When the flow's last datagram arrived, or will have left its link.
    active_until: Time,
}

impl Flow {
    pub fn keep_until(&mut self, time: Time) {
        self.active_until = self.active_until.max(time);
    }
}

pub(super) struct Flows {
    upstream: SocketAddr,
    limit: usize,
    /// The open flows. A flow's key in the slab is also its socket's token in the poll.
    pub open: Slab<Flow>,
    by_client: FxHashMap<Peer, usize>,
    /// How many flows have ever been opened.
    pub opened: u64,
}

impl Flows {
    pub fn new(upstream: SocketAddr, limit: usize) -> Self {
        Self { upstream, limit, open: Slab::new(), by_client: FxHashMap::default(), opened: 0 }
    }

    /// Returns the key of the client's flow, which is opened if the client is new. Returns `None`
    /// if the limit on flows is reached, or no socket can be made.
    pub fn find_or_open(&mut self, client: Peer, registry: &Registry) -> Option<usize> {
        match self.by_client.get(&client) {
            None if self.open.len() < self.limit => self.add(client, registry).ok(),
            known => known.copied(),
        }
    }

    fn add(&mut self, client: Peer, registry: &Registry) -> io::Result<usize> {
        let local_ip: IpAddr = match self.upstream.ip() {
            ip if ip.is_loopback() => ip,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let socket = bind((local_ip, 0).into())?;
        // With nothing listening upstream, the kernel may give us that very port.
        if socket.local_addr()? == self.upstream {
            return self.add(client, registry);
        }
        socket.connect(self.upstream)?;
        let (socket, key) = (BatchSocket::new(socket)?, self.open.vacant_key());
        registry.register(&mut SourceFd(&socket.as_raw_fd()), Token(key), Interest::READABLE)?;
        self.by_client.insert(client, key);
        self.opened += 1;
        Ok(self.open.insert(Flow { client, socket, active_until: Time::START }))
    }

    /// Removes the flows that have been idle since before `time`, and returns their sockets.
    pub fn expire(&mut self, time: Time) -> Vec<BatchSocket> {
        let idle = self.by_client.extract_if(|_, key| self.open[*key].active_until < time);
        let keys: Vec<usize> = idle.map(|(_, key)| key).collect();
        keys.into_iter().map(|key| self.open.remove(key).socket).collect()
    }
}
