//! What a gate learns from the heads of the HTTP messages that pass it. It changes none of them.
//!
//! This is how hits are told from misses without asking the cache: a read is a hit if nothing about
//! its object reached the cache from above between the request's arrival and the answer's start.
//! The answer is the final response. Interim ones, such as 103 Early Hints, are passed over.

use std::cell::RefCell;

use httparse::{EMPTY_HEADER, Header, Request, Response, Status};
use rustc_hash::FxHashMap;
use stalebed_protocols::Role;
use stalebed_protocols::outside::Http;
use stalebed_relay::tcp::{Direction, Path, Watcher};
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Version};

use crate::resource::{self, READ_HEADER};
use crate::stage::Stage;

const MAX_HEADERS: usize = 100;
const MAX_HEAD: usize = 1 << 16;

#[derive(Default)]
pub(crate) struct Hits {
    /// How many pieces of responses about each object each cache has had.
    fills: RefCell<FxHashMap<(NodeId, ObjectId), u64>>,
    /// Whether each answer that is on its way to a reader was a hit.
    reads: RefCell<FxHashMap<ReadId, bool>>,
}

impl Hits {
    /// Whether a read that has just been answered was a hit.
    pub fn take(&self, read: ReadId) -> bool {
        self.reads.borrow_mut().remove(&read).unwrap_or(false)
    }

    fn fills(&self, cache: NodeId, object: ObjectId) -> u64 {
        self.fills.borrow().get(&(cache, object)).copied().unwrap_or(0)
    }
}

/// Follows one connection, on which each request waits for the response to the one before.
pub(crate) struct Exchanges<'a> {
    stage: &'a Stage,
    path: &'a Path,
    from: NodeId,
    to: NodeId,
    /// As much as has come of a head, in each direction.
    heads: [RefCell<Vec<u8>>; 2],
    current: RefCell<Option<Exchange>>,
}

struct Exchange {
    object: ObjectId,
    request: Http,
    read: Option<ReadId>,
    /// The fills of the node that is asked, when the request reached it.
    fills: u64,
    /// Whether the head of the final response has entered the gate.
    is_answered: bool,
    /// How many bytes of interim responses came before that head.
    interim_bytes: usize,
    /// How many bytes of responses, interim or final, have reached the asker.
    delivered_bytes: usize,
    /// The version in the response, until that reaches the asker.
    brings: Option<Version>,
}

impl<'a> Exchanges<'a> {
    pub fn new(stage: &'a Stage, path: &'a Path, from: NodeId, to: NodeId) -> Self {
        Self { stage, path, from, to, heads: Default::default(), current: RefCell::default() }
    }

    fn is_readers(&self) -> bool {
        self.from == self.to || matches!(self.stage.deployment.role(self.from), Role::Client { .. })
    }

    fn count(&self, direction: Direction, message: Http) {
        let (sender, wires) = match direction {
            Direction::Forward => (self.from, &self.path.forward),
            Direction::Reverse => (self.to, &self.path.reverse),
        };
        wires.iter().for_each(|wire| wire.charge(message.nominal()));
        if !self.is_readers() && !matches!(message, Http::Page(_)) {
            self.stage.observe(sender, Observation::ControlMessage);
        }
    }

    /// Says whether it has finished with `head`.
    fn request(&self, head: &[u8]) -> bool {
        let mut headers = [EMPTY_HEADER; MAX_HEADERS];
        let mut parsed = Request::new(&mut headers);
        let status = parsed.parse(head);
        let Ok(Status::Complete(_)) = status else { return status.is_err() };
        let has = |name| find(parsed.headers, name).is_some();
        let request = match parsed.method {
            Some("PURGE" | "DELETE") => Http::Purge,
            _ if has("if-none-match") || has("if-modified-since") => Http::Conditional,
            _ => Http::Get,
        };
        self.count(Direction::Forward, request);
        // A cache may pass its client's header on.
        let read = find(parsed.headers, READ_HEADER).filter(|_| self.is_readers());
        let read = read.and_then(|number| str::from_utf8(number).ok()?.parse().ok()).map(ReadId);
        let object =
            parsed.path.and_then(|target| resource::object(&self.stage.deployment, target));
        self.current.replace(object.map(|object| Exchange {
            object,
            request,
            read,
            fills: 0,
            is_answered: false,
            interim_bytes: 0,
            delivered_bytes: 0,
            brings: None,
        }));
        true
    }

