//! The client, which is the same under every scheme.
//!
//! It stores no copies and needs no list of unanswered reads. The engine keeps that list, so a read
//! is accounted for even if its client crashes.

use std::collections::BTreeSet;

use stalebed_types::{NodeId, Observation, ReadId, Time};

use crate::context::Context;
use crate::message::{Envelope, Get, Nothing};
use crate::node::AnyMachine;
use crate::routing::{Delivery, Mechanism, Query, Route};
use crate::{Corrupt, Event, Role};

/// The most reads that a client remembers while they wait to be routed.
const UNROUTED: usize = 4096;

pub(crate) struct Client {
    /// The node that a read goes to first: the client's cache, its resolver or the director.
    first_stop: NodeId,
    /// Whether the client asks for invalidation service for the pages that it reads.
    demands: bool,
    /// Whether a request for a page brings its embedded objects too.
    bundles: bool,
    /// The reads that are waiting to be told which cache to use. Only the first reply counts.
    unrouted: BTreeSet<ReadId>,
}

impl Client {
    pub fn new(cx: &mut Context, bundles: bool) -> Self {
        let Role::Client { cache, resolver, demands } = *cx.deployment.role(cx.me) else {
            unreachable!("only a client's role makes a client")
        };
        let first_stop = match cx.common.routing.map(|routing| routing.by) {
            None => None,
            Some(Mechanism::Dns) => resolver,
            Some(Mechanism::Redirect | Mechanism::Handoff) => cx.deployment.director(),
        };
        let first_stop = first_stop.unwrap_or(cache);
        cx.connect(first_stop);
        Self { first_stop, demands, bundles, unrouted: BTreeSet::new() }
    }

    fn read(&mut self, cx: &mut Context, get: Get) {
        let is_embedded = cx.deployment.page_of(get.object) != get.object;
        match cx.common.routing {
            None if self.bundles && is_embedded => {}
            None => cx.send_get(self.first_stop, get),
            Some(routing) if routing.delivery == Delivery::Partial && !is_embedded => {
                cx.send_get(cx.server_of(get.object), get);
            }
            Some(_) => {
                self.unrouted.insert(get.read);
                if self.unrouted.len() > UNROUTED {
                    self.unrouted.pop_first();
                }
                cx.send_route(self.first_stop, Route::Query(Query::Read(get)));
            }
        }
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, payload: &[u8]) -> Result<(), Corrupt> {
        match cx.decode::<Nothing>(from, payload)? {
            Envelope::Answer { read, page, hit } => {
                self.unrouted.remove(&read);
                if cx.common.routing.is_some() && !cx.deployment.is_server(from) {
                    cx.observe(Observation::ServedBy { read, node: from });
                }
                cx.answer(cx.me, read, &page, hit);
            }
            Envelope::Bundle { read, pages, hit } => cx.answer_all(cx.me, read, &pages, hit),
            Envelope::Route(Route::Reply(Query::Read(get), cache)) => {
                if self.unrouted.remove(&get.read) {
                    cx.send_get(cache, get);
                }
            }
            Envelope::Route(Route::Ping(stamp)) => cx.send_route_datagram(from, Route::Pong(stamp)),
            Envelope::Get(_) | Envelope::Route(_) => return Err(Corrupt::Message { from }),
        }
        Ok(())
    }
}

impl AnyMachine for Client {
    fn handle(&mut self, cx: &mut Context, event: Event<'_>) -> Result<(), Corrupt> {
        match event {
            Event::Read { read, object } => {
                self.read(cx, Get { read, object, demands: self.demands })
            }
            Event::Message { from, payload } => self.receive(cx, from, payload)?,
            Event::Write { .. } | Event::Foresight { .. } | Event::Wake => {}
        }
        Ok(())
    }

    fn next_wake(&self) -> Option<Time> {
        None
    }
}
