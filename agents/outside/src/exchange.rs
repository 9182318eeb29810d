//! What a tunnel learns from the heads of the HTTP messages that pass through it: which reads were
//! hits, which versions a cache received, and the nominal bytes on each link.
//!
//! An *exchange* is a request and its final response. Interim responses, such as 103 Early Hints,
//! are passed over.
//!
//! Hits are told from misses without asking the cache. A *fill* is a piece of a final response that
//! reaches a cache from upstream. A read is a hit if its cache got no fill for the object between
//! the arrival of the request and the start of the answer.

use std::cell::RefCell;

use httparse::{EMPTY_HEADER, Header, Request, Response, Status};
use stalebed_protocols::Role;
use stalebed_protocols::outside::Http;
use stalebed_relay::tcp::{Direction, RoutePair, Watcher};
use stalebed_types::{NodeId, ObjectId, Observation, ReadId, Version};

use crate::context::RunContext;
use crate::resource::{self, READ_HEADER};

const MAX_HEADERS: usize = 100;
/// The most bytes of an incomplete head that are kept.
const MAX_HEAD: usize = 1 << 16;

/// Follows one connection, on which each request waits for the response to the one before.
pub(crate) struct ExchangeTracker<'a> {
    context: &'a RunContext,
    routes: &'a RoutePair,
    from: NodeId,
    to: NodeId,
    /// Whether the requests are reads: those of a client, or of a cache that reads for itself.
    is_from_reader: bool,
    /// The bytes of an incomplete head that have entered so far, in each direction.
    heads: [RefCell<Vec<u8>>; 2],
    /// The latest exchange, unless its request named no object.
    current: RefCell<Option<Exchange>>,
}

struct Exchange {
    object: ObjectId,
    request: Http,
    /// The read that the request is for, if it comes from a reader.
    read: Option<ReadId>,
    progress: Progress,
}

/// How far an exchange has come.
#[derive(Default)]
struct Progress {
    /// How many fills the receiver of the request had had for the object when the request arrived.
    fills_before: u64,
    /// Whether the head of the final response has entered the tunnel.
    is_answered: bool,
    /// How many bytes of interim responses came before that head.
    interim_bytes: usize,
    /// How many bytes of responses, interim or final, have reached the sender of the request.
    delivered_bytes: usize,
    /// The version that the response carries, until the response begins to arrive.
    new_version: Option<Version>,
}

impl<'a> ExchangeTracker<'a> {
    pub fn new(context: &'a RunContext, routes: &'a RoutePair, from: NodeId, to: NodeId) -> Self {
        let is_from_reader =
            from == to || matches!(context.deployment.role(from), Role::Client { .. });
        let (heads, current) = Default::default();
        Self { context, routes, from, to, is_from_reader, heads, current }
    }

    /// How many fills the receiver of the requests has had for `object`.
    fn fills(&self, object: ObjectId) -> u64 {
        self.context.fills.borrow().get(&(self.to, object)).copied().unwrap_or(0)
    }

    /// Adds a message's nominal bytes to each link that it crosses. Between caches and servers, a
    /// message without a page is also reported as a control message.
    fn count(&self, direction: Direction, message: Http) {
        let (sender, links) = match direction {
            Direction::Forward => (self.from, &self.routes.forward),
            Direction::Reverse => (self.to, &self.routes.reverse),
        };
        links.iter().for_each(|link| link.charge(message.nominal()));
        if !self.is_from_reader && !matches!(message, Http::Page(_)) {
            self.context.observe(sender, Observation::ControlMessage);
        }
    }

    /// Begins an exchange, if `head` holds all the head of a request. Returns whether `head` can be
    /// discarded, which it also can if it is not HTTP.
    fn parse_request(&self, head: &[u8]) -> bool {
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
        // A cache may forward its client's header, so only a reader's own request counts as a read.
        let read = find(parsed.headers, READ_HEADER).filter(|_| self.is_from_reader);
        let read = read.and_then(|number| str::from_utf8(number).ok()?.parse().ok()).map(ReadId);
        let object = parsed.path.and_then(|path| resource::object(&self.context.deployment, path));
        let progress = Progress::default();
        self.current.replace(object.map(|object| Exchange { object, request, read, progress }));
        true
    }

    /// Records the final response, if `head` holds all of its head. Returns whether `head` can be
    /// discarded, which it also can if it is not HTTP.
    fn parse_response(&self, head: &[u8], exchange: &mut Exchange) -> bool {
        let Exchange { object, request, read, ref mut progress } = *exchange;
        let mut headers = [EMPTY_HEADER; MAX_HEADERS];
        let mut parsed = Response::new(&mut headers);
        if parsed.parse(head) == Ok(Status::Partial) {
            return false;
        }
        progress.is_answered = true;
        match (request, parsed.code) {
            // A purge in the `ttl` scheme has no answer, so none is counted here either.
            (Http::Purge, _) => {}
            (_, Some(200)) => {
                let size = self.context.deployment.object(object).size;
                self.count(Direction::Reverse, Http::Page(size));
                progress.new_version = find(parsed.headers, "etag").and_then(resource::version);
            }
            _ => self.count(Direction::Reverse, Http::Status),
        }
        if let Some(read) = read {
            self.context
                .hits
                .borrow_mut()
                .insert(read, self.fills(object) == progress.fills_before);
        }
        true
    }
}

impl Watcher for ExchangeTracker<'_> {
    fn entered(&self, direction: Direction, bytes: &[u8]) {
        let mut head = self.heads[direction as usize].borrow_mut();
        let is_done = match direction {
            Direction::Forward => {
                head.extend_from_slice(bytes);
                self.parse_request(&head)
            }
            Direction::Reverse => match &mut *self.current.borrow_mut() {
                Some(exchange) if !exchange.progress.is_answered => {
                    head.extend_from_slice(bytes);
                    exchange.progress.interim_bytes += remove_interim_responses(&mut head);
                    self.parse_response(&head, exchange)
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
        let Exchange { object, request, ref mut progress, .. } = *exchange;
        match direction {
            Direction::Forward => progress.fills_before = self.fills(object),
            Direction::Reverse if self.is_from_reader || request == Http::Purge => {}
            Direction::Reverse => {
                progress.delivered_bytes += bytes.len();
                if !progress.is_answered || progress.delivered_bytes <= progress.interim_bytes {
                    return;
                }
                *self.context.fills.borrow_mut().entry((self.from, object)).or_default() += 1;
                if let Some(version) = progress.new_version.take() {
                    self.context.observe(self.from, Observation::Installed { object, version });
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
