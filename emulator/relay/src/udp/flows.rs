//! The clients. Each has its own socket to the upstream, so that answers find their way back.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::AsRawFd;

use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};
use rustc_hash::FxHashMap;
use slab::Slab;
use stalebed_types::Time;

use super::port::{Peer, Port, bind};

pub(super) struct Flow {
    pub client: Peer,
    pub port: Port,
    /// When its last datagram came, or will have left the link.
    active: Time,
}

impl Flow {
    pub fn keep_until(&mut self, time: Time) {
        self.active = self.active.max(time);
    }
}

pub(super) struct Flows {
    upstream: SocketAddr,
    limit: usize,
    /// A flow's key is also its token.
    pub open: Slab<Flow>,
    by_client: FxHashMap<Peer, usize>,
    pub opened: u64,
}

impl Flows {
    pub fn new(upstream: SocketAddr, limit: usize) -> Self {
        Self { upstream, limit, open: Slab::new(), by_client: FxHashMap::default(), opened: 0 }
    }

    /// The client's flow, unless it is new and there is no room or no socket for it.
    pub fn of(&mut self, client: Peer, registry: &Registry) -> Option<usize> {
        match self.by_client.get(&client) {
            None if self.open.len() < self.limit => self.add(client, registry).ok(),
            known => known.copied(),
        }
    }

    fn add(&mut self, client: Peer, registry: &Registry) -> io::Result<usize> {
        let ours: IpAddr = match self.upstream.ip() {
            ip if ip.is_loopback() => ip,
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let socket = bind((ours, 0).into())?;
        // With nothing listening upstream, the kernel may give us that very port.
        if socket.local_addr()? == self.upstream {
            return self.add(client, registry);
        }
        socket.connect(self.upstream)?;
        let (port, key) = (Port::new(socket)?, self.open.vacant_key());
        registry.register(&mut SourceFd(&port.as_raw_fd()), Token(key), Interest::READABLE)?;
        self.by_client.insert(client, key);
        self.opened += 1;
        Ok(self.open.insert(Flow { client, port, active: Time::START }))
    }

    /// Takes out those that have been idle since before `time`.
    pub fn expire(&mut self, time: Time) -> Vec<Port> {
        let idle = self.by_client.extract_if(|_, key| self.open[*key].active < time);
        let keys: Vec<usize> = idle.map(|(_, key)| key).collect();
        keys.into_iter().map(|key| self.open.remove(key).port).collect()
    }
}
