//! TCP streams across shaped links. All of it runs on one thread, in a tokio `LocalSet`.

mod clock;
mod splice;
mod wire;

use std::cell::RefCell;
use std::io;
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub use clock::Clock;
use socket2::{Domain, Socket, Type};
pub use splice::{Direction, Memory, Path, Watcher, reset};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime;
use tokio::task::{JoinSet, LocalSet, spawn_local};
pub use wire::Wire;

pub use crate::config::Cue;
use crate::{Config, Counters, STOP_CHECK, Traffic};

/// A listener with room for a crowd, ready to be given to tokio.
pub fn listen(address: SocketAddr) -> io::Result<std::net::TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(4096)?;
    Ok(socket.into())
}

/// The next connection. Running out of files passes, so it is waited out.
pub async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            Err(_) => tokio::time::sleep(Duration::from_millis(10)).await,
        }
    }
}

#[derive(Default)]
struct Tally(RefCell<Counters>);

impl Tally {
    fn count(&self, direction: Direction, add: impl FnOnce(&mut Traffic)) {
        let Counters { forward, reverse, .. } = &mut *self.0.borrow_mut();
        add(if direction == Direction::Forward { forward } else { reverse });
    }

    fn turn_away(&self, client: TcpStream) {
        self.0.borrow_mut().failed_clients += 1;
        reset(client);
    }
}

impl Watcher for Tally {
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
        let (clock, tally) = (Clock::start()?, Rc::new(Tally::default()));
        let [forward, reverse] = config.directions().map(|(shaping, seed)| {
            let wire = Wire::new(&clock, &shaping.link, seed);
            let (clock, script, cued) = (clock.clone(), shaping.script(), wire.clone());
            spawn_local(async move {
                for (at, cue) in script {
                    clock.sleep_until(at).await;
                    cued.apply(cue);
                }
            });
            vec![wire]
        });
        let memory = Memory::new(config.memory);
        let path = Rc::new(Path { clock: clock.clone(), forward, reverse, memory });
        let listener = TcpListener::from_std(listener)?;
        spawn_local(serve(listener, config.clone(), path, tally.clone()));
        while !stop.load(Ordering::Relaxed) && clock.now() < config.duration.into() {
            tokio::time::sleep(STOP_CHECK).await;
        }
        Ok(Counters { duration_s: clock.now().secs(), ..tally.0.take() })
    })
}

async fn serve(listener: TcpListener, config: Config, path: Rc<Path>, tally: Rc<Tally>) {
    let mut connections = JoinSet::new();
    loop {
        let client = accept(&listener).await;
        while connections.try_join_next().is_some() {}
        if connections.len() >= config.max_clients {
            tally.turn_away(client);
            continue;
        }
        let (path, tally) = (path.clone(), tally.clone());
        connections.spawn_local(async move {
            match TcpStream::connect(config.upstream).await {
                Ok(upstream) => {
                    tally.0.borrow_mut().clients += 1;
                    path.splice(client, upstream, &*tally).await;
                }
                Err(_) => tally.turn_away(client),
            }
        });
    }
}
