//! A client: the same under every scheme.
//!
//! It keeps no copies, and needs no list of open reads. The engine keeps that list, so a read is
//! accounted for even if its client crashes.

use std::collections::BTreeSet;

use stalebed_types::{NodeId, Observation, ReadId, Time};

use crate::context::Context;
use crate::message::{Envelope, Get, Nothing};
use crate::node::Running;
use crate::routing::{Delivery, Mechanism, Route, Ticket};
use crate::{Corrupt, Event, Role};

/// How many unrouted reads are remembered.
const UNROUTED: usize = 4096;

pub(crate) struct Client {
    /// Whom a read goes to first: its cache, its resolver or the director.
    first_stop: NodeId,
    demands: bool,
    /// Whether a request for a page brings its embedded objects too.
    bundles: bool,
    /// The reads that wait to be told their cache. Only the first to tell is heeded.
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
            None => cx.ask(self.first_stop, get),
            Some(routing) if routing.delivery == Delivery::Partial && !is_embedded => {
                cx.ask(cx.deployment.object(get.object).server, get);
            }
            Some(_) => {
                self.unrouted.insert(get.read);
                if self.unrouted.len() > UNROUTED {
                    self.unrouted.pop_first();
                }
                cx.send_route(self.first_stop, Route::Query(Ticket::Read(get)));
            }
        }
    }

    fn receive(&mut self, cx: &mut Context, from: NodeId, payload: &[u8]) -> Result<(), Corrupt> {
        match cx.open::<Nothing>(from, payload)? {
            Envelope::Answer { read, page, hit } => {
                self.unrouted.remove(&read);
                if cx.common.routing.is_some() && !cx.deployment.is_server(from) {
                    cx.observe(Observation::ServedBy { read, node: from });
                }
                cx.answer(cx.me, read, &page, hit);
            }
            Envelope::Bundle { read, pages, hit } => cx.answer_all(cx.me, read, &pages, hit),
            Envelope::Route(Route::Go(Ticket::Read(get), cache)) => {
                if self.unrouted.remove(&get.read) {
                    cx.ask(cache, get);
                }
            }
            Envelope::Route(Route::Ping(stamp)) => cx.cast_route(from, Route::Pong(stamp)),
            Envelope::Get(_) | Envelope::Route(_) => return Err(Corrupt::Message { from }),
        }
        Ok(())
    }
}

impl Running for Client {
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
