//! Joining two TCP connections through a route of links in each direction.
//!
//! Each direction is a pipeline: a reader, a hop for each link, and a writer. The bytes in the
//! pipeline are limited, so a slow link or receiver stops the reader, and with it the sender.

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

use super::clock::PreciseClock;
use super::link::{MAX_CHUNK, TcpLink};

/// The memory that is counted for each chunk in flight, in addition to its bytes.
const OVERHEAD: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the end that opened the connection to the end that accepted it.
    Forward,
    Reverse,
}

/// Sees a connection's bytes as they are read from one end, and as they are given to the other.
pub trait Watcher {
    /// Called when `bytes` have been read from the sender, before they cross any link.
    fn entered(&self, direction: Direction, bytes: &[u8]);
    /// Called when `bytes` have crossed every link and been written to the receiver.
    fn delivered(&self, direction: Direction, bytes: &[u8]);
}

/// The links that a connection crosses in each direction, in the order of crossing.
pub struct RoutePair {
    pub clock: Rc<PreciseClock>,
    pub forward: Vec<Rc<TcpLink>>,
    pub reverse: Vec<Rc<TcpLink>>,
    pub memory: Rc<MemoryBudget>,
}

/// A limit on the bytes that all streams together may have in flight.
pub struct MemoryBudget {
    limit: usize,
    used: Cell<usize>,
}

impl MemoryBudget {
    pub fn new(limit: Size) -> Rc<Self> {
        Rc::new(Self { limit: limit.bytes() as usize, used: Cell::new(0) })
    }
}

/// The part of the budget that one direction of one connection is using.
struct MemoryShare<'a> {
    memory: &'a MemoryBudget,
    used: Cell<usize>,
    freed: Notify,
}

impl MemoryShare<'_> {
    /// Waits until this stream uses less than half of the budget, and the budget is not spent. A
    /// stream with nothing in flight never waits, so stalled streams cannot stop the others.
    async fn wait_for_room(&self) {
        let MemoryBudget { limit, used: all } = self.memory;
        while self.used.get() > 0 && (self.used.get() >= limit / 2 || all.get() >= *limit) {
            self.freed.notified().await;
        }
    }

    fn set(&self, used: usize) {
        self.memory.used.update(|all| all + used - self.used.replace(used));
        self.freed.notify_one();
    }
}

impl Drop for MemoryShare<'_> {
    fn drop(&mut self) {
        self.set(0);
    }
}

/// What crosses the links as one unit: some bytes of a stream, or its end.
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

/// Closes a connection with a reset, so that the other end sees an error and not a clean close.
pub fn reset(stream: TcpStream) {
    // This fails only if the connection is gone already.
    SockRef::from(&stream).set_linger(Some(Duration::ZERO)).ok();
}

impl RoutePair {
    /// Carries bytes, closes and resets between `near` and `far`, until both directions have ended.
    /// The forward direction is from `near` to `far`.
    pub async fn splice(&self, mut near: TcpStream, mut far: TcpStream, watcher: &impl Watcher) {
        let ended = async {
            near.set_nodelay(true).and(far.set_nodelay(true))?;
            let ((from_near, to_near), (from_far, to_far)) = (near.split(), far.split());
            tokio::try_join!(
                self.carry_stream(Direction::Forward, from_near, to_far, watcher),
                self.carry_stream(Direction::Reverse, from_far, to_near, watcher),
            )
        };
        if ended.await.is_err() {
            reset(near);
            reset(far);
        }
    }

    /// Carries one direction until it ends. Returns an error when a reset has crossed the links.
    async fn carry_stream(
        &self,
        direction: Direction,
        from: ReadHalf<'_>,
        to: WriteHalf<'_>,
        watcher: &impl Watcher,
    ) -> io::Result<()> {
        let links = if direction == Direction::Forward { &self.forward } else { &self.reverse };
        let share = MemoryShare { memory: &self.memory, used: Cell::new(0), freed: Notify::new() };
        let (entry, mut exit) = unbounded_channel::<(Time, Chunk)>();
        let mut hops = JoinSet::new();
        for link in links.iter().skip(1).map(Rc::clone) {
            let (onward, next) = unbounded_channel();
            let mut arriving = std::mem::replace(&mut exit, next);
            hops.spawn_local(async move {
                while let Some((ready, chunk)) = arriving.recv().await {
                    onward.send((link.carry(ready, chunk.len()).await, chunk)).ok();
                }
            });
        }
        // The reader itself waits for the first link, so a slow link holds the sender back at once.
        let read = async {
            loop {
                share.wait_for_room().await;
                let size = links.iter().map(|link| link.chunk_size()).min().unwrap_or(MAX_CHUNK);
                let chunk = read(&from, size).await;
                if let Chunk::Bytes(bytes) = &chunk {
                    watcher.entered(direction, bytes);
                }
                share.set(share.used.get() + chunk.len() + OVERHEAD);
                let (now, is_last) = (self.clock.now(), chunk.len() == 0);
                let arrives = match links.first() {
                    Some(link) => link.carry(now, chunk.len()).await,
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
            ended = self.write(exit, to, &share, |bytes| watcher.delivered(direction, bytes)) => ended,
        }
    }

    /// Writes each chunk to the receiver when it is due. A receiver that is gone is no error here:
    /// the other direction finds that out too, and must first deliver what the receiver had sent.
    async fn write(
        &self,
        mut arriving: UnboundedReceiver<(Time, Chunk)>,
        mut to: WriteHalf<'_>,
        share: &MemoryShare<'_>,
        delivered: impl Fn(&[u8]),
    ) -> io::Result<()> {
        while let Some((due, chunk)) = arriving.recv().await {
            self.clock.sleep_until(due).await;
            match chunk {
                Chunk::Bytes(bytes) if to.write_all(&bytes).await.is_ok() => {
                    delivered(&bytes);
                    share.set(share.used.get() - bytes.len() - OVERHEAD);
                }
                Chunk::Bytes(_) | Chunk::Close => break,
                Chunk::Reset => return Err(io::ErrorKind::ConnectionReset.into()),
            }
        }
        to.shutdown().await.ok();
        Ok(())
    }
}

/// Reads the next chunk, of at most `size` bytes. The buffer is allocated only once there is
/// something to read, so an idle connection costs little memory.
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