    fn response(&self, head: &[u8], exchange: &mut Exchange) -> bool {
        let mut headers = [EMPTY_HEADER; MAX_HEADERS];
        let mut parsed = Response::new(&mut headers);
        if parsed.parse(head) == Ok(Status::Partial) {
            return false;
        }
        exchange.is_answered = true;
        match (exchange.request, parsed.code) {
            // Our own purges have no answer, and the accounting keeps to theirs.
            (Http::Purge, _) => {}
            (_, Some(200)) => {
                let size = self.stage.deployment.object(exchange.object).size;
                self.count(Direction::Reverse, Http::Page(size));
                exchange.brings = find(parsed.headers, "etag").and_then(resource::version);
            }
            _ => self.count(Direction::Reverse, Http::Status),
        }
        if let Some(read) = exchange.read {
            let hits = &self.stage.hits;
            let is_hit = hits.fills(self.to, exchange.object) == exchange.fills;
            hits.reads.borrow_mut().insert(read, is_hit);
        }
        true
    }
}

impl Watcher for Exchanges<'_> {
    fn entered(&self, direction: Direction, bytes: &[u8]) {
        let mut head = self.heads[direction as usize].borrow_mut();
        let is_done = match direction {
            Direction::Forward => {
                head.extend_from_slice(bytes);
                self.request(&head)
            }
            Direction::Reverse => match &mut *self.current.borrow_mut() {
                Some(exchange) if !exchange.is_answered => {
                    head.extend_from_slice(bytes);
                    exchange.interim_bytes += remove_interim_responses(&mut head);
                    self.response(&head, exchange)
                }
                _ => true,
            },
        };
        if is_done || head.len() > MAX_HEAD {
            head.clear();
        }
    }

    fn delivered(&self, direction: Direction, bytes: &[u8]) {
        let Some(exchange) = &mut *self.current.borrow_mut() else { return };
        let (hits, object) = (&self.stage.hits, exchange.object);
        match direction {
            Direction::Forward => exchange.fills = hits.fills(self.to, object),
            Direction::Reverse if self.is_readers() || exchange.request == Http::Purge => {}
            Direction::Reverse => {
                exchange.delivered_bytes += bytes.len();
                if !exchange.is_answered || exchange.delivered_bytes <= exchange.interim_bytes {
                    return;
                }
                *hits.fills.borrow_mut().entry((self.from, object)).or_default() += 1;
                if let Some(version) = exchange.brings.take() {
                    self.stage.observe(self.from, Observation::Installed { object, version });
                }
            }
        }
    }
}

/// Removes the complete 1xx responses at the start of `bytes`, and returns how long they were.
/// They have no body, and the final response is still to come (RFC 9110 §15.2).
fn remove_interim_responses(bytes: &mut Vec<u8>) -> usize {
    let mut removed = 0;
    loop {
        let mut headers = [EMPTY_HEADER; MAX_HEADERS];
        let mut parsed = Response::new(&mut headers);
        match (parsed.parse(&bytes[removed..]), parsed.code) {
            (Ok(Status::Complete(length)), Some(100..200)) => removed += length,
            _ => break,
        }
    }
    bytes.drain(..removed);
    removed
}

fn find<'a>(headers: &[Header<'a>], name: &str) -> Option<&'a [u8]> {
    headers.iter().find(|header| header.name.eq_ignore_ascii_case(name)).map(|header| header.value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_final_response_is_left_however_the_bytes_are_split() {
        let interim = "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 102 Processing\r\n\r\n\
                       HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n";
        let last = "HTTP/1.1 200 OK\r\n\r\nHTTP/1.1 103 in the body\r\n\r\n";
        let all = [interim, last].concat();
        for size in 1..=all.len() {
            let (mut head, mut removed) = (Vec::new(), 0);
            for piece in all.as_bytes().chunks(size) {
                head.extend_from_slice(piece);
                removed += remove_interim_responses(&mut head);
            }
            assert_eq!((removed, &head[..]), (interim.len(), last.as_bytes()), "pieces of {size}");
        }
    }
}
