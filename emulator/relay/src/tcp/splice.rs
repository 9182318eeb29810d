//! Two sockets joined through a path of links each way.
//!
//! Each direction is a pipeline: a reader, a stage for each link, and a writer. What is in the
//! pipeline is limited, so a slow link or a slow receiver stops the reader, and with it the sender.

use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use socket2::SockRef;
use stalebed_types::{Size, Time};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::sync::Notify;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::task::JoinSet;

use super::wire::MAX_CHUNK;
use super::{Clock, Wire};

/// What it takes to keep a chunk, beyond its bytes.
const OVERHEAD: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the end that opened the connection.
    Forward,
    Reverse,
}

/// Sees a connection's bytes as they are read from one end, and as they are given to the other.
pub trait Watcher {
    fn entered(&self, direction: Direction, bytes: &[u8]);
    fn delivered(&self, direction: Direction, bytes: &[u8]);
}

/// The way between two hosts.
pub struct Path {
    pub clock: Rc<Clock>,
    pub forward: Vec<Rc<Wire>>,
    pub reverse: Vec<Rc<Wire>>,
    pub memory: Rc<Memory>,
}

/// What all streams together may hold on the way.
pub struct Memory {
    limit: usize,
    used: Cell<usize>,
}

impl Memory {
    pub fn new(limit: Size) -> Rc<Self> {
        Rc::new(Self { limit: limit.bytes() as usize, used: Cell::new(0) })
    }
}

/// One direction's share of the memory.
struct Window<'a> {
    memory: &'a Memory,
    used: Cell<usize>,
    freed: Notify,
}

impl Window<'_> {
    /// A stream that holds nothing may always go on, so stalled ones cannot stop the rest.
    async fn room(&self) {
        let Memory { limit, used: all } = self.memory;
        while self.used.get() > 0 && (self.used.get() >= limit / 2 || all.get() >= *limit) {
            self.freed.notified().await;
        }
    }

    fn set(&self, used: usize) {
        self.memory.used.update(|all| all + used - self.used.replace(used));
        self.freed.notify_one();
    }
}

impl Drop for Window<'_> {
    fn drop(&mut self) {
        self.set(0);
    }
}

enum Chunk {
    Bytes(Vec<u8>),
    Close,
    Reset,
}

impl Chunk {
    fn len(&self) -> usize {
        if let Self::Bytes(bytes) = self { bytes.len() } else { 0 }
    }
}

/// Closes a connection so that the other end sees an error, and not an end.
pub fn reset(stream: TcpStream) {
    // This fails only if the connection is gone already.
    SockRef::from(&stream).set_linger(Some(Duration::ZERO)).ok();
}

impl Path {
    /// Passes bytes, closes and resets each way, until both directions have ended.
    pub async fn splice(&self, mut near: TcpStream, mut far: TcpStream, watcher: &impl Watcher) {
        let ended = async {
            near.set_nodelay(true).and(far.set_nodelay(true))?;
            let ((from_near, to_near), (from_far, to_far)) = (near.split(), far.split());
            tokio::try_join!(
                self.pump(Direction::Forward, from_near, to_far, watcher),
                self.pump(Direction::Reverse, from_far, to_near, watcher),
            )
        };
        if ended.await.is_err() {
            reset(near);
            reset(far);
        }
    }

    /// Fails when a reset has crossed the links.
    async fn pump(
        &self,
        direction: Direction,
        from: ReadHalf<'_>,
        to: WriteHalf<'_>,
        watcher: &impl Watcher,
    ) -> io::Result<()> {
        let wires = if direction == Direction::Forward { &self.forward } else { &self.reverse };
        let window = Window { memory: &self.memory, used: Cell::new(0), freed: Notify::new() };
        let (entry, mut exit) = unbounded_channel::<(Time, Chunk)>();
        let mut stages = JoinSet::new();
        for wire in wires.iter().skip(1).map(Rc::clone) {
            let (onward, next) = unbounded_channel();
            let mut arriving = std::mem::replace(&mut exit, next);
            stages.spawn_local(async move {
                while let Some((ready, chunk)) = arriving.recv().await {
                    onward.send((wire.carry(ready, chunk.len()).await, chunk)).ok();
                }
            });
        }
        // The reader itself waits for the first link, so a slow one is felt at once.
        let read = async {
            loop {
                window.room().await;
                let size = wires.iter().map(|wire| wire.chunk()).min().unwrap_or(MAX_CHUNK);
                let chunk = read(&from, size).await;
                if let Chunk::Bytes(bytes) = &chunk {
                    watcher.entered(direction, bytes);
                }
                window.set(window.used.get() + chunk.len() + OVERHEAD);
                let (now, is_last) = (self.clock.now(), chunk.len() == 0);
                let arrives = match wires.first() {
                    Some(wire) => wire.carry(now, chunk.len()).await,
                    None => now,
                };
                entry.send((arrives, chunk)).ok();
                if is_last {
                    return std::future::pending().await;
                }
            }
        };
        tokio::select! {
            never = read => never,
            ended = self.write(exit, to, &window, |bytes| watcher.delivered(direction, bytes)) => ended,
        }
    }

    /// If the receiver is gone this ends quietly: the other direction learns of it too, and must
    /// first pass on what the receiver had sent.
    async fn write(
        &self,
        mut arriving: UnboundedReceiver<(Time, Chunk)>,
        mut to: WriteHalf<'_>,
        window: &Window<'_>,
        delivered: impl Fn(&[u8]),
    ) -> io::Result<()> {
        while let Some((due, chunk)) = arriving.recv().await {
            self.clock.sleep_until(due).await;
            match chunk {
                Chunk::Bytes(bytes) if to.write_all(&bytes).await.is_ok() => {
                    delivered(&bytes);
                    window.set(window.used.get() - bytes.len() - OVERHEAD);
                }
                Chunk::Bytes(_) | Chunk::Close => break,
                Chunk::Reset => return Err(io::ErrorKind::ConnectionReset.into()),
            }
        }
        to.shutdown().await.ok();
        Ok(())
    }
}

/// Has a buffer only while there is something to read, so an idle connection costs little.
async fn read(from: &ReadHalf<'_>, size: usize) -> Chunk {
    while from.readable().await.is_ok() {
        let mut bytes = Vec::with_capacity(size);
        match from.try_read_buf(&mut bytes) {
            Ok(0) => return Chunk::Close,
            Ok(_) => {
                bytes.shrink_to_fit();
                return Chunk::Bytes(bytes);
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(_) => break,
        }
    }
    Chunk::Reset
}
