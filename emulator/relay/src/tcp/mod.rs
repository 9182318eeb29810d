//! The TCP relay, and the parts that carry connections across shaped links. All of it runs on one
//! thread, in a tokio `LocalSet`.

mod clock;
mod link;
mod splice;

use std::cell::RefCell;
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub use clock::PreciseClock;
pub use link::TcpLink;
use socket2::{Domain, Socket, Type};
pub use splice::{Direction, MemoryBudget, RoutePair, Watcher, reset};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime;
use tokio::task::{LocalSet, spawn_local};
use tokio_util::task::TaskTracker;

pub use crate::compat::in_tcp::*;
pub use crate::config::LinkAction;
use crate::config::{Config, STOP_CHECK_INTERVAL};
use crate::counters::{Counters, Traffic};

/// Binds a non-blocking listener, as tokio needs, with a backlog of 4,096 connections.
pub fn listen(address: SocketAddr) -> io::Result<std::net::TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(4096)?;
    Ok(socket.into())
}

/// Waits for the next connection. It retries after an error, since errors such as running out of
/// files are temporary.
pub async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            Err(_) => tokio::time::sleep(Duration::from_millis(10)).await,
        }
    }
}

/// The state that the tasks of all the relay's connections share.
struct TcpRelay {
    routes: RoutePair,
    counters: RefCell<Counters>,
}

impl TcpRelay {
    /// Accepts clients, and joins each to a connection of its own to the upstream.
    async fn serve(self: Rc<Self>, listener: TcpListener, config: Config) {
        let connections = TaskTracker::new();
        loop {
            let client = accept(&listener).await;
            if connections.len() < config.max_clients {
                connections.spawn_local(self.clone().connect(client, config.upstream));
            } else {
                self.refuse(client);
            }
        }
    }

    async fn connect(self: Rc<Self>, client: TcpStream, upstream: SocketAddr) {
        let Ok(upstream) = TcpStream::connect(upstream).await else { return self.refuse(client) };
        self.counters.borrow_mut().clients += 1;
        self.routes.splice(client, upstream, &*self).await;
    }

    fn refuse(&self, client: TcpStream) {
        self.counters.borrow_mut().failed_clients += 1;
        reset(client);
    }

    fn count(&self, direction: Direction, add: impl FnOnce(&mut Traffic)) {
        let Counters { forward, reverse, .. } = &mut *self.counters.borrow_mut();
        add(if direction == Direction::Forward { forward } else { reverse });
    }
}

impl Watcher for TcpRelay {
    fn entered(&self, direction: Direction, bytes: &[u8]) {
        self.count(direction, |traffic| traffic.received_bytes += bytes.len() as u64);
    }

    fn delivered(&self, direction: Direction, bytes: &[u8]) {
        self.count(direction, |traffic| traffic.delivered_bytes += bytes.len() as u64);
    }
}

pub(crate) fn run(
    config: &Config,
    listener: std::net::TcpListener,
    stop: &AtomicBool,
) -> io::Result<Counters> {
    let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
    LocalSet::new().block_on(&runtime, async {
        let clock = PreciseClock::start()?;
        let [forward, reverse] = config.directions().map(|(shaping, seed)| {
            let link = TcpLink::new(&clock, &shaping.link, seed);
            spawn_local(link.clone().follow(shaping.schedule()));
            vec![link]
        });
        let memory = MemoryBudget::new(config.memory);
        let routes = RoutePair { clock: clock.clone(), forward, reverse, memory };
        let relay = Rc::new(TcpRelay { routes, counters: RefCell::default() });
        spawn_local(relay.clone().serve(TcpListener::from_std(listener)?, config.clone()));
        while !stop.load(Ordering::Relaxed) && clock.now() < config.duration.into() {
            tokio::time::sleep(STOP_CHECK_INTERVAL).await;
        }
        Ok(Counters { duration_s: clock.now().secs(), ..relay.counters.take() })
    })
}
